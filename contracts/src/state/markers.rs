//! What keeps a marker from being redeemed twice. It goes some time after its allocation has closed.

use holdfast_base::{AllocationId, BlobberId, ClientId, Hash, LiveTime, Result, Seconds};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_store::{Table, View};

pub const READ_COUNTERS: Table<(AllocationId, BlobberId, ClientId), u64> = Table::new(0x1b);
/// The hash of every write marker redeemed for each allocation.
pub const REDEEMED: Table<(AllocationId, Hash), ()> = Table::new(0x1f);
/// Closed allocations that still have such rows, by when those go, and when that is for each.
const CLOSED: Table<(LiveTime, AllocationId), ()> = Table::new(0x29);
const READABLE_UNTIL: Table<AllocationId, LiveTime> = Table::new(0x2a);

/// How long after a close the reads that were served before it can be redeemed.
const GRACE: Seconds = Seconds(3600);
const ROWS_PER_BLOCK: usize = 64;

pub fn note_closed(context: &mut Context<'_>, id: AllocationId) {
    if context.rules.forgets_closed_markers {
        let until = context.now().live.after(GRACE);
        CLOSED.put(context.state, &(until, id), &());
        READABLE_UNTIL.put(context.state, &id, &until);
    }
}

pub fn takes_read_markers(context: &Context<'_>, allocation: &Allocation) -> Result<bool> {
    Ok(!context.rules.forgets_closed_markers
        || !allocation.finalized
        || READABLE_UNTIL.get(context.state, &allocation.id)? > Some(context.now().live))
}

/// Deletes some rows of the allocation that has been closed longest.
pub fn forget_closed(context: &mut Context<'_>) -> Result<()> {
    let oldest = CLOSED.first(context.state, CLOSED.all())?;
    let Some((key @ (_, id), ())) = oldest.filter(|((until, _), ())| *until <= context.now().live)
    else {
        return Ok(());
    };
    let mut rows = context.state.scan(&REDEEMED.under(&id).limit(ROWS_PER_BLOCK))?;
    rows.extend(context.state.scan(&READ_COUNTERS.under(&id).limit(ROWS_PER_BLOCK - rows.len()))?);
    if rows.len() < ROWS_PER_BLOCK {
        CLOSED.delete(context.state, &key);
        READABLE_UNTIL.delete(context.state, &id);
    }
    rows.into_iter().for_each(|(key, _)| context.state.set(key, None));
    Ok(())
}
