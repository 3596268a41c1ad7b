//! A durable store in pure Rust. It is one file.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use parking_lot::Mutex;
use redb::{Database, DatabaseError, Durability, ReadOnlyTable, ReadableDatabase, TableDefinition};

use crate::failure::FirstFailure;
use crate::{Batch, Result, Scan, Store, StoreError, View, sync_directory};

const ROWS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("rows");
const CACHE_BYTES: usize = 32 << 20;

type Attempt<T> = std::result::Result<T, redb::Error>;

/// A write stays in the process until the next sync, so even a kill loses it.
pub struct RedbStore {
    db: Database,
    path: PathBuf,
    /// How many batches have begun to be written, and how many of them are on the disk.
    written: AtomicU64,
    synced: AtomicU64,
    /// Held for each transaction, so that a sync covers exactly the batches counted before it.
    writing: Mutex<()>,
    failure: FirstFailure,
}

/// A file that redb has only begun cannot be opened, so it gets its name when it is whole.
fn create(path: &Path) -> Attempt<()> {
    let draft = path.with_extension("new");
    _ = fs::remove_file(&draft);
    drop(Database::create(&draft)?);
    fs::rename(&draft, path)?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    Ok(sync_directory(folder.unwrap_or(Path::new(".")))?)
}

impl RedbStore {
    /// Opens the file at `path`, creating it if there is none. After a crash this reads all of it.
    pub fn open(path: &Path) -> Result<Self> {
        let refuse = |cause: String| StoreError(format!("cannot open {}: {cause}", path.display()));
        if !path.exists() {
            create(path).map_err(|error| refuse(error.to_string()))?;
        }
        // redb asserts that the file is as long as its header says.
        let opened = std::panic::catch_unwind(|| {
            Database::builder().set_cache_size(CACHE_BYTES).create(path)
        });
        let db =
            opened.map_err(|_| refuse("it is damaged".into()))?.map_err(|error| match error {
                DatabaseError::DatabaseAlreadyOpen => refuse("another holdfast is using it".into()),
                error => refuse(error.to_string()),
            })?;
        let store = Self {
            db,
            path: path.to_owned(),
            written: AtomicU64::new(0),
            synced: AtomicU64::new(0),
            writing: Mutex::new(()),
            failure: FirstFailure::default(),
        };
        // A reader cannot make the table.
        store.commit(Batch::new(), Durability::Immediate).map(|()| store)
    }

    fn read<T>(&self, read: impl FnOnce(ReadOnlyTable<&[u8], &[u8]>) -> Attempt<T>) -> Result<T> {
        let attempt = || read(self.db.begin_read()?.open_table(ROWS)?);
        attempt().map_err(|error| {
            StoreError(format!("cannot read the database {}: {error}", self.path.display()))
        })
    }

    fn commit(&self, batch: Batch, durability: Durability) -> Result<()> {
        self.failure.check()?;
        let attempt = || -> Attempt<()> {
            let mut transaction = self.db.begin_write()?;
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
        };
        attempt().map_err(|error| self.failure.of_write(&self.path, error))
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
        let attempt = || -> Attempt<()> {
            let mut transaction = self.db.begin_write()?;
            transaction.set_quick_repair(true);
            Ok(transaction.commit()?)
        };
        let closed = attempt().map_err(|error| self.failure.of_write(&self.path, error));
        self.failure.set("holdfast is stopping".into());
        closed
    }
}
