//! The sharder: stores final blocks, confirms transactions, and turns events into the indexed tables
//! behind `screst`. It runs no contract and never reads a miner's state.
//!
//! ```text
//! FinalBlock ─▶ apply ─▶ tables ─▶ SharderApi (other nodes) and routes (HTTP)
//! ```
//!
//! ```
//! use holdfast_protocol::block::{Block, FinalBlock, Header};
//! use holdfast_protocol::peers::SharderApi;
//! use holdfast_store::{MemoryStore, Space};
//!
//! let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "sharder01");
//! let sharder = holdfast_sharder::Sharder::new(space, []);
//! let block = Block { header: Header::default(), transactions: vec![], receipts: vec![] };
//! sharder.start(&FinalBlock { block, events: vec![], event_ends: vec![] })?;
//! assert_eq!(sharder.head()?.round.0, 0);
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod allocation_views;
mod archive;
mod audit_queries;
mod comparison;
mod event_queries;
mod history;
mod index;
mod paging;
mod prefixes;
mod queries;
mod reward_queries;
pub mod routes;
mod summaries;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use event_queries::{event_in, receipt_in};
pub use history::AllocationRecords;
use holdfast_base::{ClientId, Error, PublicKey, Result, Round, ensure};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::confirmation::BlockTrees;
use holdfast_protocol::magic_block::Member;
use holdfast_protocol::rules::{ProtocolHistory, ProtocolVersion, Upgrade};
use holdfast_store::Space;
use parking_lot::{Mutex, RwLock};
pub use prefixes::IdKind;

use self::allocation_views::AllocationViews;

pub struct Sharder {
    space: Space,
    miners: BTreeMap<ClientId, PublicKey>,
    members: Vec<Member>,
    /// Keeps a reply that reads several rows from seeing two blocks.
    indexing: RwLock<()>,
    /// Every sender in a block asks for a confirmation from it. It is known by its bytes, since a revert may
    /// put another in its place.
    last_confirmed: Mutex<Option<(Vec<u8>, BlockTrees)>>,
    allocation_views: Mutex<AllocationViews>,
}

impl Sharder {
    /// A sharder that takes blocks signed by these miners.
    pub fn new(space: Space, miners: impl IntoIterator<Item = PublicKey>) -> Self {
        let miners = miners.into_iter().map(|key| (key.id(), key)).collect();
        Self {
            space,
            miners,
            members: Vec::new(),
            indexing: RwLock::new(()),
            last_confirmed: Mutex::default(),
            allocation_views: Mutex::default(),
        }
    }

    /// One whose routes list these miners and sharders.
    pub fn among(self, members: Vec<Member>) -> Self {
        Self { members, ..self }
    }

    /// Indexes the genesis block, which nobody signs.
    pub fn start(&self, genesis: &FinalBlock) -> Result<()> {
        index::block(self.space.draft(), genesis)
    }

    /// Indexes the next block. One that it already has is ignored.
    pub fn apply(&self, next: &FinalBlock) -> Result<()> {
        self.index_if(next, Self::check_signed)
    }

    /// The same for one that a miner in this process has just built, and so has hashed and signed.
    pub fn apply_shared(&self, next: &FinalBlock) -> Result<()> {
        self.index_if(next, |_, _| Ok(()))
    }

    fn index_if(
        &self,
        next: &FinalBlock,
        check: fn(&Self, &FinalBlock) -> Result<()>,
    ) -> Result<()> {
        let _indexing = self.indexing.write();
        let head = tables::HEAD.expect(&self.space, &())?;
        let header = &next.block.header;
        if header.round <= head.round {
            return Ok(());
        }
        ensure!(
            header.round == head.round.next() && header.prev_hash == head.hash,
            "invalid_block",
            "block {} does not follow block {}",
            header.round,
            head.round
        );
        header.protocol.rules()?;
        check(self, next)?;
        index::block(self.space.draft(), next)
    }

    /// A known miner must have signed the header, and the header must cover the body and events.
    fn check_signed(&self, next: &FinalBlock) -> Result<()> {
        let header = &next.block.header;
        let miner = self.miners.get(&header.miner_id);
        let miner = miner.ok_or_else(|| Error::forbidden("the block's miner is unknown"))?;
        header.check_signed_by(miner)?;
        ensure!(
            next.block.header_for(&next.events) == *header,
            "invalid_block",
            "the transactions or events of block {} are not those that its miner signed",
            header.round
        );
        Ok(())
    }

    pub fn protocol(&self) -> Result<ProtocolHistory> {
        let _reading = self.indexing.read_recursive();
        let space = &self.space;
        let version = tables::HEAD.expect(space, &())?.protocol;
        let first = Upgrade { version: self.block(Round(0))?.header.protocol, round: Round(0) };
        let later = tables::UPGRADES.values(space, tables::UPGRADES.all())?;
        let scheduled = tables::SCHEDULED_UPGRADE.get_or_default(space, &())?;
        Ok(ProtocolHistory {
            version,
            latest: ProtocolVersion::LATEST,
            history: [vec![first], later].concat(),
            scheduled: scheduled.filter(|upgrade| upgrade.version > version),
        })
    }

    /// Fails if the next block runs under a protocol version that this build lacks.
    pub fn check_can_go_on(&self) -> Result<()> {
        let _reading = self.indexing.read_recursive();
        let next = tables::HEAD.expect(&self.space, &())?.round.next();
        let scheduled = tables::SCHEDULED_UPGRADE.get_or_default(&self.space, &())?;
        scheduled.map_or(Ok(()), |upgrade| upgrade.check_can_run(next))
    }

    /// Lends `read` its tables as one block left them.
    pub fn read<T>(&self, read: impl FnOnce(&Space) -> T) -> T {
        let _reading = self.indexing.read_recursive();
        read(&self.space)
    }
}
