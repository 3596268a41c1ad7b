//! Where a network lives: in memory, or in a data directory.

mod memory;

use std::sync::Arc;

use holdfast_base::{Error, Result, Round};
use holdfast_host::directory::{DEVNET_SPACE, Directory, FORMAT_VERSION};
use holdfast_host::{Identity, NetworkOptions, NodeId};
use holdfast_protocol::block::{FinalBlock, Header};
use holdfast_store::{Journal, MemoryStore, ShardStore, Space, Store, Table};

use self::memory::MemoryLimit;
use crate::schedule::Schedule;

// The driver's own tables. Tags 0x04 to 0x08, 0x20 and 0x22 are those of faults, 0x0a to 0x0c those of
// `mining` and `roster`, and 0x21 is an invariant's.

/// This one and `FORMAT_VERSION` are written last, so they mark a finished genesis.
pub(crate) const IDENTITY: Table<(), Identity> = Table::new(0x01);
/// The last block that was ordered, and the chain's clock in milliseconds.
pub(crate) const HEAD: Table<(), (Header, u64)> = Table::new(0x02);
/// Blocks that some miner or sharder does not have yet.
pub(crate) const UNDELIVERED: Table<Round, FinalBlock> = Table::new(0x03);
/// There only between a clean stop and the next start.
pub(crate) const SAVED_SCHEDULE: Table<(), Schedule> = Table::new(0x09);

pub(crate) struct Storage {
    pub store: Arc<Journal>,
    pub memory: MemoryLimit,
    directory: Option<Directory>,
}

impl Storage {
    pub fn open(options: &NetworkOptions) -> Result<Self> {
        if options.store.is_some() && options.data_dir.is_none() {
            return Err(Error::usage("a store is chosen for a data directory, and none is given"));
        }
        let memory = MemoryLimit::default();
        let opened =
            options.data_dir.as_ref().map(|path| Directory::of_devnet(path, options.store));
        let (directory, store) = opened.transpose()?.unzip();
        let store = store.unwrap_or_else(|| Box::new(MemoryStore::metered(memory.meter.clone())));
        let store = Arc::new(Journal::metered(store, memory.meter.clone()));
        Ok(Self { store, memory, directory })
    }

    pub fn with_scratch<T>(&self, work: impl FnOnce(Arc<dyn Store>) -> Result<T>) -> Result<T> {
        match &self.directory {
            Some(directory) => directory.with_scratch(work),
            None => work(Arc::new(MemoryStore::default())),
        }
    }

    /// Keeps earlier releases out of a data directory.
    pub fn mark_as_current(&self) -> Result<()> {
        self.directory.as_ref().map_or(Ok(()), Directory::mark_as_current)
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
