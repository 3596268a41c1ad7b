//! Changing an allocation's size, expiry, blobbers, options or owner.

use holdfast_base::{BlobberId, Coin, Error, PublicKey, Result, Timestamp, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::{Allocation, price_of};
use holdfast_protocol::calls::UpdateAllocation;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::slot::{Slot, Tenure};

use crate::market;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::requests::REQUESTS;
use crate::state::ring::RING;
use crate::state::{pools, providers, slots};
use crate::storage::allocation::{assign, check_options, release, restricted};

pub fn update(context: &mut Context<'_>, input: UpdateAllocation) -> Result<String> {
    let old = allocations::running(context, input.id)?;
    let now = context.now().time;
    check_allowed(context, &old, &input)?;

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
    // A holder could otherwise raise its own price, by extending the allocation as a third party.
    if input.grows() && context.settings.reprice_on_extension && context.sender() == old.owner_id {
        reprice(context, &allocation, &mut slots)?;
    }
    if input.grows() || changes_blobbers(&input) {
        check_funded(&allocation, &slots, now)?;
    }
    for mut slot in slots {
        grow(context, &allocation, &mut slot)?;
        fund_extension(&mut allocation, &mut slot, old.expiration_date)?;
        slots::save(context, slot);
    }
    EXPIRIES.delete(context.state, &(old.expiration_date, old.id));
    EXPIRIES.put(context.state, &(allocation.expiration_date, old.id), &());
    if let Some(key) = new_owner(&old, &input) {
        // Whose key signed a marker is what tells an auditor's from an owner's.
        let is_auditor = RING.get_or_default(context.state, &())?.key_of(key.id()).is_some();
        ensure!(!is_auditor, "invalid_allocation", "an allocation cannot be given to an auditor");
        transfer(&mut allocation, key)?;
    }
    allocations::save(context, allocation);
    Ok("the allocation is updated".into())
}

fn changes_blobbers(input: &UpdateAllocation) -> bool {
    input.add_blobber_id.is_some() || input.remove_blobber_id.is_some()
}

fn new_owner(old: &Allocation, input: &UpdateAllocation) -> Option<PublicKey> {
    input.owner_public_key.filter(|key| *key != old.owner_public_key)
}

/// Anyone may grow an allocation that third parties can extend. All else is for its owner.
fn check_allowed(context: &Context<'_>, old: &Allocation, input: &UpdateAllocation) -> Result<()> {
    let changes_options = input.file_options_changed
        || (input.set_third_party_extendable && !old.third_party_extendable);
    if !old.third_party_extendable || changes_blobbers(input) || changes_options {
        old.check_owner(context.sender())?;
    }
    if let Some(key) = input.owner_public_key.filter(|_| context.rules.transfers_allocations) {
        ensure!(
            input.owner_id.is_empty() || input.owner_id.parse().ok() == Some(key.id()),
            "invalid_public_key",
            "owner_public_key is the key of {}, which is not owner_id",
            key.id()
        );
    }
    if new_owner(old, input).is_some() {
        ensure!(
            context.rules.transfers_allocations,
            "unsupported_function",
            "holdfast cannot transfer an allocation: its markers and shards name the owner's key"
        );
        return old.check_owner(context.sender());
    }
    ensure!(
        input.grows() || changes_blobbers(input) || changes_options,
        "invalid_allocation",
        "the update changes nothing"
    );
    Ok(())
}

/// The old key is kept, since the files and markers that it signed stay.
fn transfer(allocation: &mut Allocation, key: PublicKey) -> Result<()> {
    let former = &mut allocation.former_owner_keys;
    former.retain(|known| *known != key);
    former.push(std::mem::replace(&mut allocation.owner_public_key, key));
    allocation.owner_id = key.id();
    let most = limits::FORMER_OWNERS;
    if former.len() > most {
        return Err(Error::too_large(format!("an allocation has {most} former owners at most")));
    }
    Ok(())
}

/// Gives each slot its holder's present prices. A request has named its own.
fn reprice(context: &mut Context<'_>, allocation: &Allocation, slots: &mut [Slot]) -> Result<()> {
    if REQUESTS.contains(context.state, &allocation.id)? {
        return Ok(());
    }
    for slot in slots.iter_mut().filter(|slot| !slot.vacant) {
        let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
        if holder.storage.terms == slot.terms {
            continue;
        }
        holder.storage.total_offers.debit(slot.offer()?)?;
        slot.terms = holder.storage.terms;
        ensure!(
            allocation.demand().accepts(slot.terms) && slot.offer()? <= holder.free_stake(),
            "invalid_allocation",
            "the present prices of blobber {} are outside the allocation's range, or its stake does not cover them",
            slot.blobber_id
        );
        holder.storage.total_offers.credit(slot.offer()?)?;
        providers::save(context, holder)?;
    }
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
    let ticket = &input.add_blobber_auth_ticket;
    let live = context.now().live;
    if let Some(why) =
        restricted::obstacle(&allocation.demand(), &blobber, allocation.owner_id, ticket, live)
    {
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
