//! A request's life.
//!
//! ```text
//! open ─all filled─▶ started ─expiry or cancel─▶ finished
//!   └─▶ expired         └─more lost than parity─▶ failed
//! ```

use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, Coin, Error, Rate, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::{BURN, NewAllocation};
use holdfast_protocol::market::{
    MAX_OPENINGS, Mechanism, NewRequest, Opening, Pay2Play, PostRequest, Request, RequestState,
    first_holder,
};
use holdfast_protocol::provider::{Role, Terms};
use holdfast_protocol::slot::Slot;

use super::records::{self, OPENING_COUNT, REQUESTS, UNPOSTED};
use super::{bid, fill, opening};
use crate::storage::allocation::{close, describe};
use crate::storage::records::{self as storage, EXPIRIES};

const CODE: &str = "invalid_request";

/// The terms that a client asks for, within the network's bounds.
fn terms(context: &Context<'_>, input: &NewRequest) -> Result<Request> {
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
        let earlier = storage::allocation(context, earlier)?;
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
    let request = terms(context, &input)?;
    let lock = context.collect()?;
    let slots = input.demand.slots();
    let stake = request.pay2play;
    let mode = request.pay2play_mode;
    ensure!(
        lock >= stake,
        "insufficient_lock",
        "the price must be at least the Pay2Play {mode} of {stake} tokens"
    );
    let allocation =
        describe(context, &NewAllocation::new(input.demand, Vec::new()), lock.minus(stake)?)?;
    let cost = allocation.full_cost((0..slots).map(|_| request.price), allocation.start_time)?;
    let rewards = context.settings.highest_reward(request.mechanism).scaled(slots.into(), 1)?;
    ensure!(
        allocation.write_pool >= cost.plus(rewards)?,
        "insufficient_lock",
        "the request needs {cost} tokens for storage, {rewards} for rewards and {stake} for Pay2Play, and {lock} were locked"
    );
    for index in 0..slots {
        let slot = Slot {
            allocation_id: allocation.id,
            index,
            blobber_id: first_holder(allocation.id, index),
            size: input.demand.slot_size(),
            terms: Terms { write_price: request.price, read_price: Coin::ZERO },
            vacant: true,
            ..Slot::default()
        };
        storage::save_slot(context, slot);
    }
    EXPIRIES.put(context.state, &(allocation.expiration_date, allocation.id), &());
    UNPOSTED.put(context.state, &(request.content_due, allocation.id), &());
    // Validators learn the owner from this output.
    let output = to_json(&allocation);
    storage::save_allocation(context, allocation);
    records::save_request(context, request);
    Ok(output)
}

fn unstarted(context: &Context<'_>, id: AllocationId) -> Result<Option<Request>> {
    Ok(REQUESTS.get(context.state, &id)?.filter(|request| request.state == RequestState::Open))
}

pub fn check_started(context: &Context<'_>, id: AllocationId) -> Result<()> {
    ensure!(
        unstarted(context, id)?.is_none(),
        "request_open",
        "request {id} has slots that are not filled yet"
    );
    Ok(())
}

pub fn post(context: &mut Context<'_>, input: PostRequest) -> Result<String> {
    let allocation = storage::allocation(context, input.allocation_id)?;
    allocation.check_owner(context.sender())?;
    let request = unstarted(context, allocation.id)?.filter(|request| request.posted.is_none());
    let request = request.ok_or_else(|| {
        Error::invalid(CODE, "the allocation is no request that waits for content")
    })?;
    let slots = storage::slots(context, allocation.id)?;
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
        let first = content.marker.as_ref().filter(|marker| marker.prev_allocation_root.is_none());
        ensure!(
            first.is_some_and(|marker| u64::try_from(marker.size) == Ok(content.size)
                && !marker.is_attested(&allocation)),
            CODE,
            "slot {} needs the owner's first marker, for all of its bytes",
            slot.index
        );
        let posted = opening::post(context, &allocation, slot, content)?;
        let opening = opening::open(context, slot, Some(&request), posted.content.size)?;
        records::save_opening(context, Opening { posted: Some(posted), ..opening });
    }
    UNPOSTED.delete(context.state, &(request.content_due, allocation.id));
    records::save_request(context, Request { posted: Some(context.now().round), ..request });
    Ok(format!("{} slots are open", slots.len()))
}

/// The last slot is filled. The allocation's time begins now.
pub fn start(
    context: &mut Context<'_>,
    mut request: Request,
    allocation: &mut Allocation,
) -> Result<()> {
    let now = context.now();
    EXPIRIES.delete(context.state, &(allocation.expiration_date, allocation.id));
    allocation.start_time = now.time;
    allocation.expiration_date = now.time.after(allocation.time_unit);
    EXPIRIES.put(context.state, &(allocation.expiration_date, allocation.id), &());
    for mut slot in storage::slots(context, allocation.id)? {
        let bytes = slot.last_write_marker.as_ref().map_or(0, |marker| marker.size.unsigned_abs());
        fill::put_to_work(context, allocation, &mut slot, bytes)?;
        storage::save_slot(context, slot);
    }
    if request.pay2play_mode == Pay2Play::Collateral {
        context.pay(allocation.owner_id, std::mem::take(&mut request.pay2play))?;
    }
    records::save_request(
        context,
        Request { state: RequestState::Started, started: Some(now.round), ..request },
    );
    Ok(())
}

pub fn expire_if_open(context: &mut Context<'_>, id: AllocationId) -> Result<()> {
    if unstarted(context, id)?.is_some() {
        close(context, storage::allocation(context, id)?, Rate::ZERO)?;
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

/// The market's part in closing an allocation, before its holders are released. Returns whether the
/// allocation ever ran.
pub fn wind_up(context: &mut Context<'_>, allocation: &mut Allocation) -> Result<bool> {
    let id = allocation.id;
    let slots = storage::slots(context, allocation.id)?;
    let (vacant, held): (Vec<Slot>, Vec<Slot>) = slots.into_iter().partition(|slot| slot.vacant);
    vacant.iter().try_for_each(|slot| super::withdraw(context, id, slot.index))?;
    let Some(mut request) = REQUESTS.get(context.state, &id)? else { return Ok(true) };
    let mut stake = std::mem::take(&mut request.pay2play);
    if request.state == RequestState::Open {
        UNPOSTED.delete(context.state, &(request.content_due, id));
        context.pay(BURN, stake)?;
        records::save_request(context, Request { state: RequestState::Expired, ..request });
        return Ok(false);
    }
    let has_failed = vacant.len() as u64 > allocation.parity_shards;
    let each = stake.share(1, held.len() as u64);
    for mut slot in held {
        if has_failed {
            let mut holder = storage::provider(context, Role::Blobber, slot.blobber_id)?;
            let burned =
                bid::burn_pledge(context, &mut holder, std::mem::take(&mut slot.collateral))?;
            slot.penalty.tally(burned);
            storage::save_provider(context, holder)?;
        } else {
            stake.debit(each)?;
            slot.held_pay.credit(each)?;
        }
        storage::save_slot(context, slot);
    }
    // The owner gets what is left of the fee: the remainder of the division, or all on a failure.
    allocation.write_pool.credit(stake)?;
    let state = if has_failed { RequestState::Failed } else { RequestState::Finished };
    records::save_request(context, Request { state, ..request });
    Ok(true)
}
