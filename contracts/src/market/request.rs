//! Making a request and posting its content. `fill` starts it, and `close` ends it.
//!
//! ```text
//! open ─all filled─▶ started ─expiry or cancel─▶ finished
//!   └─▶ expired         └─more lost than parity─▶ failed
//! ```

use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, Coin, Error, LiveTime, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::{Allocation, Demand};
use holdfast_protocol::calls::NewAllocation;
use holdfast_protocol::market::{
    Content, MAX_OPENINGS, Mechanism, NewRequest, Opening, PostRequest, Request, RequestState,
    first_holder,
};
use holdfast_protocol::provider::Terms;
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::opening::{self, OPENING_COUNT};
use crate::state::allocations::{self, EXPIRIES};
use crate::state::{requests, slots};
use crate::storage::allocation::new_allocation;

/// Requests that wait for their content, by when they expire.
pub const UNPOSTED: Table<(LiveTime, AllocationId), ()> = Table::new(0x51);

const CODE: &str = "invalid_request";

/// The terms that a client asks for, within the network's bounds.
fn checked_request(context: &Context<'_>, input: &NewRequest) -> Result<Request> {
    let settings = context.settings;
    let price = input.demand.write_price_range.max;
    let most = settings.max_write_price;
    ensure!(price <= most, CODE, "a request offers {most} tokens per GiB at most, not {price}");
    let dispersal = input.dispersal.unwrap_or(settings.dispersal);
    let least = settings.min_dispersal;
    let most = settings.max_dispersal;
    ensure!(
        (least..=most).contains(&dispersal),
        CODE,
        "the dispersal must be from {least} to {most}"
    );
    let least = settings.min_collateral;
    let most = settings.max_stake;
    let collateral = input.collateral.unwrap_or(least);
    ensure!(
        (least..=most).contains(&collateral),
        CODE,
        "the collateral must be from {least} to {most} tokens"
    );
    if let Some(earlier) = input.renews {
        let earlier = allocations::get(context, earlier)?;
        earlier.check_owner(context.sender())?;
    }
    Ok(Request {
        allocation_id: context.transaction.hash.into(),
        mechanism: input.mechanism,
        state: RequestState::Open,
        price,
        dispersal,
        collateral,
        pay2play: if input.mechanism == Mechanism::Window { settings.pay2play } else { Coin::ZERO },
        pay2play_mode: settings.pay2play_mode,
        renews: input.renews,
        content_due: context.now().live.after(settings.content_time),
        posted: None,
        started: None,
    })
}

pub fn create(context: &mut Context<'_>, input: NewRequest) -> Result<String> {
    let request = checked_request(context, &input)?;
    let lock = context.collect()?;
    let allocation = funded_allocation(context, input.demand, &request, lock)?;
    for index in 0..input.demand.slots() {
        let slot = Slot {
            allocation_id: allocation.id,
            index,
            blobber_id: first_holder(allocation.id, index),
            size: input.demand.slot_size(),
            terms: Terms { write_price: request.price, read_price: Coin::ZERO },
            vacant: true,
            ..Slot::default()
        };
        slots::save(context, slot);
    }
    EXPIRIES.put(context.state, &(allocation.expiration_date, allocation.id), &());
    UNPOSTED.put(context.state, &(request.content_due, allocation.id), &());
    // Validators learn the owner from this output.
    let output = to_json(&allocation);
    allocations::save(context, allocation);
    requests::save(context, request);
    Ok(output)
}

/// The request's allocation, if `lock` covers its Pay2Play, its storage and the highest rewards.
fn funded_allocation(
    context: &Context<'_>,
    demand: Demand,
    request: &Request,
    lock: Coin,
) -> Result<Allocation> {
    let slots = demand.slots();
    let stake = request.pay2play;
    let mode = request.pay2play_mode;
    ensure!(
        lock >= stake,
        "insufficient_lock",
        "the price must be at least the Pay2Play {mode} of {stake} tokens"
    );
    let allocation =
        new_allocation(context, &NewAllocation::new(demand, Vec::new()), lock.minus(stake)?)?;
    let cost = allocation.full_cost((0..slots).map(|_| request.price), allocation.start_time)?;
    let rewards = context.settings.highest_reward(request.mechanism).scaled(slots.into(), 1)?;
    ensure!(
        allocation.write_pool >= cost.plus(rewards)?,
        "insufficient_lock",
        "the request needs {cost} tokens for storage, {rewards} for rewards and {stake} for Pay2Play, and {lock} were locked"
    );
    Ok(allocation)
}

pub fn post(context: &mut Context<'_>, input: PostRequest) -> Result<String> {
    let allocation = allocations::get(context, input.allocation_id)?;
    allocation.check_owner(context.sender())?;
    let request =
        requests::unstarted(context, allocation.id)?.filter(|request| request.posted.is_none());
    let request = request.ok_or_else(|| {
        Error::invalid(CODE, "the allocation is no request that waits for content")
    })?;
    let slots = slots::of_allocation(context, allocation.id)?;
    ensure!(
        input.contents.len() == slots.len(),
        CODE,
        "the request has {} slots to post",
        slots.len()
    );
    if OPENING_COUNT.get_or_default(context.state, &())? + slots.len() as u64 > MAX_OPENINGS {
        return Err(Error::too_large(format!(
            "{MAX_OPENINGS} slots may be open at once; post it later"
        )));
    }
    for (slot, content) in slots.iter().zip(input.contents) {
        check_first_marker(&allocation, slot, &content)?;
        let posted = opening::post(context, &allocation, slot, content, input.signs_deliveries)?;
        let opening = opening::open(context, slot, Some(&request), posted.content.size)?;
        opening::save(context, Opening { posted: Some(posted), ..opening });
    }
    UNPOSTED.delete(context.state, &(request.content_due, allocation.id));
    requests::save(context, Request { posted: Some(context.now().round), ..request });
    Ok(format!("{} slots are open", slots.len()))
}

fn check_first_marker(allocation: &Allocation, slot: &Slot, content: &Content) -> Result<()> {
    let is_valid = content.marker.as_ref().is_some_and(|marker| {
        marker.prev_allocation_root.is_none()
            && u64::try_from(marker.size) == Ok(content.size)
            && !marker.is_attested(allocation)
    });
    ensure!(
        is_valid,
        CODE,
        "slot {} needs the owner's first marker, for all of its bytes",
        slot.index
    );
    Ok(())
}
