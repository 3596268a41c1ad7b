//! Follows each blobber's spot checks through a run: the auditors', and those that its owner makes.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, ClientId, Draw, Result, Round};
use holdfast_client::{Client, Inspection};
use holdfast_devnet::Network;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::spot::{SpotOutcome, SpotResult, SpotTotals};

use super::FirstFaults;

/// One blobber's spot checks. The chain keeps only their sums, so earlier sums are noted on the way.
#[derive(Default)]
pub(super) struct SpotHistory {
    at_start: SpotTotals,
    before_fault: Option<SpotTotals>,
    by_owner: SpotTotals,
    by_owner_before_fault: SpotTotals,
    /// The first since its fault.
    pub first_failure: Option<Round>,
}

impl SpotHistory {
    /// One of the sums over the whole run, given those that the chain has now.
    pub fn in_run(&self, on_chain: SpotTotals, sum: fn(SpotTotals) -> u64) -> u64 {
        sum(on_chain) - sum(self.at_start) + sum(self.by_owner)
    }

    /// The same, from the blobber's first fault on.
    pub fn since_fault(&self, on_chain: SpotTotals, sum: fn(SpotTotals) -> u64) -> u64 {
        let by_auditors = sum(on_chain).saturating_sub(sum(self.before_fault.unwrap_or(on_chain)));
        let by_owner = sum(self.by_owner) - sum(self.by_owner_before_fault);
        by_auditors + by_owner
    }

    fn add_owners_check(&mut self, result: &SpotResult, had_fault: bool, round: Round) {
        self.by_owner.add(result);
        if !had_fault {
            self.by_owner_before_fault = self.by_owner;
        } else if result.outcome != SpotOutcome::Passed {
            self.first_failure.get_or_insert(round);
        }
    }
}

pub(super) fn failures(totals: SpotTotals) -> u64 {
    totals.checks - totals.passed
}

/// Follows one run from the end of its set-up.
pub(crate) struct SpotCheckTracker<'a> {
    network: &'a Network,
    pub(super) start: Round,
    pub(super) blobbers: BTreeMap<NodeId, SpotHistory>,
}

impl<'a> SpotCheckTracker<'a> {
    pub fn begin(network: &'a Network) -> Result<Self> {
        let sharder = network.link().live_sharder()?;
        let start = network.now().round;
        let history = |(node, id): (NodeId, ClientId)| {
            let at_start = sharder.blobber(id.into())?.reputation.spot_checks;
            Ok((node, SpotHistory { at_start, ..SpotHistory::default() }))
        };
        let blobbers = network.nodes.of(NodeKind::Blobber).map(history).collect::<Result<_>>()?;
        Ok(Self { network, start, blobbers })
    }

    /// To be called after each block. The block after a fault brings checks made before it.
    pub fn watch(&mut self, first_faults: &FirstFaults) {
        let round = self.network.now().round;
        for index in self.blobbers.len()..self.network.nodes.blobbers.len() {
            self.blobbers.entry(NodeKind::Blobber.at(index)).or_default();
        }
        for (node, _) in first_faults.iter().filter(|(_, since)| **since < round) {
            let Some(history) = self.blobbers.get_mut(node) else { continue };
            if history.before_fault.is_some() && history.first_failure.is_some() {
                continue;
            }
            // Asking through a link would use up a flaky sharder's draws.
            let id = self.network.nodes.blobbers[node.index].id();
            let Ok(blobber) = self.network.nodes.sharders[0].blobber(id) else { continue };
            let now = blobber.reputation.spot_checks;
            let before_fault = *history.before_fault.get_or_insert(now);
            if failures(now) > failures(before_fault) {
                history.first_failure.get_or_insert(round);
            }
        }
    }

    /// The owner checks one holder of an allocation, or all, on so many random chunks.
    pub fn check(
        &mut self,
        owner: Client<'_>,
        allocation: AllocationId,
        only: Option<NodeId>,
        chunks: u64,
        first_faults: &FirstFaults,
        draw: &mut Draw,
    ) -> Result<()> {
        let view = owner.allocation(allocation)?;
        let now = self.network.now();
        if view.check_active(now.time).is_err() {
            return Ok(());
        }
        let mut inspection = Inspection::new(owner, view)?;
        let holder = |slot: usize| {
            let node = self.network.nodes.with_account(inspection.view.slots[slot].blobber_id)?;
            only.is_none_or(|only| only == node).then_some((slot, node))
        };
        let holders = Vec::from_iter(inspection.current_holders().into_iter().filter_map(holder));
        if holders.is_empty() {
            return Ok(());
        }
        for _ in 0..chunks {
            let Ok(chunk) = inspection.draw_chunk(draw) else { break };
            for (slot, node) in &holders {
                let Some(check) = inspection.spot_check(*slot, &chunk, now.time, draw)? else {
                    continue;
                };
                let history = self.blobbers.entry(*node).or_default();
                history.add_owners_check(&check.result, first_faults.contains_key(node), now.round);
            }
        }
        Ok(())
    }
}
