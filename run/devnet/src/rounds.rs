//! Making time pass: a block, then the steps of the nodes that have work due.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, Error, ErrorKind, LiveTime, Result, Seconds, Timestamp};
use holdfast_blobber::{Bidder, Honest, Prover};
use holdfast_chain::BlockPlan;
use holdfast_contracts::ContractState;
use holdfast_host::{LAST_TIME, NodeId, NodeKind, Status, log_notable_events};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::peers::{Env, Peers, SharderApi};
use holdfast_protocol::waking::{Woken, woken_by};
use parking_lot::MutexGuard;

use crate::faults::FaultyProver;
use crate::{Link, Network};

pub const MAX_BLOCKS_PER_MINE: u64 = 1_000_000;

/// Blobbers that trade in the slot market in a way of their own.
type Bidders<'a> = BTreeMap<NodeId, &'a dyn Bidder>;

pub(crate) fn check_blocks(blocks: u64) -> Result<()> {
    if blocks <= MAX_BLOCKS_PER_MINE {
        return Ok(());
    }
    Err(Error::too_large(format!("one call may mine {MAX_BLOCKS_PER_MINE} blocks at most")))
}

impl Network {
    /// Returns after every node has done the last round's work.
    pub fn mine(&self, blocks: u64) -> Result<Status> {
        check_blocks(blocks)?;
        let mut status = self.status();
        for _ in 0..blocks {
            status = self.run_round(0)?;
        }
        self.sync().map(|()| status)
    }

    /// Mines one block, in which these blobbers step and trade as given. Only their choices in the
    /// market change, so the invariants still hold them to every challenge.
    pub fn mine_with(&self, bidders: &Bidders<'_>) -> Result<Status> {
        bidders.keys().for_each(|node| self.wake(*node));
        let block = self.run_round_with(self.round.lock(), 0, bidders, &BlockPlan::default())?;
        self.sync().map(|()| Status::from(&block.block.header))
    }

    /// Mines one block `span` after the last, and no more whatever has expired.
    pub fn mine_after(&self, span: Seconds) -> Result<Status> {
        self.run_round(span.0.saturating_mul(1000))
    }

    /// Mines one block at least `span` after the last, and more if it takes more to settle the
    /// allocations that have expired. Deadlines run on live time, which hardly moves.
    pub fn warp(&self, span: Seconds) -> Result<Status> {
        self.settling(|| {
            let mut status = self.run_round(span.0.saturating_mul(1000))?;
            while self.has_expired_by(status.time)? {
                status = self.run_round(0)?;
            }
            Ok(())
        })?;
        self.log(format_args!("the clock has moved on by {span}"));
        self.sync().map(|()| self.status())
    }

    /// Whether further blocks would settle an allocation that has expired.
    fn has_expired_by(&self, time: Timestamp) -> Result<bool> {
        let Some(node) = self.building_miners().first().copied() else { return Ok(false) };
        let miner = &self.nodes.miners[node.index];
        Ok(miner.settings()?.finalize_per_block > 0
            && ContractState::next_expiry(miner.state())?.is_some_and(|expiry| expiry <= time))
    }

    /// Mines a block that is a block time after the last, or `gap_millis` if that is longer.
    fn run_round(&self, gap_millis: u64) -> Result<Status> {
        let plan = BlockPlan::default();
        let block = self.run_round_with(self.round.lock(), gap_millis, &Bidders::new(), &plan)?;
        Ok(Status::from(&block.block.header))
    }

    pub(crate) fn run_planned(
        &self,
        round: MutexGuard<'_, ()>,
        plan: &BlockPlan,
    ) -> Result<FinalBlock> {
        self.run_round_with(round, 0, &Bidders::new(), plan)
    }

    fn run_round_with(
        &self,
        round: MutexGuard<'_, ()>,
        gap_millis: u64,
        bidders: &Bidders<'_>,
        plan: &BlockPlan,
    ) -> Result<FinalBlock> {
        let gap_millis = gap_millis.max(self.mining().block_millis);
        let millis = self.head.read().1.saturating_add(gap_millis);
        if millis / 1000 > LAST_TIME.0 {
            return Err(Error::too_large("the chain's clock ends with the year 9999"));
        }
        let block = self.order_block(millis, plan)?;
        self.deliver(Some(&block))?;
        log_notable_events(&block);
        if self.started {
            self.activity.block(&block, &|account| self.name_of(account));
        }
        self.note_impersonated_nodes(&block)?;
        self.carry_traffic(gap_millis);
        self.wake_named(&block);
        self.wake_acting();
        let stepped = self.step_due(bidders);
        self.outside.announce(&block.block.header);
        self.outside.wait_for_followers();
        stepped?;
        // Others that wait for a round get their turn even during a long run.
        MutexGuard::unlock_fair(round);
        Ok(block)
    }

    /// Does what a crash may have left undone of the last round.
    pub(crate) fn finish_round(&self, _round: &MutexGuard<'_, ()>) -> Result<()> {
        self.deliver(None)?;
        self.step_due(&Bidders::new())
    }

    pub(crate) fn wake(&self, node: NodeId) {
        self.schedule.lock().wake(node, LiveTime::default());
    }

    pub(crate) fn wake_providers(&self) {
        self.nodes.stepping().for_each(|node| self.wake(node));
    }

    /// Stands in for polling: a blobber is told only that it is worth asking a sharder now.
    fn wake_named(&self, block: &FinalBlock) {
        let mut woken = Vec::from_iter(woken_by(block));
        woken.dedup();
        for woken in woken {
            match woken {
                Woken::Providers => self.wake_providers(),
                Woken::Blobbers => {
                    self.nodes.of(NodeKind::Blobber).for_each(|(it, _)| self.wake(it))
                }
                Woken::Blobber(id) => {
                    self.nodes.with_account(id).into_iter().for_each(|it| self.wake(it))
                }
            }
        }
    }

    /// A behaviour may want to act in any round.
    fn wake_acting(&self) {
        let conditions = self.conditions.read();
        let acting = conditions.iter().filter(|(_, condition)| condition.behaviour.is_some());
        let nodes = Vec::from_iter(acting.map(|(node, _)| *node));
        drop(conditions);
        nodes.into_iter().for_each(|node| self.wake(node));
    }

    fn step_due(&self, bidders: &Bidders<'_>) -> Result<()> {
        let now = self.now();
        let due = self.schedule.lock().take_due(now.live);
        let mut failure = Ok(());
        // An offline node is woken again when its fault is cleared.
        for node in due.into_iter().filter(|node| !self.condition(*node).offline) {
            let Some(provider) = self.nodes.provider(node) else { continue };
            let _deciding = tracing::debug_span!("step", %node, round = now.round.0).entered();
            let link = Link::new(self, node);
            let env = Env { now, peers: &link };
            let acting = self.acting_blobber(node);
            let usual: &dyn Prover = acting.as_ref().map_or(&Honest, |own| own);
            let bidder: &dyn Bidder = acting.as_ref().map_or(&Honest, |own| own);
            let prover = FaultyProver::new(self.condition(node), env, usual);
            let next = provider.step(env, &prover, bidders.get(&node).copied().unwrap_or(bidder));
            self.schedule.lock().wake(node, *next.as_ref().unwrap_or(&now.live));
            match next {
                Err(error) if error.kind() == ErrorKind::Internal => {
                    failure = Err(error.about(node))
                }
                Err(error) => tracing::debug!("will try again: {error}"),
                Ok(_) => {}
            }
        }
        self.take_panic().and(failure)
    }

    /// Mines until clients can see the transaction with this nonce, and then `more` blocks. A fault
    /// may keep it from being seen, so the wait is bounded.
    pub(crate) fn mine_until_confirmed(
        &self,
        sender: ClientId,
        nonce: u64,
        more: u64,
    ) -> Result<()> {
        let lag =
            self.nodes.of(NodeKind::Sharder).map(|(node, _)| self.condition(node).delay().0).min();
        let lag = lag.unwrap_or(0).min(3600);
        let seen =
            || self.link().sharder().and_then(|sharder: &dyn SharderApi| sharder.account(sender));
        for _ in 0..self.nodes.miners.len() as u64 + 4 + lag {
            self.run_round(0)?;
            if seen().is_ok_and(|account| account.nonce >= nonce) {
                break;
            }
        }
        self.mine(more).map(drop)
    }
}
