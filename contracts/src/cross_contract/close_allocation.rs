//! Cancelling an allocation, or finalizing one that has expired.

use holdfast_base::{Rate, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::{CancelAllocation, FinalizeAllocation};

use crate::market::close_allocation;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::slots;

pub fn cancel(context: &mut Context<'_>, input: CancelAllocation) -> Result<String> {
    let allocation = allocations::get(context, input.allocation_id)?;
    allocation.check_owner(context.sender())?;
    allocation.check_active(context.now().time)?;
    close_allocation(
        context,
        Allocation { canceled: true, ..allocation },
        context.settings.cancellation_charge,
    )
}

/// For the owner or one of the blobbers. Where blocks settle expired allocations by themselves, one
/// nearly always gets there first, so asking after that is no mistake.
pub fn finalize(context: &mut Context<'_>, input: FinalizeAllocation) -> Result<String> {
    let allocation = allocations::get(context, input.allocation_id)?;
    if slots::find_held(context, allocation.id, context.sender().into())?.is_none() {
        allocation.check_owner(context.sender())?;
    }
    ensure!(
        !allocation.canceled,
        "allocation_closed",
        "allocation {} was cancelled",
        allocation.id
    );
    let left = allocation.expiration_date.since(context.now().time);
    ensure!(
        left.0 == 0,
        "allocation_not_expired",
        "the allocation expires in {left}; cancel it instead"
    );
    if allocation.finalized {
        ensure!(
            context.settings.finalize_per_block > 0,
            "allocation_closed",
            "the allocation is already finalized"
        );
        return Ok("the allocation is already finalized".into());
    }
    close_allocation(context, allocation, Rate::ZERO)
}

pub fn finalize_expired(context: &mut Context<'_>) -> Result<()> {
    for _ in 0..context.settings.finalize_per_block {
        match EXPIRIES.first(context.state, EXPIRIES.all())? {
            Some(((expiry, id), ())) if expiry <= context.now().time => {
                close_allocation(context, allocations::get(context, id)?, Rate::ZERO)?;
            }
            _ => break,
        }
    }
    Ok(())
}
