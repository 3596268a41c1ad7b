//! Where a network lives: in memory, or in a data directory.

mod memory;

use std::path::Path;
use std::sync::Arc;

use holdfast_base::{Result, Round};
use holdfast_host::directory::{DEVNET_SPACE, Directory, FORMAT_VERSION};
use holdfast_host::{Identity, NodeId};
use holdfast_protocol::block::{FinalBlock, Header};
use holdfast_store::{Journal, MemoryStore, ShardName, ShardStore, Space, Store, Table};

use self::memory::Memory;
use crate::Network;
use crate::faults::{Condition, Damage, Record};
use crate::schedule::Schedule;

/// The driver's own tables. This one and `FORMAT_VERSION` are written last, so they mark a finished genesis.
pub(crate) const IDENTITY: Table<(), Identity> = Table::new(0x01);
/// The last block that was ordered, and the chain's clock in milliseconds.
pub(crate) const HEAD: Table<(), (Header, u64)> = Table::new(0x02);
/// Blocks that some miner or sharder does not have yet.
pub(crate) const UNDELIVERED: Table<Round, FinalBlock> = Table::new(0x03);
pub(crate) const CONDITIONS: Table<NodeId, Condition> = Table::new(0x04);
pub(crate) const RECORDS: Table<NodeId, Record> = Table::new(0x05);
pub(crate) const DAMAGE: Table<(NodeId, ShardName), Damage> = Table::new(0x06);
/// How many random draws faults have made for each pair of nodes.
pub(crate) const DRAWS: Table<(NodeId, NodeId), u64> = Table::new(0x07);
/// The length of each piece of an upload that is not sealed yet, by its offset.
pub(crate) const STAGED: Table<(NodeId, ShardName, u64), u64> = Table::new(0x08);
/// There only between a clean stop and the next start.
pub(crate) const PARKED: Table<(), Schedule> = Table::new(0x09);

pub(crate) struct Storage {
    pub store: Arc<Journal>,
    pub memory: Memory,
    directory: Option<Directory>,
}

impl Network {
    /// Lends `work` an empty store, on disk if the network is, for what may be as large as the chain.
    /// There is one such store, so the caller holds the round's lock.
    pub fn with_scratch<T>(&self, work: impl FnOnce(Arc<dyn Store>) -> Result<T>) -> Result<T> {
        match &self.storage.directory {
            Some(directory) => directory.with_scratch(work),
            None => work(Arc::new(MemoryStore::default())),
        }
    }
}

impl Storage {
    pub fn open(directory: Option<&Path>) -> Result<Self> {
        let memory = Memory::default();
        let (directory, store) = directory.map(Directory::open).transpose()?.unzip();
        let store = store.unwrap_or_else(|| Box::new(MemoryStore::metered(memory.meter.clone())));
        let store = Arc::new(Journal::metered(store, memory.meter.clone()));
        Ok(Self { store, memory, directory })
    }

    pub fn is_durable(&self) -> bool {
        self.directory.is_some()
    }

    pub fn space(&self, name: &str) -> Space {
        Space::new(self.store.clone(), name)
    }

    pub fn own(&self) -> Space {
        self.space(DEVNET_SPACE)
    }

    pub fn shards(&self, blobber: NodeId) -> Box<dyn ShardStore> {
        match &self.directory {
            Some(directory) => directory.shards(&blobber.to_string(), self.store.clone()),
            None => self.memory.shards(),
        }
    }

    /// The network that is stored here, if there is one.
    pub fn identity(&self) -> Result<Option<Identity>> {
        let own = self.own();
        let stored = FORMAT_VERSION.contains(&own, &())?;
        Ok(stored.then(|| IDENTITY.expect(&own, &())).transpose()?)
    }
}
