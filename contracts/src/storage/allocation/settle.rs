//! Settling slots and allocations for good.

use holdfast_base::{Coin, Rate, Result};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::provider::Role;
use holdfast_protocol::slot::Slot;

use crate::formulas;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::{pools, providers, slots, stake_pools};
use crate::storage::challenge;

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
    pools::accrue(slot, allocation.expiration_date, context.now().time)?;
    challenge::drop_open(context, slot)?;
    let held = std::mem::take(&mut slot.held_pay);
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let pay = formulas::pay(context, earned(slot, slot.accrued), slot, &holder);
    slot.final_reward = empty_pool(allocation, slot, pay, charge)?;

    stake_pools::reward(&mut holder, slot.final_reward.plus(held)?)?;
    holder.storage.collateral.debit(std::mem::take(&mut slot.collateral))?;
    slots::set_used(context, slot, &mut holder, 0)?;
    holder.storage.allocated -= slot.size;
    holder.storage.total_offers.debit(slot.offer()?)?;
    providers::save(context, holder)
}

/// Empties a slot's pool, and returns its holder's `pay` with what it has earned of the `charge`.
fn empty_pool(
    allocation: &mut Allocation,
    slot: &mut Slot,
    pay: Coin,
    charge: Rate,
) -> Result<Coin> {
    let pay = pools::adjust_pay(allocation, slot, slot.pool(), pay)?;
    slot.accrued = Coin::ZERO;
    slot.unaccrued = Coin::ZERO;
    let charge = earned(slot, slot.offer()?.times(charge)).min(allocation.write_pool);
    allocation.write_pool.debit(charge)?;
    pay.plus(charge)
}

/// Releases every holder and refunds the owner. This is the last step of
/// `market::close_allocation`, through which every allocation closes.
pub fn settle(
    context: &mut Context<'_>,
    mut allocation: Allocation,
    charge: Rate,
) -> Result<String> {
    for mut slot in slots::of_allocation(context, allocation.id)? {
        release(context, &mut allocation, &mut slot, charge)?;
        slots::save(context, slot);
    }
    let refund = std::mem::take(&mut allocation.write_pool);
    context.pay(allocation.owner_id, refund)?;
    EXPIRIES.delete(context.state, &(allocation.expiration_date, allocation.id));
    allocations::save(context, Allocation { finalized: true, ..allocation });
    Ok(format!("the allocation is closed, and {refund} tokens are refunded"))
}
