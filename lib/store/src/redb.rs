//! A durable store in pure Rust. It is one file.

use std::cell::Cell;
use std::fs;
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use parking_lot::{Mutex, RwLock};
use redb::{Database, ReadOnlyTable, ReadableDatabase, TableDefinition, TableHandle};

use crate::draft::{Writes, scan_over, written};
use crate::failure::FirstFailure;
use crate::place::Place;
use crate::{Batch, Result, Scan, Store, StoreError, View, sync_directory};

const ROWS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("rows");
/// Any worker may fill the cache, and glibc gives busy threads heaps of their own, so memory comes to
/// many times this. The kernel caches the file too.
const CACHE_BYTES: usize = 2 << 20;
/// Writes wait for a sync, or until they come to this much. A transaction for each would copy the same pages again
/// and again, and redb's commits get slower for each one since the last that was durable.
const UNSYNCED_BYTES: usize = 4 << 20;

type Attempt<T> = std::result::Result<T, redb::Error>;

/// A write stays in the process until the next sync, so even a kill loses it.
pub struct RedbStore {
    /// `None` only while it is dropped.
    db: Option<Database>,
    path: PathBuf,
    /// What is not yet in the database. Reads see it first.
    unsynced: RwLock<Writes<'static>>,
    /// The bytes that were written since the last sync. It is held for each write and each sync.
    writing: Mutex<usize>,
    /// Shared by each use of the database until its failure, if any, is noted.
    attempts: RwLock<()>,
    failure: FirstFailure,
}

thread_local! {
    static GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread is about to become a [`StoreError`], so that it need not be shown.
pub fn is_panic_caught() -> bool {
    GUARDED.get()
}

/// redb trusts its pages, and panics on some that are damaged.
fn guarded<T>(attempt: impl FnOnce() -> Attempt<T>) -> Attempt<T> {
    GUARDED.set(true);
    let result = catch_unwind(AssertUnwindSafe(attempt));
    GUARDED.set(false);
    result.unwrap_or_else(|_| Err(redb::Error::Corrupted("a page cannot be read".into())))
}

fn is_damage(error: &redb::Error) -> bool {
    match error {
        redb::Error::Io(error) => {
            matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::UnexpectedEof)
        }
        error => matches!(error, redb::Error::Corrupted(_)),
    }
}

const DAMAGED: &str = "it is damaged, or is no database; put back a good copy";

/// A file that redb has only begun cannot be opened, so it gets its name when it is whole.
fn create(path: &Path) -> Attempt<()> {
    let draft = path.with_extension("redb-unfinished");
    _ = fs::remove_file(&draft);
    drop(Database::create(&draft)?);
    Ok(fs::rename(&draft, path)?)
}

/// `None` if the file has another program's tables.
fn open_own(path: &Path) -> Attempt<Option<Database>> {
    if !path.exists() {
        create(path)?;
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    sync_directory(folder.unwrap_or(Path::new(".")))?;
    let db = Database::builder().set_cache_size(CACHE_BYTES).create(path)?;
    let reading = db.begin_read()?;
    let is_own = reading.list_tables()?.all(|table| table.name() == ROWS.name())
        && reading.list_multimap_tables()?.next().is_none();
    Ok(is_own.then_some(db))
}

impl RedbStore {
    /// Opens the file at `path`, creating it if there is none. After a crash this reads all of it.
    pub fn open(path: &Path) -> Result<Self> {
        let refuse = |cause: &str| StoreError(format!("cannot open {}: {cause}", path.display()));
        let db = match guarded(|| open_own(path)) {
            Ok(Some(db)) => db,
            Ok(None) => return Err(refuse("it is not one that holdfast made")),
            Err(redb::Error::DatabaseAlreadyOpen) => {
                return Err(refuse("another holdfast is using it"));
            }
            Err(error) if is_damage(&error) => return Err(refuse(DAMAGED)),
            Err(error) => return Err(refuse(&error.to_string())),
        };
        let store = Self {
            db: Some(db),
            path: path.to_owned(),
            unsynced: RwLock::default(),
            writing: Mutex::new(0),
            attempts: RwLock::new(()),
            failure: FirstFailure::default(),
        };
        // A reader cannot make the table.
        store.commit(&mut 0, false).map(|()| store)
    }

    /// Does `work`, which is to `verb` the database. Any failure is final: redb refuses everything
    /// after an error of the disk, and nothing more is written to a damaged file.
    fn attempt<T>(&self, verb: &str, work: impl FnOnce(&Database) -> Attempt<T>) -> Result<T> {
        let running = self.attempts.read();
        guarded(|| work(self.db.as_ref().ok_or(redb::Error::DatabaseClosed)?)).map_err(|error| {
            if is_damage(&error) {
                return self.failure.set(format!("cannot use {}: {DAMAGED}", self.path.display()));
            }
            if matches!(error, redb::Error::PreviousIo) {
                // Only the thread that met the error knows the cause, so let it speak first.
                drop(running);
                drop(self.attempts.write());
            }
            self.failure.of(verb, &self.path, error)
        })
    }

    fn read<T>(&self, read: impl FnOnce(ReadOnlyTable<&[u8], &[u8]>) -> Attempt<T>) -> Result<T> {
        self.attempt("read", |db| read(db.begin_read()?.open_table(ROWS)?))
    }

    /// Puts all that is unsynced on the disk. Reads go on meanwhile.
    fn commit(&self, written: &mut usize, is_last: bool) -> Result<()> {
        self.failure.check()?;
        let unsynced = self.unsynced.read();
        self.attempt("write to", |db| {
            let mut transaction = db.begin_write()?;
            transaction.set_quick_repair(is_last);
            let mut rows = transaction.open_table(ROWS)?;
            for (key, value) in unsynced.iter() {
                match value {
                    Some(value) => rows.insert(&key.bytes[..], &value[..])?,
                    None => rows.remove(&key.bytes[..])?,
                };
            }
            drop(rows);
            Ok(transaction.commit()?)
        })?;
        drop(unsynced);
        self.unsynced.write().clear();
        *written = 0;
        Ok(())
    }
}

impl Drop for RedbStore {
    /// redb reads and writes pages as it closes.
    fn drop(&mut self) {
        _ = self.sync();
        _ = guarded(|| {
            self.db = None;
            Ok(())
        });
    }
}

impl View for RedbStore {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        if let Some(value) = written(&self.unsynced.read(), key) {
            return Ok(value);
        }
        self.read(|rows| Ok(rows.get(key)?.map(|value| Bytes::copy_from_slice(value.value()))))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        if scan.start >= scan.end {
            return Ok(Vec::new());
        }
        scan_over(&self.unsynced.read(), scan, |scan| {
            self.read(|rows| {
                let copies = rows.range(&scan.start[..]..&scan.end[..])?.map(|row| {
                    let (key, value) = row?;
                    Ok((key.value().to_vec(), Bytes::copy_from_slice(value.value())))
                });
                scan.take(copies, std::convert::identity).into_iter().collect()
            })
        })
    }
}

impl Store for RedbStore {
    fn write(&self, batch: Batch) -> Result<()> {
        let mut written = self.writing.lock();
        self.failure.check()?;
        let size = |(key, value): &(Vec<u8>, Option<Bytes>)| 1 + crate::row_bytes(key, value);
        *written += batch.iter().map(size).sum::<usize>();
        self.unsynced.write().extend(batch.into_iter().map(|(key, value)| (Place::of(key), value)));
        if *written > UNSYNCED_BYTES { self.commit(&mut written, false) } else { Ok(()) }
    }

    /// Costs nothing when nothing was written, and callers that wait together share one flush.
    fn sync(&self) -> Result<()> {
        let mut written = self.writing.lock();
        if *written > 0 { self.commit(&mut written, false) } else { self.failure.check() }
    }

    /// Syncs, and takes no more writes. The next open then need not read the whole file, even if
    /// the process ends while other threads still hold the store.
    fn close(&self) -> Result<()> {
        let mut written = self.writing.lock();
        self.failure.check()?;
        let closed = self.commit(&mut written, true);
        self.failure.set("holdfast is stopping".into());
        closed
    }
}
