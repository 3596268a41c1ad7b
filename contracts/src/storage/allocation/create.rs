//! New allocations, and giving a blobber a slot.

use std::collections::BTreeSet;

use holdfast_base::wire::to_json;
use holdfast_base::{ClientId, Coin, Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::{ALL_OPERATIONS, Allocation};
use holdfast_protocol::calls::NewAllocation;
use holdfast_protocol::provider::{Provider, Role, Terms};
use holdfast_protocol::slot::Slot;

use super::restricted;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::{providers, slots};

pub fn create(context: &mut Context<'_>, input: NewAllocation) -> Result<String> {
    let lock = context.collect()?;
    open(context, &input, lock)
}

pub fn check_options(options: u16) -> Result<u16> {
    ensure!(options <= ALL_OPERATIONS, "invalid_allocation", "file options are six bits, 0 to 63");
    Ok(options)
}

/// The first candidates that fit, one for each slot.
fn choose(context: &Context<'_>, input: &NewAllocation, owner: ClientId) -> Result<Vec<Provider>> {
    let demand = &input.demand();
    let mut chosen = Vec::new();
    let mut seen = BTreeSet::new();
    let mut obstacle = None;
    for (place, id) in input.blobbers.iter().enumerate().filter(|(_, id)| seen.insert(**id)) {
        let blobber = providers::get(context, Role::Blobber, *id)?;
        let ticket = input.blobber_auth_tickets.get(place).map_or("", String::as_str);
        match restricted::obstacle(demand, &blobber, owner, ticket, context.now().live) {
            Some(why) => obstacle = Some(format!("blobber {id} cannot: {why}")),
            None => chosen.push(blobber),
        }
        if chosen.len() as u64 == demand.slots() {
            return Ok(chosen);
        }
    }
    Err(demand.shortage(chosen.len(), obstacle.or_else(|| Some("name more in `blobbers`".into()))))
}

/// Makes `blobber` the holder of an empty slot and books the promise. Without a `write_price`, its
/// own applies.
pub fn assign(
    context: &mut Context<'_>,
    allocation: &Allocation,
    index: u64,
    mut blobber: Provider,
    write_price: Option<Coin>,
) -> Result<Slot> {
    let own = blobber.storage.terms;
    let slot = Slot {
        allocation_id: allocation.id,
        index,
        blobber_id: blobber.id.into(),
        size: allocation.demand().slot_size(),
        terms: Terms { write_price: write_price.unwrap_or(own.write_price), ..own },
        accrued_at: context.now().time,
        emptied_in: context.now().round,
        ..Slot::default()
    };
    blobber.storage.allocated += slot.size;
    blobber.storage.total_offers.credit(slot.offer()?)?;
    providers::save(context, blobber)?;
    Ok(slot)
}

/// The record of a new allocation, before it has any slot.
pub fn new_allocation(
    context: &Context<'_>,
    input: &NewAllocation,
    lock: Coin,
) -> Result<Allocation> {
    if input.is_enterprise {
        return Err(Error::invalid(
            "unsupported_function",
            "holdfast has no enterprise allocations",
        ));
    }
    let demand = input.demand();
    let now = context.now().time;
    demand.check(context.settings)?;
    let owner_public_key = input.owner_public_key.map_or_else(|| context.sender_key(), Ok)?;
    let owner_id = input.owner_id.unwrap_or_else(|| owner_public_key.id());
    ensure!(
        owner_public_key.id() == owner_id,
        "invalid_allocation",
        "the owner's key does not hash to its id"
    );
    Ok(Allocation {
        id: context.transaction.hash.into(),
        owner_id,
        owner_public_key,
        data_shards: demand.data_shards,
        parity_shards: demand.parity_shards,
        size: demand.size,
        read_price_range: demand.read_price_range,
        write_price_range: demand.write_price_range,
        start_time: now,
        expiration_date: now.after(context.settings.time_unit),
        time_unit: context.settings.time_unit,
        file_options: check_options(input.operations())?,
        third_party_extendable: input.third_party_extendable,
        write_pool: lock,
        moved_to_challenge: Coin::ZERO,
        moved_back: Coin::ZERO,
        moved_to_validators: Coin::ZERO,
        finalized: false,
        canceled: false,
        former_owner_keys: Vec::new(),
    })
}

/// Makes an allocation whose write pool is `lock`, which the contract already holds.
pub fn open(context: &mut Context<'_>, input: &NewAllocation, lock: Coin) -> Result<String> {
    let allocation = new_allocation(context, input, lock)?;
    let now = context.now().time;
    let blobbers = choose(context, input, allocation.owner_id)?;
    let prices = blobbers.iter().map(|blobber| blobber.storage.terms.write_price);
    let cost = allocation.full_cost(prices, now)?;
    ensure!(
        lock >= cost,
        "insufficient_lock",
        "the allocation costs {cost} tokens, and {lock} were locked"
    );
    for (index, blobber) in (0..).zip(blobbers) {
        let slot = assign(context, &allocation, index, blobber, None)?;
        slots::save(context, slot);
    }
    EXPIRIES.put(context.state, &(allocation.expiration_date, allocation.id), &());
    // Validators learn the owner from this output.
    let output = to_json(&allocation);
    allocations::save(context, allocation);
    Ok(output)
}
