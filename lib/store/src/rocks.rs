//! A durable store on RocksDB. It is a folder.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use parking_lot::Mutex;
use rocksdb::{BlockBasedOptions, Cache, DB, IteratorMode, Options, ReadOptions, WriteBatch};

use crate::failure::FirstFailure;
use crate::{Batch, Order, Result, Scan, Store, StoreError, View};

const CACHE_BYTES: usize = 32 << 20;
const OPEN_FILES: i32 = 128;

pub struct RocksStore {
    db: DB,
    path: PathBuf,
    /// The last write that is known to be on the disk, by its sequence number.
    synced: AtomicU64,
    syncing: Mutex<()>,
    failure: FirstFailure,
}

fn options() -> Options {
    // Indexes and filters grow with the chain, so they share the cache instead of staying loaded.
    let mut tables = BlockBasedOptions::default();
    tables.set_block_cache(&Cache::new_lru_cache(CACHE_BYTES));
    tables.set_cache_index_and_filter_blocks(true);
    tables.set_bloom_filter(10.0, false);

    let mut options = Options::default();
    options.create_if_missing(true);
    options.set_block_based_table_factory(&tables);
    options.set_max_open_files(OPEN_FILES);
    options.set_keep_log_file_num(2);
    options.set_max_log_file_size(4 << 20);
    // Queues are deleted from the front, and a scan steps over every tombstone still in the
    // write buffer. A small buffer keeps that walk short.
    options.set_write_buffer_size(4 << 20);
    // The first level is rewritten for every four buffers, so it has to stay near their size.
    options.set_max_bytes_for_level_base(32 << 20);
    options.set_target_file_size_base(8 << 20);
    options
}

impl RocksStore {
    /// Opens the database at `path`, creating it if there is none.
    pub fn open(path: &Path) -> Result<Self> {
        let db = DB::open(&options(), path).map_err(|error| {
            let locked = error.as_ref().contains("/LOCK");
            let cause = if locked { "another holdfast is using it" } else { error.as_ref() };
            StoreError(format!("cannot open {}: {cause}", path.display()))
        })?;
        Ok(Self {
            db,
            path: path.to_owned(),
            synced: AtomicU64::new(0),
            syncing: Mutex::new(()),
            failure: FirstFailure::default(),
        })
    }

    fn unreadable(&self, error: rocksdb::Error) -> StoreError {
        StoreError(format!("cannot read the database in {}: {error}", self.path.display()))
    }
}

impl View for RocksStore {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.db.get(key).map_err(|error| self.unreadable(error))?.map(Bytes::from))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        if scan.start >= scan.end {
            return Ok(Vec::new());
        }
        let mut bounds = ReadOptions::default();
        bounds.set_iterate_lower_bound(scan.start.clone());
        bounds.set_iterate_upper_bound(scan.end.clone());
        let mode = match scan.order {
            Order::Ascending => IteratorMode::Start,
            Order::Descending => IteratorMode::End,
        };
        let rows = self.db.iterator_opt(mode, bounds).take(scan.limit);
        rows.map(|row| row.map(|(key, value)| (key.into_vec(), Bytes::from(value))))
            .collect::<std::result::Result<_, _>>()
            .map_err(|error| self.unreadable(error))
    }
}

impl Store for RocksStore {
    fn write(&self, batch: Batch) -> Result<()> {
        self.failure.check()?;
        let mut writes = WriteBatch::default();
        for (key, value) in batch {
            match value {
                Some(value) => writes.put(key, value),
                None => writes.delete(key),
            }
        }
        self.db.write(writes).map_err(|error| self.failure.of("write to", &self.path, error))
    }

    /// Costs nothing when nothing was written, and callers that wait together share one flush.
    fn sync(&self) -> Result<()> {
        let wanted = self.db.latest_sequence_number();
        let behind = || self.failure.check().map(|()| self.synced.load(Ordering::Acquire) < wanted);
        if behind()? {
            let _syncing = self.syncing.lock();
            if behind()? {
                let covered = self.db.latest_sequence_number();
                self.db
                    .flush_wal(true)
                    .map_err(|error| self.failure.of("write to", &self.path, error))?;
                self.synced.store(covered, Ordering::Release);
            }
        }
        Ok(())
    }
}
