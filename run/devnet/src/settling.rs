//! Mining on after a slot ends, until its holder has proved what it is owed.

use std::collections::BTreeSet;

use holdfast_base::{AllocationId, KeyPair, Result, Seconds};
use holdfast_client::Client;
use holdfast_contracts::ContractState;
use holdfast_protocol::calls::{Call, FinalizeAllocation};
use holdfast_protocol::claim::Claim;

use crate::Network;

/// Blocks in which a holder that is at work settles something, besides those that it rests or is slow for.
const PATIENCE: u64 = 10;
const MOST_PATIENCE: u64 = 600;

impl Network {
    /// Does `work`, and then mines until every reachable holder of a slot that ended meanwhile is settled.
    pub fn settling<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let earlier = ContractState::newest_claim(self.nodes.furthest_miner().state())?;
        let done = work()?;
        let mut waiting = self.unsettled_after(earlier)?;
        let mut idle = 0;
        while !waiting.is_empty() && idle < self.patience() {
            self.mine(1)?;
            let left = self.unsettled_after(earlier)?;
            idle = if left.is_superset(&waiting) { idle + 1 } else { 0 };
            waiting = left;
        }
        Ok(done)
    }

    /// Warps to an allocation's expiry, if that is still ahead, and settles it.
    pub fn finalize(&self, id: AllocationId, owner: &KeyPair) -> Result<()> {
        let link = self.link();
        let client = Client::new(&link, owner);
        self.warp(client.allocation(id)?.allocation.expiration_date.since(self.status().time))?;
        self.settling(|| client.send(&FinalizeAllocation { allocation_id: id }.intent()).map(drop))
    }

    /// The numbers of the claims after `earlier` that a slot's end waits for, but for those of offline holders.
    fn unsettled_after(&self, earlier: u64) -> Result<BTreeSet<u64>> {
        let state = self.nodes.furthest_miner().state();
        if ContractState::newest_claim(state)? == earlier {
            return Ok(BTreeSet::new());
        }
        let is_awaited = |claim: &Claim| {
            let holder = self.nodes.with_account(claim.challenge.blobber_id);
            claim.number > earlier
                && claim.settles_slot()
                && holder.is_none_or(|node| !self.condition(node).offline)
        };
        let open = ContractState::open_claims(state)?;
        Ok(open.into_iter().filter(is_awaited).map(|claim| claim.number).collect())
    }

    fn patience(&self) -> u64 {
        let slowest = self.conditions.read().values().map(|condition| condition.delay()).max();
        let Seconds(delay) = slowest.unwrap_or_default();
        let rest = self.nodes.longest(|settings| settings.pause).0.saturating_add(delay);
        (PATIENCE + rest.min(MOST_PATIENCE) * 1000 / self.mining().block_millis).min(MOST_PATIENCE)
    }
}
