//! Rows for open slots, their bids and repairs.

use holdfast_base::{AllocationId, BlobberId, Result, Round};
use holdfast_protocol::market::{Bid, Opening};
use holdfast_protocol::repair::Repair;
use holdfast_store::Draft;

use crate::tables::*;

/// Lets a validator find a bidder's trial by its id, as it finds any challenge.
fn index_trial(tables: &mut Draft, opening: &Opening, blobber: BlobberId) {
    if let Some(trial) = opening.trial(blobber) {
        TRIALS.put(tables, &trial.id, &(opening.allocation_id, opening.slot, blobber));
    }
}

pub fn save_opening(tables: &mut Draft, round: Round, opening: &Opening) -> Result<()> {
    let key = (opening.allocation_id, opening.slot);
    let old = OPENINGS.get(tables, &key)?;
    let offer = (opening.allocation_id, opening.opened, opening.slot);
    OFFERS.put(tables, &offer, opening);
    if opening.closed.is_some() {
        OPENINGS.delete(tables, &key);
        return Ok(());
    }
    OPENINGS.put(tables, &key, opening);
    if old.as_ref().is_none_or(|old| old.window.interval != opening.window.interval) {
        WINDOW_STEPS.put(tables, &(offer, round), &opening.window.share());
    }
    if old.is_some_and(|old| old.posted != opening.posted) {
        for bid in BIDS.values(tables, BIDS.under(&offer))? {
            index_trial(tables, opening, bid.blobber.id);
        }
    }
    Ok(())
}

pub fn add_bid(tables: &mut Draft, bid: &Bid) -> Result<()> {
    BIDS.put(tables, &((bid.allocation_id, bid.opened, bid.slot), bid.number), bid);
    let opening = OPENINGS.expect(tables, &(bid.allocation_id, bid.slot))?;
    index_trial(tables, &opening, bid.blobber.id);
    Ok(())
}

pub fn save_repair(tables: &mut Draft, repair: &Repair) {
    let key = (repair.began, repair.allocation, repair.slot);
    REPAIRS.put(tables, &key, repair);
    REPAIR_ORDER.put(tables, &key, &key);
    REPAIRS_OF.put(tables, &(repair.allocation, repair.began, repair.slot), &key);
}

pub fn forget_repair(tables: &mut Draft, key @ (began, allocation, slot): RepairKey) {
    REPAIRS.delete(tables, &key);
    REPAIR_ORDER.delete(tables, &key);
    REPAIRS_OF.delete(tables, &(allocation, began, slot));
}

pub fn forget_allocation(tables: &mut Draft, id: AllocationId) -> Result<()> {
    for (offer, opening) in OFFERS.rows(tables, OFFERS.under(&id))? {
        for bid in BIDS.values(tables, BIDS.under(&offer))? {
            opening.trial(bid.blobber.id).inspect(|trial| TRIALS.delete(tables, &trial.id));
        }
    }
    OFFERS.clear(tables, OFFERS.under(&id))?;
    BIDS.clear(tables, BIDS.under(&id))?;
    WINDOW_STEPS.clear(tables, WINDOW_STEPS.under(&id))?;
    let repairs = REPAIRS_OF.values(tables, REPAIRS_OF.under(&id))?;
    repairs.into_iter().for_each(|key| forget_repair(tables, key));
    Ok(())
}
