//! Mining that may take long, and so can be stopped.

use std::sync::atomic::{AtomicBool, Ordering};

use holdfast_base::{Error, Result, Round};
use holdfast_chain::BlockPlan;
use holdfast_host::Status;
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::receipt::EventView;
use holdfast_sharder::event_in;
use parking_lot::MutexGuard;

use super::until::Until;
use crate::Network;
use crate::rounds::check_blocks;

/// The code of the error that a run ends with when it is stopped.
pub(crate) const STOPPED: &str = "mining_stopped";
/// Fewer blocks are summed up together with later ones.
const BLOCKS_PER_SUMMARY: u64 = 10;

/// It ends early at [`Network::stop_mining`], at a revert or a reset, and when its caller has gone.
pub struct MiningRun<'a> {
    pub(super) network: &'a Network,
    stops: u64,
    abandoned: Option<&'a AtomicBool>,
    /// The blocks that it has made, and the last round that it has looked at.
    made: u64,
    seen: Round,
}

impl Network {
    pub fn mining_run<'a>(&'a self, abandoned: Option<&'a AtomicBool>) -> MiningRun<'a> {
        let stops = self.stops.load(Ordering::Acquire);
        MiningRun { network: self, stops, abandoned, made: 0, seen: self.now().round }
    }

    /// No run that is under way begins another block.
    pub fn stop_mining(&self) {
        self.stops.fetch_add(1, Ordering::AcqRel);
    }
}

impl Drop for MiningRun<'_> {
    fn drop(&mut self) {
        self.network.activity.sum_up(BLOCKS_PER_SUMMARY);
    }
}

impl<'a> MiningRun<'a> {
    /// The lock for its next block, unless it has been stopped.
    pub(super) fn next_round(&self) -> Result<MutexGuard<'a, ()>> {
        let network = self.network;
        let round = network.round.lock();
        if network.stops.load(Ordering::Acquire) != self.stops
            || self.abandoned.is_some_and(|abandoned| abandoned.load(Ordering::Acquire))
            || network.stop_at.lock().is_some_and(|last| network.now().round >= last)
        {
            return Err(Error::invalid(
                STOPPED,
                format!("mining was stopped after {} blocks", self.made),
            ));
        }
        Ok(round)
    }

    pub(super) fn block(
        &mut self,
        round: MutexGuard<'_, ()>,
        plan: &BlockPlan,
    ) -> Result<FinalBlock> {
        let block = self.network.run_planned(round, plan)?;
        self.made += 1;
        Ok(block)
    }

    pub fn blocks(mut self, blocks: u64) -> Result<Status> {
        check_blocks(blocks)?;
        let mut status = self.network.status();
        for _ in 0..blocks {
            status =
                Status::from(&self.block(self.next_round()?, &BlockPlan::default())?.block.header);
        }
        self.network.sync().map(|()| status)
    }

    /// Mines until `find` gives something for a block, or for one that a timer or a client made meanwhile.
    pub(super) fn find<T>(
        &mut self,
        blocks: u64,
        plan: &BlockPlan,
        find: impl Fn(&FinalBlock) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        for _ in 0..blocks {
            let block = self.block(self.next_round()?, plan)?;
            let round = block.block.header.round;
            let others =
                (std::mem::replace(&mut self.seen, round).0 + 1..round.0).filter_map(|round| {
                    self.network.best_sharder().ok()?.with_events(Round(round)).ok()
                });
            for block in others.chain([block]) {
                if let Some(found) = find(&block)? {
                    return self.network.sync().map(|()| Some(found));
                }
            }
        }
        self.network.sync().map(|()| None)
    }

    /// Mines until that next happens, and returns its event. It is an error after `blocks`.
    pub fn until(mut self, until: &Until, blocks: u64) -> Result<EventView> {
        check_blocks(blocks)?;
        let awaited = until.resolve(self.network)?;
        let found = self.find(blocks, &BlockPlan::default(), |block| {
            let index = (0..block.events.len()).find(|index| awaited.is_met(block, *index));
            index.map(|index| event_in(block, index)).transpose()
        })?;
        found.ok_or_else(|| {
            let cause =
                format!("{until} did not happen in {blocks} blocks{}", until.hint(self.network));
            Error::invalid("not_reached", cause)
        })
    }
}
