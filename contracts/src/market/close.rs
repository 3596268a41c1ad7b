//! Closing an allocation: its slots leave the market, its request ends, and then it is settled.

use holdfast_base::{AllocationId, Coin, Rate, Result, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::BURN;
use holdfast_protocol::market::{Request, RequestState};
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::slot::Slot;

use super::opening::{self, OPENINGS};
use super::request::UNPOSTED;
use super::{collateral, repair};
use crate::state::requests::{self, REQUESTS};
use crate::state::{allocations, providers, slots};
use crate::storage::allocation::{Charge, settle};

/// Closes any allocation, since one that was never a request may have slots under repair. Its
/// holders get `charge` of their slots' price, unless it never ran.
pub fn close_allocation(
    context: &mut Context<'_>,
    mut allocation: Allocation,
    charge: Rate,
) -> Result<String> {
    let charge = leave_market(context, &mut allocation, charge)?;
    settle(context, allocation, charge)
}

/// Takes a slot off the market, and gives up its repair.
pub fn withdraw(context: &mut Context<'_>, allocation: AllocationId, slot: u64) -> Result<()> {
    if let Some(open) = OPENINGS.get(context.state, &(allocation, slot))? {
        opening::close(context, open)?;
    }
    repair::end(context, allocation, slot, |repair| repair.state = RepairState::Dropped)
}

/// The market's part in closing an allocation, before its holders are released. Returns what they
/// are to earn: `share` of their slots' price if it ever ran, and their part of a Pay2Play fee.
fn leave_market(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    share: Rate,
) -> Result<Charge> {
    let mut charge = Charge { share, flat: Coin::ZERO };
    let id = allocation.id;
    let slots = slots::of_allocation(context, id)?;
    let (vacant, held): (Vec<Slot>, Vec<Slot>) = slots.into_iter().partition(|slot| slot.vacant);
    vacant.iter().try_for_each(|slot| withdraw(context, id, slot.index))?;
    opening::forget_fills(context, id)?;
    let Some(mut request) = REQUESTS.get(context.state, &id)? else { return Ok(charge) };
    let pay2play = std::mem::take(&mut request.pay2play);
    let state = if request.state == RequestState::Open {
        charge.share = Rate::ZERO;
        UNPOSTED.delete(context.state, &(request.content_due, id));
        context.pay(BURN, pay2play)?;
        RequestState::Expired
    } else if vacant.len() as u64 > allocation.parity_shards {
        burn_all_collateral(context, held)?;
        allocation.write_pool.credit(pay2play)?;
        RequestState::Failed
    } else if context.rules.pays_on_proof {
        charge.flat = pay2play.share(1, held.len() as u64);
        allocation.write_pool.credit(pay2play)?;
        RequestState::Finished
    } else {
        let remainder = share_among_holders(context, held, pay2play)?;
        allocation.write_pool.credit(remainder)?;
        RequestState::Finished
    };
    requests::save(context, Request { state, ..request });
    Ok(charge)
}

fn burn_all_collateral(context: &mut Context<'_>, held: Vec<Slot>) -> Result<()> {
    for mut slot in held.into_iter().filter(|slot| !slot.tenure.placed) {
        let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
        let burned = collateral::burn(context, &mut holder, std::mem::take(&mut slot.collateral))?;
        slot.penalty.tally(burned);
        providers::save(context, holder)?;
        slots::save(context, slot);
    }
    Ok(())
}

/// Adds an equal share of the fee to each slot's held pay, and returns the remainder.
fn share_among_holders(context: &mut Context<'_>, held: Vec<Slot>, mut fee: Coin) -> Result<Coin> {
    let each = fee.share(1, held.len() as u64);
    for mut slot in held {
        fee.debit(each)?;
        slot.held_pay.credit(each)?;
        slots::save(context, slot);
    }
    Ok(fee)
}

pub fn expire_if_open(context: &mut Context<'_>, id: AllocationId) -> Result<()> {
    if requests::unstarted(context, id)?.is_some() {
        close_allocation(context, allocations::get(context, id)?, Rate::ZERO)?;
    }
    Ok(())
}

pub fn expire_unposted(context: &mut Context<'_>) -> Result<()> {
    for _ in 0..limits::EXPIRIES_PER_BLOCK {
        match UNPOSTED.first(context.state, UNPOSTED.all())? {
            Some(((due, id), ())) if due <= context.now().live => expire_if_open(context, id)?,
            _ => break,
        }
    }
    Ok(())
}
