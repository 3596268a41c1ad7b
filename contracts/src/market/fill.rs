//! Filling a slot with collateral and a proof, and putting its holder to work.

use holdfast_base::{BlobberId, Coin, Error, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::{Tally, Verdict};
use holdfast_protocol::market::{FillSlot, Filled, Mechanism, Opening, Posted, RequestState};
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::slot::Slot;

use super::records::{self, ASKERS, REQUESTS};
use super::{opening, repair, request};
use crate::storage::allocation::assign;
use crate::storage::write::{fund, set_used};
use crate::storage::{records as storage, stake};

/// The content that the sender has shown that it holds.
fn check_proof(context: &Context<'_>, opening: &Opening, input: &FillSlot) -> Result<Posted> {
    let id: BlobberId = context.sender().into();
    ensure!(
        ASKERS.contains(context.state, &(opening.allocation_id, opening.slot, id))?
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
    let now = context.now().live;
    let opening = records::opening(context, id, index)?;
    let Posted { content, attested, .. } = check_proof(context, &opening, &input)?;
    let winner: BlobberId = context.sender().into();
    let reward = match opening.mechanism {
        Mechanism::Window => opening.fill_reward(now, context.settings),
        _ => opening.reservation_of(winner).map_or(Coin::ZERO, |reservation| reservation.reward),
    };
    opening::close(
        context,
        Opening { filled: Some(Filled { blobber: winner, reward }), ..opening.clone() },
    )?;

    let mut allocation = storage::allocation(context, id)?;
    let slots = storage::slots(context, id)?;
    let mut blobber = storage::provider(context, Role::Blobber, winner)?;
    opening.check_fit(&blobber, &allocation, &slots, now)?;
    blobber.storage.collateral.credit(opening.collateral)?;
    let vacant = &slots[index as usize];
    let request = REQUESTS.get(context.state, &id)?;
    let mut slot = Slot {
        past_holders: [&vacant.past_holders[..], &[vacant.blobber_id]].concat(),
        sequence: opening.sequence,
        last_write_marker: content.marker,
        size_root: content.size_root,
        // What the winner has kept since the slot opened is the slot's.
        emptied_in: opening.opened,
        collateral: opening.collateral,
        holds_pay: request.is_some(),
        fill_reward: reward,
        ..assign(context, &allocation, index, blobber, opening.price)?
    };
    match request.filter(|request| request.state == RequestState::Open) {
        Some(request) => {
            storage::save_slot(context, slot);
            if slots.iter().filter(|slot| slot.vacant).count() == 1 {
                request::start(context, request, &mut allocation)?;
            }
        }
        None => {
            put_to_work(context, &mut allocation, &mut slot, content.size)?;
            storage::save_slot(context, slot);
            repair::end(context, id, index, |repair| {
                repair.to = Some(winner);
                repair.state = RepairState::Done;
                repair.attested = attested;
            })?;
        }
    }
    storage::save_allocation(context, allocation);
    Ok(format!("slot {index} is filled"))
}

/// Funds a slot's `bytes` until expiry, so that it is challenged, and pays the reward for filling it.
pub fn put_to_work(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
    bytes: u64,
) -> Result<()> {
    let mut holder = storage::provider(context, Role::Blobber, slot.blobber_id)?;
    slot.accrued_at = context.now().time;
    if bytes > 0 {
        let cost = allocation.write_cost(bytes, slot.terms.write_price, slot.accrued_at)?;
        fund(allocation, slot, cost)?;
    }
    set_used(context, slot, &mut holder, bytes)?;
    slot.fill_reward = slot.fill_reward.min(allocation.write_pool);
    allocation.write_pool.debit(slot.fill_reward)?;
    stake::reward(&mut holder, slot.fill_reward)?;
    storage::save_provider(context, holder)
}
