//! Where a network lives: in memory, or in a data directory with RocksDB in `db` and one folder of
//! shard files for each blobber in `shards`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use holdfast_protocol::block::{FinalBlock, Header};
use holdfast_protocol::{Error, Result, Round};
use holdfast_store::{
    DiskShards, Journal, MemoryShards, MemoryStore, ShardName, ShardStore, Space, Store, Table,
};

use crate::faults::{Condition, Damage, Record};
use crate::schedule::Schedule;
use crate::{Identity, NodeId};

/// The version of every stored encoding, in a data directory and in a state file.
pub(crate) const FORMAT: u64 = 1;

/// The driver's own tables. The first two are written last, so they mark a finished genesis.
pub(crate) const FORMAT_VERSION: Table<(), u64> = Table::new(0x00);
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
    directory: Option<PathBuf>,
}

pub(crate) fn check_format(found: u64) -> Result<()> {
    match found {
        FORMAT => Ok(()),
        _ => Err(Error::invalid(
            "unknown_format",
            format!(
                "it has format {found}, and this holdfast reads {FORMAT}; use a newer holdfast"
            ),
        )),
    }
}

#[cfg(feature = "rocksdb")]
fn durable(directory: &Path) -> Result<Box<dyn Store>> {
    std::fs::create_dir_all(directory).map_err(Error::at(directory))?;
    Ok(Box::new(holdfast_store::RocksStore::open(&directory.join("db"))?))
}

#[cfg(not(feature = "rocksdb"))]
fn durable(_: &Path) -> Result<Box<dyn Store>> {
    Err(Error::usage(
        "--data-dir needs RocksDB, which this build leaves out; build it with `cargo build --release --features rocksdb`",
    ))
}

impl Storage {
    pub fn open(directory: Option<&Path>) -> Result<Self> {
        let store = directory.map_or_else(|| Ok(Box::new(MemoryStore::default()) as _), durable)?;
        Ok(Self { store: Arc::new(Journal::new(store)), directory: directory.map(Path::to_owned) })
    }

    pub fn is_durable(&self) -> bool {
        self.directory.is_some()
    }

    pub fn space(&self, name: &str) -> Space {
        Space::new(self.store.clone(), name)
    }

    pub fn own(&self) -> Space {
        self.space("devnet")
    }

    pub fn shards(&self, blobber: NodeId) -> Box<dyn ShardStore> {
        match &self.directory {
            Some(directory) => {
                Box::new(DiskShards::new(directory.join("shards").join(blobber.to_string())))
            }
            None => Box::new(MemoryShards::default()),
        }
    }

    /// The network that is stored here, if there is one.
    pub fn identity(&self) -> Result<Option<Identity>> {
        let Some(format) = FORMAT_VERSION.get(&self.own(), &())? else { return Ok(None) };
        check_format(format).map_err(|error| error.about("the data directory"))?;
        Ok(Some(IDENTITY.expect(&self.own(), &())?))
    }
}
