//! Filling a slot with collateral and a proof, and starting a request once all its slots are filled.

use holdfast_base::{BlobberId, Coin, Error, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::{Tally, Verdict};
use holdfast_protocol::market::{
    Content, FillSlot, Filled, Mechanism, Opening, Pay2Play, Posted, Request, RequestState,
};
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::reward::RewardType;
use holdfast_protocol::slot::Slot;

use super::opening::{self, BIDDERS};
use super::repair;
use crate::state::allocations::{self, EXPIRIES};
use crate::state::requests::{self, REQUESTS};
use crate::state::{pools, providers, slots, stake_pools};
use crate::storage::allocation::assign;

/// The content that the sender has shown that it holds.
fn check_proof(context: &Context<'_>, opening: &Opening, input: &FillSlot) -> Result<Posted> {
    let id: BlobberId = context.sender().into();
    ensure!(
        BIDDERS.contains(context.state, &(opening.allocation_id, opening.slot, id))?
            && opening.honours(id),
        "not_eligible",
        "only a blobber that has asked for the slot, or holds a reservation of it, may fill it"
    );
    let most = limits::TICKETS_PER_RESPONSE;
    ensure!(input.tickets.len() <= most, "invalid_proof", "a fill has {most} tickets at most");
    if let Some(trial) = opening.trial(id) {
        let tally = Tally::of(&trial.count(&input.tickets));
        let assigned = trial.validators.len();
        ensure!(
            tally.verdict(assigned) == Verdict::Passed,
            "invalid_proof",
            "{} of {assigned} validators approved its proof, and more than half must",
            tally.approvals
        );
    }
    opening
        .posted
        .clone()
        .ok_or_else(|| Error::invalid("invalid_proof", "the slot's content is not posted yet"))
}

pub fn fill(context: &mut Context<'_>, input: FillSlot) -> Result<String> {
    let id = input.allocation_id;
    let index = input.slot;
    let opening = opening::get(context, id, index)?;
    let Posted { content, attested, .. } = check_proof(context, &opening, &input)?;
    let winner: BlobberId = context.sender().into();
    let reward = fill_reward(context, &opening, winner);
    let filled = Some(Filled { blobber: winner, reward });
    opening::close(context, Opening { filled, ..opening.clone() })?;
    opening::note_fill(context, &opening);

    let mut allocation = allocations::get(context, id)?;
    let slots = slots::of_allocation(context, id)?;
    let mut blobber = providers::get(context, Role::Blobber, winner)?;
    opening.check_fit(&blobber, &allocation, &slots, (context.now().live, context.rules))?;
    blobber.storage.collateral.credit(opening.collateral)?;
    let request = REQUESTS.get(context.state, &id)?;
    let bytes = content.size;
    let assigned = assign(context, &allocation, index, blobber, opening.price)?;
    let mut slot = filled_slot(assigned, &slots[index as usize], &opening, content);
    slot.holds_pay = request.is_some();
    slot.fill_reward = reward;

    if let Some(request) = request.filter(|request| request.state == RequestState::Open) {
        slots::save(context, slot);
        let was_last_vacancy = slots.iter().filter(|slot| slot.vacant).count() == 1;
        if was_last_vacancy {
            start_request(context, request, &mut allocation)?;
        }
    } else {
        activate_slot(context, &mut allocation, &mut slot, bytes)?;
        slots::save(context, slot);
        repair::end(context, id, index, |repair| {
            repair.to = Some(winner);
            repair.state = RepairState::Done;
            repair.attested = attested;
        })?;
    }
    allocations::save(context, allocation);
    Ok(format!("slot {index} is filled"))
}

fn fill_reward(context: &Context<'_>, opening: &Opening, winner: BlobberId) -> Coin {
    match opening.mechanism {
        Mechanism::Window => opening.fill_reward(context.now().live, context.settings),
        Mechanism::Race | Mechanism::Reservations => {
            opening.reservation_of(winner).map_or(Coin::ZERO, |reservation| reservation.reward)
        }
    }
}

/// A newly `assigned` slot, with the history of the `vacant` one and the content that was posted.
fn filled_slot(assigned: Slot, vacant: &Slot, opening: &Opening, content: Content) -> Slot {
    let mut past_holders = [&vacant.past_holders[..], &[vacant.blobber_id]].concat();
    past_holders.retain(|holder| *holder != assigned.blobber_id);
    Slot {
        past_holders,
        sequence: opening.sequence,
        last_write_marker: content.marker,
        size_root: content.size_root,
        // What the winner has kept since the slot opened is the slot's.
        emptied_in: opening.opened,
        collateral: opening.collateral,
        ..assigned
    }
}

/// The last slot is filled. The allocation's time begins now.
fn start_request(
    context: &mut Context<'_>,
    mut request: Request,
    allocation: &mut Allocation,
) -> Result<()> {
    let now = context.now();
    EXPIRIES.delete(context.state, &(allocation.expiration_date, allocation.id));
    allocation.start_time = now.time;
    allocation.expiration_date = now.time.after(allocation.time_unit);
    EXPIRIES.put(context.state, &(allocation.expiration_date, allocation.id), &());
    for mut slot in slots::of_allocation(context, allocation.id)? {
        let bytes = slot.last_write_marker.as_ref().map_or(0, |marker| marker.size.unsigned_abs());
        activate_slot(context, allocation, &mut slot, bytes)?;
        slots::save(context, slot);
    }
    if request.pay2play_mode == Pay2Play::Collateral {
        context.pay(allocation.owner_id, std::mem::take(&mut request.pay2play))?;
    }
    requests::save(
        context,
        Request { state: RequestState::Started, started: Some(now.round), ..request },
    );
    Ok(())
}

/// Funds a slot's `bytes` until expiry, so that it is challenged, and pays the reward for filling it.
fn activate_slot(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    bytes: u64,
) -> Result<()> {
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    slot.accrued_at = context.now().time;
    if bytes > 0 {
        let cost = allocation.write_cost(bytes, slot.terms.write_price, slot.accrued_at)?;
        pools::fund(allocation, slot, cost)?;
    }
    slots::set_used(context, slot, &mut holder, bytes)?;
    slot.fill_reward = slot.fill_reward.min(allocation.write_pool);
    allocation.write_pool.debit(slot.fill_reward)?;
    stake_pools::reward(
        context,
        &mut holder,
        slot.fill_reward,
        RewardType::Fill,
        Some(allocation.id),
    )?;
    providers::save(context, holder)
}
