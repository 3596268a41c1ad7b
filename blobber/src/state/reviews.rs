//! The allocations that a blobber has rows for, and when to ask the chain whether it still holds each.

use holdfast_base::{AllocationId, LiveTime, Result, Round, Seconds};
use holdfast_protocol::peers::Env;
use holdfast_store::{Draft, Table};

/// The planned reviews, soonest first.
pub(crate) const REVIEWS: Table<(LiveTime, AllocationId), ()> = Table::new(0x07);
/// The time of each allocation's next review.
pub(crate) const HELD: Table<AllocationId, LiveTime> = Table::new(0x08);
/// The round in which it was given the slot that its rows are for.
pub(crate) const ASSIGNED_IN: Table<AllocationId, Round> = Table::new(0x09);

pub(crate) const REVIEW_INTERVAL: Seconds = Seconds(600);

/// Plans an allocation's next review, in place of the one that was planned.
pub(crate) fn schedule(draft: &mut Draft, allocation: AllocationId, when: LiveTime) -> Result<()> {
    cancel(draft, allocation)?;
    HELD.put(draft, &allocation, &when);
    REVIEWS.put(draft, &(when, allocation), &());
    Ok(())
}

pub(super) fn cancel(draft: &mut Draft, allocation: AllocationId) -> Result<()> {
    if let Some(planned) = HELD.get(draft, &allocation)? {
        REVIEWS.delete(draft, &(planned, allocation));
    }
    HELD.delete(draft, &allocation);
    Ok(())
}

/// Notes that there are rows for an allocation, which must go some day.
pub(crate) fn note_held(draft: &mut Draft, env: Env<'_>, allocation: AllocationId) -> Result<()> {
    if HELD.contains(draft, &allocation)? {
        return Ok(());
    }
    schedule(draft, allocation, env.now.live.after(REVIEW_INTERVAL))
}
