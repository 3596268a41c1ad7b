//! What auditors, suppliers and bidders ask: audits, trouble, open slots and repairs.

use std::collections::BTreeSet;

use holdfast_base::{AllocationId, ChallengeId, Page, Result};
use holdfast_protocol::audit::AuditView;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::market::Opening;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::{Repair, RepairState};
use holdfast_protocol::spot::SpotTotals;
use holdfast_store::Scan;

use crate::tables::*;
use crate::{Sharder, paging};

/// The most troubled allocations in one reply. The rest come up as those are repaired.
const MAX_TROUBLED: usize = 4096;

/// The markers after a report among which its slot's is looked for.
const LATER_WRITES: usize = 1000;

impl Sharder {
    pub fn spot_totals(&self) -> Result<SpotTotals> {
        Ok(SPOT_TOTALS.get_or_default(&self.space, &())?)
    }

    /// Every time that a slot of the allocation was on offer, oldest first.
    pub fn offers(&self, allocation: AllocationId, page: Page) -> Result<Vec<Opening>> {
        paging::page(&OFFERS, &self.space, OFFERS.under(&allocation), page)
    }

    /// The challenge that a bidder must pass to fill a slot, while that slot is open.
    pub(crate) fn trial(&self, id: ChallengeId) -> Result<Option<Challenge>> {
        let Some((allocation, slot, blobber)) = TRIALS.get(&self.space, &id)? else {
            return Ok(None);
        };
        let opening = OPENINGS.get(&self.space, &(allocation, slot))?;
        Ok(opening.and_then(|opening| opening.trial(blobber)).filter(|trial| trial.id == id))
    }

    pub(crate) fn audit_page(
        &self,
        allocation: Option<AllocationId>,
        page: Page,
    ) -> Result<Vec<AuditView>> {
        let scan = allocation.map_or_else(|| AUDIT_ORDER.all(), |id| AUDITS_OF.under(&id));
        let view = |key| {
            let (result, auditor, round, pay) = AUDITS.expect(&self.space, &key)?;
            Ok(AuditView { result, auditor, round, pay })
        };
        paging::page(&AUDIT_ORDER, &self.space, scan, page)?.into_iter().map(view).collect()
    }

    pub(crate) fn repair_page(
        &self,
        allocation: Option<AllocationId>,
        page: Page,
    ) -> Result<Vec<Repair>> {
        let scan = allocation.map_or_else(|| REPAIR_ORDER.all(), |id| REPAIRS_OF.under(&id));
        let keys = paging::page(&REPAIR_ORDER, &self.space, scan, page)?;
        keys.into_iter().map(|key| self.as_it_stands(REPAIRS.expect(&self.space, &key)?)).collect()
    }

    /// A catch-up that found files lost ends at once. They are lost no more once the slot has moved on.
    pub(crate) fn as_it_stands(&self, repair: Repair) -> Result<Repair> {
        let Some(ended) = repair.ended.filter(|_| repair.state == RepairState::Lost) else {
            return Ok(repair);
        };
        let slot = SLOTS.expect(&self.space, &(repair.allocation, repair.slot))?;
        let written = WRITES.from(&repair.allocation, &ended.next()).limit(LATER_WRITES);
        let later = REPAIRS_OF.from(&repair.allocation, &ended.next()).limit(Page::FULL.limit);
        let has_moved_on = slot.holder() != Some(repair.from)
            || WRITES.keys(&self.space, written)?.iter().any(|(_, _, (it, _))| *it == repair.slot)
            || REPAIRS_OF.keys(&self.space, later)?.iter().any(|(_, _, it)| *it == repair.slot);
        let is_stale = repair.offers == 0 && has_moved_on;
        Ok(if is_stale { Repair { state: RepairState::Dropped, ..repair } } else { repair })
    }

    pub(crate) fn troubled_allocations(&self) -> Result<Vec<AllocationId>> {
        let _reading = self.indexing.read_recursive();
        let space = &self.space;
        let slots = TROUBLED_SLOTS.keys(space, TROUBLED_SLOTS.all().limit(MAX_TROUBLED))?;
        let mut found = BTreeSet::from_iter(slots.into_iter().map(|(allocation, _)| allocation));
        found.extend(OUT_OF_SYNC.keys(space, OUT_OF_SYNC.all().limit(MAX_TROUBLED))?);
        let due =
            Scan { end: SUSPECT_FROM.key(&(self.head()?.live_time.0 + 1)), ..SUSPECT_FROM.all() };
        for (_, blobber) in SUSPECT_FROM.keys(space, due.limit(MAX_TROUBLED))? {
            let room = MAX_TROUBLED.saturating_sub(found.len());
            let held = HOLDINGS.keys(space, HOLDINGS.under(&blobber).limit(room))?;
            found.extend(held.into_iter().map(|(_, allocation)| allocation));
        }
        Ok(found.into_iter().take(MAX_TROUBLED).collect())
    }
}
