//! The record of how a slot is rebuilt, and auditors' reports of it.

use holdfast_base::text::clip;
use holdfast_base::{AllocationId, Coin, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{Content, Opening};
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::{
    Cause, Effort, LOST_FILES_NAMED, Repair, RepairState, ReportRepair, evidence,
};
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::opening;
use crate::audit::results::record_failed_audit;
use crate::state::ring::check_auditor;
use crate::state::{allocations, providers, slots};

/// Repairs that have not ended.
pub const REPAIRS: Table<(AllocationId, u64), Repair> = Table::new(0x55);

pub fn save(context: &mut Context<'_>, repair: Repair) {
    match repair.ended {
        None => REPAIRS.put(context.state, &(repair.allocation, repair.slot), &repair),
        Some(_) => REPAIRS.delete(context.state, &(repair.allocation, repair.slot)),
    }
    context.emit(Event::Repair(repair.into()));
}

pub fn new_record(context: &Context<'_>, slot: &Slot, cause: Cause) -> Repair {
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

pub fn report(context: &mut Context<'_>, input: ReportRepair) -> Result<String> {
    check_auditor(context)?;
    let ReportRepair { allocation_id: id, holder, sequence, content, mut effort, .. } = input;
    let allocation = allocations::running(context, id)?;
    let slot = slots::get(context, id, input.slot)?;
    ensure!(
        slot.blobber_id == holder && (!slot.vacant || slot.sequence == sequence),
        "stale_report",
        "the slot has changed hands"
    );
    normalize(&mut effort);
    for bad in &effort.bad_holders {
        if slots::find_held(context, id, *bad)?.is_some_and(|slot| !slot.failed_audit) {
            record_failed_audit(context, id, *bad)?;
        }
    }
    if slot.vacant {
        report_on_vacant_slot(context, &allocation, &slot, content, effort)?;
    } else {
        let is_rebuilt = content.is_some();
        let cause = cause_in_held_slot(context, &slot, input.lost_by_holder && !is_rebuilt)?;
        report_on_held_slot(context, &slot, cause, is_rebuilt, effort);
    }
    Ok("the repair is recorded".into())
}

/// Bounds what an auditor can put on the chain, and lists each bad holder once.
fn normalize(effort: &mut Effort) {
    effort.lost.truncate(LOST_FILES_NAMED);
    effort.lost.iter_mut().for_each(|file| file.reason = clip(&file.reason, limits::REASON_CHARS));
    effort.bad_holders.sort();
    effort.bad_holders.dedup();
}

/// Posts the rebuilt content, so that a bidder can fill the slot. The repair stays open until then.
fn report_on_vacant_slot(
    context: &mut Context<'_>,
    allocation: &Allocation,
    slot: &Slot,
    content: Option<Content>,
    effort: Effort,
) -> Result<()> {
    let state = if content.is_some() { RepairState::Open } else { RepairState::Lost };
    let repair = REPAIRS.expect(context.state, &(allocation.id, slot.index))?;
    save(context, Repair { state, effort, ..repair });
    if let Some(content) = content {
        let posted = Some(opening::post(context, allocation, slot, content, true)?);
        let opening = opening::get(context, allocation.id, slot.index)?;
        opening::save(context, Opening { posted, ..opening });
    }
    Ok(())
}

/// An outage of other nodes can leave evidence against an honest holder, so that alone blames nobody.
fn cause_in_held_slot(context: &Context<'_>, slot: &Slot, lost_by_holder: bool) -> Result<Cause> {
    let holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let against = evidence(slot, &holder, context.now().live, context.settings);
    let cause = against.filter(|_| lost_by_holder && context.rules.names_cause_of_held_loss);
    Ok(cause.unwrap_or(Cause::MissedWrites))
}

/// Records a repair of missed writes, which ends at once. The holder redeems the attested marker
/// itself, in order with the owner's. A holder also keeps a slot that only the owner can repair.
fn report_on_held_slot(
    context: &mut Context<'_>,
    slot: &Slot,
    cause: Cause,
    is_rebuilt: bool,
    effort: Effort,
) {
    let repair = Repair {
        to: is_rebuilt.then_some(slot.blobber_id),
        state: if is_rebuilt { RepairState::Done } else { RepairState::Lost },
        ended: Some(context.now().round),
        attested: is_rebuilt,
        effort,
        ..new_record(context, slot, cause)
    };
    save(context, repair);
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
        save(context, Repair { ended: Some(context.now().round), ..repair });
    }
    Ok(())
}
