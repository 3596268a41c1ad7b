//! Changing an allocation's size, expiry, blobbers or options.

use holdfast_base::{BlobberId, ClientId, Coin, Error, Result, Timestamp, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::{Allocation, price_of};
use holdfast_protocol::calls::UpdateAllocation;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::slot::{Slot, Tenure};

use crate::market;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::requests::REQUESTS;
use crate::state::{pools, providers, slots};
use crate::storage::allocation::{assign, check_options, release};

pub fn update(context: &mut Context<'_>, input: UpdateAllocation) -> Result<String> {
    let old = allocations::running(context, input.id)?;
    let now = context.now().time;
    check_allowed(&old, &input, context.sender())?;

    let mut allocation = input.resize(&old, now)?;
    allocation.write_pool.credit(context.collect()?)?;
    allocation.third_party_extendable |= input.set_third_party_extendable;
    if input.file_options_changed {
        allocation.file_options = check_options(input.file_options)?;
    }
    let mut slots = slots::of_allocation(context, old.id)?;
    slots.iter_mut().try_for_each(|slot| pools::accrue(slot, old.expiration_date, now))?;
    if changes_blobbers(&input) {
        change_blobbers(context, &mut allocation, &mut slots, &input)?;
    }
    if grows(&input) || changes_blobbers(&input) {
        check_funded(&allocation, &slots, now)?;
    }
    for mut slot in slots {
        grow(context, &allocation, &mut slot)?;
        fund_extension(&mut allocation, &mut slot, old.expiration_date)?;
        slots::save(context, slot);
    }
    EXPIRIES.delete(context.state, &(old.expiration_date, old.id));
    EXPIRIES.put(context.state, &(allocation.expiration_date, old.id), &());
    allocations::save(context, allocation);
    Ok("the allocation is updated".into())
}

fn grows(input: &UpdateAllocation) -> bool {
    input.size != 0 || input.extend
}

fn changes_blobbers(input: &UpdateAllocation) -> bool {
    input.add_blobber_id.is_some() || input.remove_blobber_id.is_some()
}

/// Anyone may grow an allocation that third parties can extend. All else is for its owner.
fn check_allowed(old: &Allocation, input: &UpdateAllocation, sender: ClientId) -> Result<()> {
    let changes_options = input.file_options_changed
        || (input.set_third_party_extendable && !old.third_party_extendable);
    if !old.third_party_extendable || changes_blobbers(input) || changes_options {
        old.check_owner(sender)?;
    }
    if input.owner_public_key.is_some_and(|key| key != old.owner_public_key) {
        let cause =
            "holdfast cannot transfer an allocation: its markers and shards name the owner's key";
        return Err(Error::invalid("unsupported_function", cause));
    }
    ensure!(
        grows(input) || changes_blobbers(input) || changes_options,
        "invalid_allocation",
        "the update changes nothing"
    );
    Ok(())
}

/// The pools must cover every slot, full, until the allocation expires.
fn check_funded(allocation: &Allocation, slots: &[Slot], now: Timestamp) -> Result<()> {
    let cost = allocation.full_cost(slots.iter().map(|slot| slot.terms.write_price), now)?;
    let funds = Coin::sum(slots.iter().map(Slot::pool).chain([allocation.write_pool]))?;
    let lacking = cost.saturating_minus(funds);
    ensure!(
        lacking == Coin::ZERO,
        "insufficient_lock",
        "the update needs {lacking} more tokens locked"
    );
    Ok(())
}

/// Pays for the bytes already stored until the later expiry.
fn fund_extension(
    allocation: &mut Allocation,
    slot: &mut Slot,
    old_expiry: Timestamp,
) -> Result<()> {
    let cost = allocation.cost_until_expiry(slot.used_size, slot.terms.write_price, old_expiry)?;
    pools::fund(allocation, slot, cost)
}

/// Adds a parity slot, or gives a slot to another blobber. The new holder starts empty, and the
/// owner fills it.
fn change_blobbers(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slots: &mut Vec<Slot>,
    input: &UpdateAllocation,
) -> Result<()> {
    let refuse = |cause: String| Error::invalid("invalid_allocation", cause);
    let index_of = |id: BlobberId| slots.iter().position(|slot| slot.blobber_id == id);
    let id = input
        .add_blobber_id
        .ok_or_else(|| refuse("a removed blobber needs a replacement".into()))?;
    ensure!(index_of(id).is_none(), "invalid_allocation", "blobber {id} already holds a slot");
    let blobber = providers::get(context, Role::Blobber, id)?;
    if let Some(why) = allocation.demand().obstacle(&blobber, context.now().live) {
        return Err(refuse(format!("blobber {id} cannot take the slot: {why}")));
    }
    let Some(leaving) = input.remove_blobber_id else {
        allocation.parity_shards += 1;
        slots.push(place(context, allocation, slots.len() as u64, blobber)?);
        return allocation.demand().check(context.settings);
    };
    let index =
        index_of(leaving).ok_or_else(|| refuse(format!("blobber {leaving} holds no slot")))?;
    replace_holder(context, allocation, &mut slots[index], blobber)
}

/// Gives a blobber an empty slot. In a request it pledges the collateral, and its pay is held.
fn place(
    context: &mut Context<'_>,
    allocation: &Allocation,
    index: u64,
    mut blobber: Provider,
) -> Result<Slot> {
    let request = REQUESTS.get(context.state, &allocation.id)?;
    let Some(request) = request.filter(|_| context.rules.binds_placed_holders) else {
        return assign(context, allocation, index, blobber, None);
    };
    let collateral = request.collateral;
    let offer = price_of(allocation.demand().slot_size(), blobber.storage.terms.write_price)?;
    ensure!(
        offer.plus(collateral)? <= blobber.free_stake(),
        "invalid_allocation",
        "blobber {} lacks the free stake for the slot and the request's collateral of {collateral} tokens",
        blobber.id
    );
    blobber.storage.collateral.credit(collateral)?;
    let slot = assign(context, allocation, index, blobber, None)?;
    let tenure = Tenure { placed: true, unproved: None };
    Ok(Slot { collateral, holds_pay: true, tenure, ..slot })
}

fn replace_holder(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    blobber: Provider,
) -> Result<()> {
    let leaving = slot.blobber_id;
    market::withdraw(context, allocation.id, slot.index)?;
    release(context, allocation, slot, Coin::ZERO)?;
    let mut past_holders = std::mem::take(&mut slot.past_holders);
    past_holders.retain(|holder| *holder != leaving);
    past_holders.push(leaving);
    *slot = Slot {
        past_holders,
        sequence: slot.sequence,
        ..place(context, allocation, slot.index, blobber)?
    };
    Ok(())
}

/// Brings a slot up to the allocation's size, at the slot's own price.
fn grow(context: &mut Context<'_>, allocation: &Allocation, slot: &mut Slot) -> Result<()> {
    let size = allocation.demand().slot_size();
    if size == slot.size || slot.vacant {
        slot.size = size;
        return Ok(());
    }
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let stake = holder.stake();
    let storage = &mut holder.storage;
    storage.allocated += size - slot.size;
    storage.total_offers.credit(price_of(size, slot.terms.write_price)?.minus(slot.offer()?)?)?;
    ensure!(
        storage.allocated <= storage.capacity
            && storage.total_offers.plus(storage.collateral)? <= stake
            && !holder.is_retired(),
        "invalid_allocation",
        "blobber {} is retired, or lacks the room or stake for a larger slot",
        slot.blobber_id
    );
    slot.size = size;
    providers::save(context, holder)
}
