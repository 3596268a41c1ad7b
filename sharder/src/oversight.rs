//! What auditors, suppliers and bidders ask: audits, trouble, open slots and repairs.

use std::collections::BTreeSet;

use holdfast_base::{AllocationId, ChallengeId, Page, Result, limits};
use holdfast_protocol::audit::AuditView;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::market::Opening;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::repair::Repair;
use holdfast_protocol::spot::SpotTotals;
use holdfast_store::{Key, Scan, Table};

use crate::Sharder;
use crate::tables::{self, *};

/// The most troubled allocations in one reply. The rest come up as those are mended.
const TROUBLES: usize = 4096;

/// A page of a table, from just past one key.
pub(crate) fn page_after<K: Key, V>(table: &Table<K, V>, after: Option<K>) -> Scan {
    let mut scan = table.all().limit(limits::PAGE);
    if let Some(key) = after {
        scan.start = [table.key(&key), vec![0]].concat();
    }
    scan
}

impl Sharder {
    pub fn spot_totals(&self) -> Result<SpotTotals> {
        Ok(SPOT_TOTALS.get_or_default(&self.space, &())?)
    }

    /// Every time that a slot of the allocation was on offer, oldest first.
    pub fn offers(&self, allocation: AllocationId, page: Page) -> Result<Vec<Opening>> {
        tables::page(&OFFERS, &self.space, OFFERS.under(&allocation), page)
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
        tables::page(&AUDIT_ORDER, &self.space, scan, page)?.into_iter().map(view).collect()
    }

    pub(crate) fn repair_page(
        &self,
        allocation: Option<AllocationId>,
        page: Page,
    ) -> Result<Vec<Repair>> {
        let scan = allocation.map_or_else(|| REPAIR_ORDER.all(), |id| REPAIRS_OF.under(&id));
        let keys = tables::page(&REPAIR_ORDER, &self.space, scan, page)?;
        keys.into_iter().map(|key| Ok(REPAIRS.expect(&self.space, &key)?)).collect()
    }

    pub(crate) fn troubled_allocations(&self) -> Result<Vec<AllocationId>> {
        let _reading = self.indexing.read_recursive();
        let space = &self.space;
        let slots = TROUBLED_SLOTS.keys(space, TROUBLED_SLOTS.all().limit(TROUBLES))?;
        let mut found = BTreeSet::from_iter(slots.into_iter().map(|(allocation, _)| allocation));
        found.extend(UNEVEN.keys(space, UNEVEN.all().limit(TROUBLES))?);
        let due =
            Scan { end: SUSPECT_FROM.key(&(self.head()?.live_time.0 + 1)), ..SUSPECT_FROM.all() };
        for (_, blobber) in SUSPECT_FROM.keys(space, due.limit(TROUBLES))? {
            let held = HOLDINGS.keys(
                space,
                HOLDINGS.under(&blobber).limit(TROUBLES.saturating_sub(found.len())),
            )?;
            found.extend(held.into_iter().map(|(_, allocation)| allocation));
        }
        Ok(found.into_iter().take(TROUBLES).collect())
    }
}
