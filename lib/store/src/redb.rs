//! A durable store in pure Rust. It is one file.

use std::cell::Cell;
use std::fs;
use std::io::ErrorKind;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use parking_lot::{Mutex, RwLock};
use redb::{Database, Durability, ReadOnlyTable, ReadableDatabase, TableDefinition, TableHandle};

use crate::failure::FirstFailure;
use crate::{Batch, Result, Scan, Store, StoreError, View, sync_directory};

const ROWS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("rows");
/// Any worker may fill the cache, and glibc gives busy threads heaps of their own, so memory comes to
/// many times this. The kernel caches the file too.
const CACHE_BYTES: usize = 2 << 20;

type Attempt<T> = std::result::Result<T, redb::Error>;

/// A write stays in the process until the next sync, so even a kill loses it.
pub struct RedbStore {
    /// `None` only while it is dropped.
    db: Option<Database>,
    path: PathBuf,
    /// How many batches have begun to be written, and how many of them are on the disk.
    written: AtomicU64,
    synced: AtomicU64,
    /// Held for each transaction, so that a sync covers exactly the batches counted before it.
    writing: Mutex<()>,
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
            written: AtomicU64::new(0),
            synced: AtomicU64::new(0),
            writing: Mutex::new(()),
            attempts: RwLock::new(()),
            failure: FirstFailure::default(),
        };
        // A reader cannot make the table.
        store.commit(Batch::new(), Durability::Immediate).map(|()| store)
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

    fn commit(&self, batch: Batch, durability: Durability) -> Result<()> {
        self.failure.check()?;
        self.attempt("write to", |db| {
            let mut transaction = db.begin_write()?;
            transaction.set_durability(durability)?;
            let mut rows = transaction.open_table(ROWS)?;
            for (key, value) in batch {
                match value {
                    Some(value) => rows.insert(&key[..], &value[..])?,
                    None => rows.remove(&key[..])?,
                };
            }
            drop(rows);
            Ok(transaction.commit()?)
        })
    }
}

impl Drop for RedbStore {
    /// redb reads and writes pages as it closes.
    fn drop(&mut self) {
        _ = guarded(|| {
            self.db = None;
            Ok(())
        });
    }
}

impl View for RedbStore {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.read(|rows| Ok(rows.get(key)?.map(|value| Bytes::copy_from_slice(value.value()))))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        if scan.start >= scan.end {
            return Ok(Vec::new());
        }
        self.read(|rows| {
            let copies = rows.range(&scan.start[..]..&scan.end[..])?.map(|row| {
                let (key, value) = row?;
                Ok((key.value().to_vec(), Bytes::copy_from_slice(value.value())))
            });
            scan.take(copies).into_iter().collect()
        })
    }
}

impl Store for RedbStore {
    fn write(&self, batch: Batch) -> Result<()> {
        if batch.is_empty() {
            return self.failure.check();
        }
        let _writing = self.writing.lock();
        // Counted first, since a reader may see the batch before the commit returns.
        self.written.fetch_add(1, Ordering::AcqRel);
        self.commit(batch, Durability::None)
    }

    /// Costs nothing when nothing was written, and callers that wait together share one flush.
    fn sync(&self) -> Result<()> {
        let wanted = self.written.load(Ordering::Acquire);
        let behind = || self.failure.check().map(|()| self.synced.load(Ordering::Acquire) < wanted);
        if behind()? {
            let _writing = self.writing.lock();
            if behind()? {
                self.commit(Batch::new(), Durability::Immediate)?;
                self.synced.store(self.written.load(Ordering::Acquire), Ordering::Release);
            }
        }
        Ok(())
    }

    /// Syncs, and takes no more writes. The next open then need not read the whole file, even if
    /// the process ends while other threads still hold the store.
    fn close(&self) -> Result<()> {
        let _writing = self.writing.lock();
        self.failure.check()?;
        let closed = self.attempt("write to", |db| {
            let mut transaction = db.begin_write()?;
            transaction.set_quick_repair(true);
            Ok(transaction.commit()?)
        });
        self.failure.set("holdfast is stopping".into());
        closed
    }
}
