//! The durable store.

use std::path::Path;

use bytes::Bytes;
use rocksdb::{DB, IteratorMode, Options, ReadOptions, WriteBatch};

use crate::{Batch, Order, Result, Scan, Store, StoreError, View};

pub struct RocksStore(DB);

impl From<rocksdb::Error> for StoreError {
    fn from(error: rocksdb::Error) -> Self {
        Self(format!("RocksDB: {error}"))
    }
}

impl RocksStore {
    /// Opens the database at `path`, creating it if there is none.
    pub fn open(path: &Path) -> Result<Self> {
        let mut options = Options::default();
        options.create_if_missing(true);
        options.set_keep_log_file_num(2);
        // Queues are deleted from the front, and a scan steps over every tombstone still in the
        // write buffer. A small buffer keeps that walk short.
        options.set_write_buffer_size(4 << 20);
        DB::open(&options, path).map(Self).map_err(|error| {
            let locked = error.as_ref().to_lowercase().contains("lock");
            let cause = if locked { "another holdfast is using it" } else { error.as_ref() };
            StoreError(format!("cannot open {}: {cause}", path.display()))
        })
    }
}

impl View for RocksStore {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.0.get(key)?.map(Bytes::from))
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
        let rows = self.0.iterator_opt(mode, bounds).take(scan.limit);
        rows.map(|row| Ok(row.map(|(key, value)| (key.into_vec(), Bytes::from(value)))?)).collect()
    }
}

impl Store for RocksStore {
    fn write(&self, batch: Batch) -> Result<()> {
        let mut writes = WriteBatch::default();
        for (key, value) in batch {
            match value {
                Some(value) => writes.put(key, value),
                None => writes.delete(key),
            }
        }
        Ok(self.0.write(writes)?)
    }

    fn sync(&self) -> Result<()> {
        Ok(self.0.flush_wal(true)?)
    }
}
