//! How far the next block may move the clock.
//!
//! ```text
//! a fault ─ true speed ─ long blocks ─ true speed ─ one jump to the next event
//!           it is found   a time-out    the repair   nothing changes
//! ```
//!
//! A jump moves block time, so pay accrues, but hardly any live time, so no deadline passes. Long blocks move both.

use std::collections::BTreeSet;

use holdfast_base::{AllocationId, BlobberId, LiveTime, Result, Round, Seconds};
use holdfast_devnet::{ChallengeAim, FaultAim, Network};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::slot::Slot;

use super::losses::Losses;
use super::world::World;
use crate::plan::{Clock, Plan};
use crate::run::unless_halted;
use crate::workload::tolerate;

/// A quarter of the usual time to answer a challenge, so that an answer may wait a few blocks.
pub(crate) const LONGEST_STRIDE: Seconds = Seconds(150);
/// Blocks in which the nodes deal with a call or a node's return, and between two looks at true speed.
const SETTLING: u64 = 16;
/// Besides its waits.
const BLOCKS_TO_REPAIR: u64 = 60;
/// How often each slot is challenged, on average, before damage that nobody has noticed is given up on.
const CHALLENGES_TO_NOTICE: u64 = 30;
const UNNOTICED: &str =
    "the clock skipped while some damage had not been noticed, so its repair came late";

/// What is wrong now, besides what is lost for good.
#[derive(Default)]
struct Trouble {
    /// The holders of each allocation that auditors are looking at.
    suspected: Vec<(AllocationId, Vec<Option<BlobberId>>)>,
    has_faults: bool,
    has_hidden_damage: bool,
}

pub(super) struct Pace<'a> {
    network: &'a Network,
    clock: Clock,
    slots: u64,
    /// When faults began or ended, of those that a time-out may still follow.
    changes: Vec<LiveTime>,
    last_change: Round,
    next_look: Round,
    trouble: Trouble,
    last_progress: LiveTime,
    /// Those whose pay is settled since the last skip, or `None` before the first.
    settled: Option<BTreeSet<NodeId>>,
    /// Whether the faulty have had time skipped since they were last challenged on every slot.
    has_spared_faulty: bool,
    pub warning: Option<&'static str>,
}

fn challenge(network: &Network, slot: &Slot) -> Result<()> {
    let files = FaultAim { allocation: Some(slot.allocation_id), path: None };
    let aim = ChallengeAim { blobber: slot.blobber_id, files, validators: Vec::new() };
    tolerate(network.mining_run(None).challenge(&aim, false)).map(drop)
}

impl<'a> Pace<'a> {
    pub fn new(plan: &Plan, network: &'a Network) -> Self {
        Self {
            network,
            clock: plan.clock,
            slots: plan.allocations.iter().map(|it| it.count * it.demand.slots()).sum(),
            changes: Vec::new(),
            last_change: Round(0),
            next_look: Round(network.now().round.0 + SETTLING),
            trouble: Trouble::default(),
            last_progress: LiveTime::default(),
            settled: None,
            has_spared_faulty: false,
            warning: None,
        }
    }

    pub fn note_activity(&mut self) {
        self.next_look = Round(self.network.now().round.0 + SETTLING);
    }

    pub fn note_change(&mut self) {
        let now = self.network.now();
        self.changes.extend(self.clock.skips.then_some(now.live));
        self.last_change = now.round;
        self.note_activity();
    }

    /// At true speed, challenges would have paid these nodes for the time that was skipped. So each of their
    /// slots is challenged now, before a fault can put all that pay at stake.
    pub fn settle_pay(&mut self, nodes: &[NodeId]) -> Result<()> {
        let Some(settled) = &mut self.settled else { return Ok(()) };
        let network = self.network;
        let start = network.now().round;
        for node in nodes.iter().filter(|node| !network.is_faulty(**node) && settled.insert(**node))
        {
            for slot in network.slots_of(*node)? {
                if !network.is_damaged(&slot)? {
                    challenge(network, &slot)?;
                }
            }
        }
        let blocks_to_answer = if network.now().round > start { 3 } else { 0 };
        unless_halted(network.mine(blocks_to_answer)).map(drop)
    }

    /// The same at the end of any run that has a duration, so that its income is the same with and without skips.
    pub fn settle_all_pay(&mut self, nodes: &[NodeId]) -> Result<()> {
        self.settled = self.clock.follows_chain.then(BTreeSet::new);
        self.settle_pay(nodes)
    }

    fn look(&self, world: &World<'_>, losses: &Losses) -> Result<Trouble> {
        let network = self.network;
        let sharder = network.best_sharder()?;
        let mut trouble = Trouble::default();
        let troubled = sharder.troubled()?;
        for id in troubled.iter().filter(|id| !losses.allocations.contains(id)) {
            let holders = sharder.allocation(*id)?.slots.iter().map(|slot| slot.holder()).collect();
            trouble.suspected.push((*id, holders));
        }
        for node in world.first_faults.keys().copied() {
            let is_faulty = network.is_faulty(node);
            trouble.has_faults |= is_faulty && node.kind != NodeKind::Blobber;
            if !is_faulty && !network.has_lost_data(node)? {
                continue;
            }
            let slots = network.slots_of(node)?;
            for slot in slots.iter().filter(|it| !losses.allocations.contains(&it.allocation_id)) {
                let is_damaged = network.is_damaged(slot)?;
                trouble.has_faults |= is_faulty || is_damaged;
                trouble.has_hidden_damage |= is_damaged
                    && !network.is_unreachable(node)
                    && !troubled.contains(&slot.allocation_id);
            }
        }
        Ok(trouble)
    }

    /// The blocks' worth of time that the next block covers, up to `most`.
    pub fn stride(&mut self, world: &World<'_>, losses: &Losses, most: u64) -> Result<u64> {
        let now = self.network.now();
        if self.clock.skips && self.network.is_halted() {
            return Ok(most);
        }
        if !self.clock.skips || now.round < self.next_look || self.network.is_sending(None) {
            return Ok(1);
        }
        let trouble = self.look(world, losses)?;
        if trouble.suspected != self.trouble.suspected {
            self.last_progress = now.live;
        }
        self.trouble = trouble;
        let is_calm = self.trouble.suspected.is_empty() && !self.trouble.has_faults;
        if is_calm {
            self.changes.clear();
        }
        let allowed = if is_calm { None } else { self.limit()? };
        let mut stride = allowed.map_or(most, |blocks| blocks.min(most)).max(1);
        if stride > 1 && self.trouble.has_faults {
            stride = stride.min(self.limit_before_recovery(world, most)?).max(1);
        }
        if stride > 1 {
            self.settled = Some(BTreeSet::new());
        }
        if is_calm || stride == 1 {
            self.note_activity();
        }
        Ok(stride)
    }

    /// The next event may end a fault, after which a proof would earn all the pay for the time that was skipped.
    /// At true speed that pay was lost, and its slash too. So the faulty are challenged early enough for both.
    fn limit_before_recovery(&mut self, world: &World<'_>, most: u64) -> Result<u64> {
        let network = self.network;
        let chain = network.best_sharder()?.settings()?;
        let deadlines = chain.max_challenge_completion_time.0 + chain.slash_return_time.0;
        let lead = deadlines / self.clock.block_time.0 + 2 * SETTLING;
        if most > lead + 1 {
            self.has_spared_faulty = true;
            return Ok(most - lead);
        }
        if !std::mem::take(&mut self.has_spared_faulty) {
            return Ok(self.long_block(&chain));
        }
        let may_recover = |node: &&NodeId| network.is_faulty(**node) && !world.left.contains(node);
        for node in world.first_faults.keys().filter(may_recover) {
            network.slots_of(*node)?.iter().try_for_each(|slot| challenge(network, slot))?;
        }
        Ok(1)
    }

    /// The most blocks' worth that all counts as live time.
    fn long_block(&self, chain: &ChainSettings) -> u64 {
        let quarter = chain.max_challenge_completion_time.min(chain.health_check_period).0 / 4;
        quarter.min(chain.max_block_gap.0) / self.clock.block_time.0
    }

    /// The most blocks' worth that trouble allows, or `None` once it is steady.
    fn limit(&mut self) -> Result<Option<u64>> {
        let now = self.network.now();
        let chain = self.network.best_sharder()?.settings()?;
        let block = self.clock.block_time.0;
        let finding = chain.health_check_period.0 + SETTLING * block;
        let time_out = self.network.longest(|nodes| nodes.outage);
        let offer = chain.repair_expiry.0 + chain.fill_time.0;
        let repairing =
            2 * offer + self.network.longest(|nodes| nodes.retry) + BLOCKS_TO_REPAIR * block;
        let age = |since: &LiveTime| now.live.since(*since).0;
        self.changes.retain(|since| age(since) < time_out + finding + repairing);

        let to_notice = CHALLENGES_TO_NOTICE * self.slots + 2 * chain.epoch_blocks;
        let has_auditors = !self.network.nodes.auditors.is_empty();
        let is_hidden = has_auditors && self.trouble.has_hidden_damage;
        if (is_hidden && now.round.0 - self.last_change.0 < to_notice)
            || age(&self.last_progress) < repairing
            || self.changes.iter().map(age).any(|age| age < finding || age >= time_out)
        {
            return Ok(Some(1));
        }
        self.warning = self.warning.or(is_hidden.then_some(UNNOTICED));
        let wait = self.changes.iter().map(|since| time_out - age(since)).min();
        Ok(wait.map(|wait| (wait / block).min(self.long_block(&chain))))
    }
}
