//! Freeing a slot from its holder, and the record of how it is rebuilt.

use holdfast_base::text::clip;
use holdfast_base::{AllocationId, Coin, Error, Rate, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::market::{LeaveSlot, Opening};
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::{
    Cause, Effort, FreeSlot, LOST_FILES_NAMED, Repair, RepairState, ReportRepair, evidence,
};
use holdfast_protocol::slot::Slot;

use super::records::{self, OPENINGS, REPAIRS, REQUESTS};
use super::{bid, check_started, opening};
use crate::audit::{check_auditor, convict};
use crate::storage::allocation::{close, release};
use crate::storage::write::{accrue, give_back};
use crate::storage::{challenge, records as storage, stake};

fn running(context: &Context<'_>, id: AllocationId) -> Result<Allocation> {
    let allocation = storage::allocation(context, id)?;
    allocation.check_active(context.now().time)?;
    check_started(context, id).map(|()| allocation)
}

fn record(context: &Context<'_>, slot: &Slot, cause: Cause) -> Repair {
    Repair {
        allocation: slot.allocation_id,
        slot: slot.index,
        from: slot.blobber_id,
        to: None,
        cause,
        state: RepairState::Open,
        began: context.now().round,
        ended: None,
        slashed: Coin::ZERO,
        attested: false,
        offers: 0,
        effort: Effort::default(),
    }
}

/// Takes what a holder loses with its slot: any pay that is held, its collateral, and a share of
/// the slot's price. That share goes to the write pool, which pays for the repair.
fn punish(context: &mut Context<'_>, allocation: &mut Allocation, slot: &mut Slot) -> Result<Coin> {
    if slot.holds_pay {
        accrue(slot, allocation.expiration_date, context.now().time)?;
        challenge::drop_open(context, slot)?;
        let unpaid = std::mem::take(&mut slot.held_pay).plus(std::mem::take(&mut slot.accrued))?;
        give_back(allocation, slot, unpaid)?;
    }
    let mut holder = storage::provider(context, Role::Blobber, slot.blobber_id)?;
    let burned = bid::burn_pledge(context, &mut holder, std::mem::take(&mut slot.collateral))?;
    let slashed = stake::slash(&mut holder, slot.offer()?.times(context.settings.eviction_slash))?;
    allocation.write_pool.credit(slashed)?;
    storage::save_provider(context, holder)?;
    slot.penalty.tally(burned.plus(slashed)?);
    burned.plus(slashed)
}

fn offer(context: &mut Context<'_>, slot: &Slot, repair: Repair) -> Result<String> {
    let request = REQUESTS.get(context.state, &slot.allocation_id)?;
    let slots = storage::slots(context, slot.allocation_id)?;
    let bytes = slots.iter().map(|slot| slot.used_size).max().unwrap_or(0);
    let opening = opening::open(context, slot, request.as_ref(), bytes)?;
    records::save_opening(context, Opening { attempt: repair.offers, ..opening });
    records::save_repair(context, Repair { offers: repair.offers + 1, ..repair });
    Ok(format!("slot {} is on offer", slot.index))
}

fn vacate(
    context: &mut Context<'_>,
    mut allocation: Allocation,
    mut slot: Slot,
    cause: Cause,
) -> Result<String> {
    let slashed = punish(context, &mut allocation, &mut slot)?;
    release(context, &mut allocation, &mut slot, Rate::ZERO)?;
    let slot = Slot { vacant: true, missed_in_a_row: 0, failed_audit: false, ..slot };
    storage::save_slot(context, slot.clone());
    let output = offer(context, &slot, Repair { slashed, ..record(context, &slot, cause) })?;

    let lost = storage::slots(context, allocation.id)?.iter().filter(|slot| slot.vacant).count();
    if lost as u64 > allocation.parity_shards && REQUESTS.contains(context.state, &allocation.id)? {
        return close(context, allocation, Rate::ZERO);
    }
    storage::save_allocation(context, allocation);
    Ok(output)
}

pub fn leave(context: &mut Context<'_>, input: LeaveSlot) -> Result<String> {
    let allocation = running(context, input.allocation_id)?;
    let slot = storage::slot_of(context, allocation.id, context.sender().into())?;
    vacate(context, allocation, slot, Cause::WalkedAway)
}

pub fn free(context: &mut Context<'_>, input: FreeSlot) -> Result<String> {
    check_auditor(context)?;
    let allocation = running(context, input.allocation_id)?;
    let slot = storage::slot(context, allocation.id, input.slot)?;
    let key = (allocation.id, input.slot);
    ensure!(slot.blobber_id == input.holder, "stale_report", "the slot has another holder now");
    if slot.vacant {
        ensure!(
            !OPENINGS.contains(context.state, &key)?,
            "stale_report",
            "the slot is on offer already"
        );
        return offer(context, &slot, REPAIRS.expect(context.state, &key)?);
    }
    let holder = storage::provider(context, Role::Blobber, slot.blobber_id)?;
    let cause = evidence(&slot, &holder, context.now().live, context.settings);
    let cause = cause.ok_or_else(|| {
        Error::invalid("no_evidence", "the chain holds nothing against the slot's holder")
    })?;
    vacate(context, allocation, slot, cause)
}

pub fn report(context: &mut Context<'_>, input: ReportRepair) -> Result<String> {
    check_auditor(context)?;
    let ReportRepair { allocation_id: id, holder, sequence, content, mut effort, .. } = input;
    let allocation = running(context, id)?;
    let slot = storage::slot(context, id, input.slot)?;
    ensure!(
        slot.blobber_id == holder && (!slot.vacant || slot.sequence == sequence),
        "stale_report",
        "the slot has changed hands"
    );
    effort.lost.truncate(LOST_FILES_NAMED);
    effort.lost.iter_mut().for_each(|file| file.reason = clip(&file.reason, limits::REASON_CHARS));
    effort.bad_holders.sort();
    effort.bad_holders.dedup();
    for bad in &effort.bad_holders {
        if storage::slot_of(context, id, *bad).is_ok_and(|slot| !slot.failed_audit) {
            convict(context, id, *bad)?;
        }
    }
    let state = if content.is_some() { RepairState::Open } else { RepairState::Lost };
    if !slot.vacant {
        // The holder redeems the attested marker itself, in order with the owner's.
        let (to, state) =
            if content.is_some() { (Some(holder), RepairState::Done) } else { (None, state) };
        let ended = Some(context.now().round);
        let attested = content.is_some();
        let repair = Repair {
            to,
            state,
            ended,
            attested,
            effort,
            ..record(context, &slot, Cause::MissedWrites)
        };
        records::save_repair(context, repair);
        return Ok("the repair is recorded".into());
    }
    let repair = REPAIRS.expect(context.state, &(id, slot.index))?;
    records::save_repair(context, Repair { state, effort, ..repair });
    if let Some(content) = content {
        let posted = Some(opening::post(context, &allocation, &slot, content)?);
        let opening = records::opening(context, id, slot.index)?;
        records::save_opening(context, Opening { posted, ..opening });
    }
    Ok("the repair is recorded".into())
}

/// Ends the slot's repair, if it has one.
pub fn end(
    context: &mut Context<'_>,
    id: AllocationId,
    slot: u64,
    outcome: impl FnOnce(&mut Repair),
) -> Result<()> {
    if let Some(mut repair) = REPAIRS.get(context.state, &(id, slot))? {
        outcome(&mut repair);
        records::save_repair(context, Repair { ended: Some(context.now().round), ..repair });
    }
    Ok(())
}
