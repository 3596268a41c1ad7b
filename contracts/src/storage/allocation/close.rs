//! Settling slots and allocations for good.

use holdfast_base::{Coin, Rate, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::{CancelAllocation, FinalizeAllocation};
use holdfast_protocol::provider::Role;
use holdfast_protocol::slot::Slot;

use crate::storage::records::{self, EXPIRIES};
use crate::storage::write::{accrue, give_back, set_used};
use crate::storage::{challenge, stake};

/// `amount` × the holder's pass rate, which is 1 if none of its challenges has ended.
fn earned(slot: &Slot, amount: Coin) -> Coin {
    amount.share(slot.passed, slot.passed + slot.missed)
}

/// Ends a holder's work on a slot. It gets what has accrued, and `charge` of the slot's price, both
/// by its pass rate, and any pay that was held. The rest of the slot's pool goes back to the write
/// pool, and its collateral is free again.
pub fn release(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    charge: Rate,
) -> Result<()> {
    if slot.vacant {
        return Ok(());
    }
    accrue(slot, allocation.expiration_date, context.now().time)?;
    challenge::drop_open(context, slot)?;
    let pay = earned(slot, slot.accrued);
    let held = std::mem::take(&mut slot.held_pay);
    let rest = slot.pool().minus(pay)?;
    give_back(allocation, slot, rest)?;
    slot.accrued = Coin::ZERO;
    slot.unaccrued = Coin::ZERO;
    let charge = earned(slot, slot.offer()?.times(charge)).min(allocation.write_pool);
    allocation.write_pool.debit(charge)?;
    slot.final_reward = pay.plus(charge)?;

    let mut holder = records::provider(context, Role::Blobber, slot.blobber_id)?;
    stake::reward(&mut holder, slot.final_reward.plus(held)?)?;
    holder.storage.collateral.debit(std::mem::take(&mut slot.collateral))?;
    set_used(context, slot, &mut holder, 0)?;
    holder.storage.allocated -= slot.size;
    holder.storage.total_offers.debit(slot.offer()?)?;
    records::save_provider(context, holder)
}

pub fn close(
    context: &mut Context<'_>,
    mut allocation: Allocation,
    charge: Rate,
) -> Result<String> {
    let has_run = crate::market::wind_up(context, &mut allocation)?;
    let charge = if has_run { charge } else { Rate::ZERO };
    for mut slot in records::slots(context, allocation.id)? {
        release(context, &mut allocation, &mut slot, charge)?;
        records::save_slot(context, slot);
    }
    let refund = std::mem::take(&mut allocation.write_pool);
    context.pay(allocation.owner_id, refund)?;
    EXPIRIES.delete(context.state, &(allocation.expiration_date, allocation.id));
    records::save_allocation(context, Allocation { finalized: true, ..allocation });
    Ok(format!("the allocation is closed, and {refund} tokens are refunded"))
}

pub fn cancel(context: &mut Context<'_>, input: CancelAllocation) -> Result<String> {
    let allocation = records::allocation(context, input.allocation_id)?;
    allocation.check_owner(context.sender())?;
    allocation.check_active(context.now().time)?;
    close(
        context,
        Allocation { canceled: true, ..allocation },
        context.settings.cancellation_charge,
    )
}

/// For the owner or one of the blobbers. Where blocks settle expired allocations by themselves, one
/// nearly always gets there first, so asking after that is no mistake.
pub fn finalize(context: &mut Context<'_>, input: FinalizeAllocation) -> Result<String> {
    let allocation = records::allocation(context, input.allocation_id)?;
    if records::slot_of(context, allocation.id, context.sender().into()).is_err() {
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
    close(context, allocation, Rate::ZERO)
}

pub fn finalize_expired(context: &mut Context<'_>) -> Result<()> {
    for _ in 0..context.settings.finalize_per_block {
        match EXPIRIES.first(context.state, EXPIRIES.all())? {
            Some(((expiry, id), ())) if expiry <= context.now().time => {
                close(context, records::allocation(context, id)?, Rate::ZERO)?;
            }
            _ => break,
        }
    }
    Ok(())
}
