//! Where nodes keep things: an ordered key-value [`Store`] with atomic batches, typed [`Table`]s
//! over it, and a [`ShardStore`] for file bytes. This crate knows nothing of the protocol.
//!
//! ```text
//! Table ──▶ Draft (pending writes, savepoints) ──▶ Space (one node's keys) ──▶ Store
//! ```
//!
//! ```
//! use holdfast_store::{MemoryStore, Space, Table};
//!
//! const SCORES: Table<u64, String> = Table::new(1);
//!
//! let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "node");
//! let mut draft = space.draft();
//! SCORES.put(&mut draft, &7, &"seven".to_owned());
//! assert_eq!(SCORES.get(&space, &7)?, None);
//! draft.commit()?;
//! assert_eq!(SCORES.get(&space, &7)?.as_deref(), Some("seven"));
//! # Ok::<(), holdfast_store::StoreError>(())
//! ```

mod decoder;
mod disk;
mod draft;
mod failure;
mod hot;
mod journal;
mod kind;
mod memory;
mod meter;
mod place;
mod redb;
#[cfg(feature = "rocksdb")]
mod rocks;
mod shards;
mod table;

use bytes::Bytes;
pub use disk::{DiskShards, sync_directory};
pub use draft::{Draft, Savepoint, Space};
pub use hot::HotRow;
pub use journal::Journal;
pub use kind::{Opener, StoreKind, opener};
pub use memory::MemoryStore;
pub use meter::Meter;
#[cfg(feature = "rocksdb")]
pub use rocks::RocksStore;
pub use shards::{MemoryShards, Shard, ShardName, ShardStore};
pub use table::{Key, Table, decode, encode};

pub use self::redb::{RedbStore, is_panic_caught};

/// A read or write that the store could not do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StoreError(pub String);

impl From<StoreError> for holdfast_base::Error {
    fn from(error: StoreError) -> Self {
        Self::internal(error)
    }
}

pub type Result<T> = std::result::Result<T, StoreError>;

/// Writes that apply together or not at all. `None` deletes the key.
pub type Batch = Vec<(Vec<u8>, Option<Bytes>)>;

fn row_bytes(key: &[u8], value: &Option<Bytes>) -> usize {
    key.len() + value.as_ref().map_or(0, Bytes::len)
}

/// The direction of a scan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Order {
    #[default]
    Ascending,
    Descending,
}

/// At most `limit` keys from `start` up to but not including `end`, taken in `order`.
#[derive(Clone, Debug)]
pub struct Scan {
    pub start: Vec<u8>,
    pub end: Vec<u8>,
    pub order: Order,
    pub limit: usize,
}

impl Scan {
    /// Every key that begins with `prefix`, which must hold a byte below 0xff or be empty.
    /// No key begins with 0xff.
    pub fn prefix(prefix: Vec<u8>) -> Self {
        let mut end = prefix.clone();
        while end.pop_if(|byte| *byte == u8::MAX).is_some() {}
        match end.last_mut() {
            Some(last) => *last += 1,
            None => end.push(u8::MAX),
        }
        Self { start: prefix, end, order: Order::Ascending, limit: usize::MAX }
    }

    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    pub fn order(self, order: Order) -> Self {
        Self { order, ..self }
    }

    /// Applies the order and the limit to the rows of an ascending range, and reads those that are left.
    fn take<R, T>(
        &self,
        rows: impl DoubleEndedIterator<Item = R>,
        read: impl Fn(R) -> T,
    ) -> Vec<T> {
        match self.order {
            Order::Ascending => rows.take(self.limit).map(read).collect(),
            Order::Descending => rows.rev().take(self.limit).map(read).collect(),
        }
    }
}

/// Anything that keys can be read from.
pub trait View {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>>;
    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>>;
}

/// An ordered key-value store. After a crash it holds a prefix of the batches written.
pub trait Store: View + Send + Sync {
    fn write(&self, batch: Batch) -> Result<()>;
    /// Returns once every batch written so far would survive a power cut. Once a write or a
    /// sync has failed, so does every later one.
    fn sync(&self) -> Result<()>;
    /// The last sync before the process ends. A store may refuse writes after it.
    fn close(&self) -> Result<()> {
        self.sync()
    }
}
