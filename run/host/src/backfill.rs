//! Finds out which transaction emitted each event of a block that does not say, by running it again.
//!
//! A sharder of format 1 kept no events, and under protocol version 1 a cluster's miners do not vote on
//! which transaction emitted them.

use holdfast_base::{Error, KeyPair, Result, Round};
use holdfast_chain::{Contracts, Genesis, Miner, StateCopy};
use holdfast_protocol::block::{Block, FinalBlock, Turn};
use holdfast_store::{MemoryStore, Scan, Space, View};

/// A miner that only follows final blocks.
pub struct Backfill(Miner);

impl Backfill {
    /// Goes on from where `space` has got to. It also returns block 0.
    pub fn open(
        space: Space,
        contracts: &Contracts,
        genesis: &Genesis,
    ) -> Result<(Self, FinalBlock)> {
        // It signs nothing, so any key will do.
        let miner = |space| Miner::new(space, KeyPair::from_seed(&[0; 32]), contracts);
        let is_new = space.scan(&Scan::prefix(Vec::new()).limit(1))?.is_empty();
        let follower = miner(space);
        let first = match is_new {
            true => follower.start(genesis)?,
            false => miner(Self::in_memory()).start(genesis)?,
        };
        Ok((Self(follower), first))
    }

    /// Puts a later state into `space`, for [`Backfill::open`] to go on from.
    pub fn skip_to(space: Space, contracts: &Contracts, state: &StateCopy) -> Result<()> {
        Miner::new(space, KeyPair::from_seed(&[0; 32]), contracts).replace_state(state, &[], |_| {})
    }

    pub fn in_memory() -> Space {
        Space::new(std::sync::Arc::new(MemoryStore::default()), "")
    }

    /// The round of the block to run next.
    pub fn next(&self) -> Result<Round> {
        Ok(self.0.head()?.round.next())
    }

    /// Runs the next block, and moves past it only once `keep` has taken its events.
    pub fn run(&self, block: &Block, keep: impl FnOnce(&FinalBlock) -> Result<()>) -> Result<()> {
        let header = &block.header;
        let round = header.round;
        let opening = block.transactions.first();
        let opening = opening
            .ok_or_else(|| Error::invalid("invalid_block", format!("block {round} is empty")))?;
        let turn = Turn {
            round,
            time: header.creation_date,
            seed: header.round_random_seed,
            miner: opening.public_key,
            protocol: header.protocol,
        };
        let executed = self.0.verify(&turn, block);
        let executed =
            executed.map_err(|error| error.about("the events of old blocks cannot be indexed"))?;
        keep(executed.with_events())?;
        self.0.commit(executed).map(drop)
    }
}
