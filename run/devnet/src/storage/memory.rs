//! The limit on what a network holds in memory: rows, shards, and what snapshots keep.
//!
//! No write to a table is ever refused, since half a round would be worse than a full store. Work is
//! turned away before it begins.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::units::Size;
use holdfast_base::{Error, Result};
use holdfast_store::{MemoryShards, Meter, Shard, ShardName, ShardStore};
use parking_lot::RwLock;

#[derive(Clone, Default)]
pub(crate) struct MemoryLimit {
    pub meter: Meter,
    limit: Arc<RwLock<Option<u64>>>,
}

impl MemoryLimit {
    pub fn set_limit(&self, limit: Option<u64>) {
        *self.limit.write() = limit;
    }

    pub fn check_room(&self) -> Result<()> {
        match *self.limit.read() {
            Some(limit) if self.meter.bytes() >= limit => Err(Error::too_large(format!(
                "the devnet holds its limit of {} in memory; start it again with a larger --max-memory, \
                 from its --data-dir or from what `holdfast state FILE` saves",
                Size(limit)
            ))),
            _ => Ok(()),
        }
    }

    /// Shards leave the last eighth to the chain, so that there are still blocks to delete them in.
    fn check_room_for_shard(&self, bytes: u64) -> Result<()> {
        match *self.limit.read() {
            Some(limit) if self.meter.bytes() + bytes > limit - limit / 8 => {
                Err(Error::too_large(format!(
                    "the shard does not fit in the devnet's limit of {} in memory; delete files, \
                     or start it with a larger --max-memory or a --data-dir",
                    Size(limit)
                )))
            }
            _ => Ok(()),
        }
    }

    pub fn shards(&self) -> Box<dyn ShardStore> {
        Box::new(LimitedShards {
            held: MemoryShards::metered(self.meter.clone()),
            memory: self.clone(),
        })
    }
}

struct LimitedShards {
    held: MemoryShards,
    memory: MemoryLimit,
}

impl ShardStore for LimitedShards {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        self.memory.check_room_for_shard(bytes.len() as u64).map_err(io::Error::other)?;
        self.held.stage(name, offset, bytes)
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        self.held.seal(staged, name)
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        self.held.open(name)
    }

    fn remove(&self, name: &ShardName) -> io::Result<()> {
        self.held.remove(name)
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        self.held.names()
    }
}
