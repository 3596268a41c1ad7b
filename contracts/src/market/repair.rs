//! The record of how a slot is rebuilt, and auditors' reports of it.

use holdfast_base::text::clip;
use holdfast_base::{AllocationId, Coin, Result, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::Opening;
use holdfast_protocol::repair::{
    Cause, Effort, LOST_FILES_NAMED, Repair, RepairState, ReportRepair,
};
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::opening;
use crate::audit::results::convict;
use crate::state::ring::check_auditor;
use crate::state::{allocations, slots};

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
    effort.lost.truncate(LOST_FILES_NAMED);
    effort.lost.iter_mut().for_each(|file| file.reason = clip(&file.reason, limits::REASON_CHARS));
    effort.bad_holders.sort();
    effort.bad_holders.dedup();
    for bad in &effort.bad_holders {
        if slots::held_by(context, id, *bad).is_ok_and(|slot| !slot.failed_audit) {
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
            ..new_record(context, &slot, Cause::MissedWrites)
        };
        save(context, repair);
        return Ok("the repair is recorded".into());
    }
    let repair = REPAIRS.expect(context.state, &(id, slot.index))?;
    save(context, Repair { state, effort, ..repair });
    if let Some(content) = content {
        let posted = Some(opening::post(context, &allocation, &slot, content)?);
        let opening = opening::get(context, id, slot.index)?;
        opening::save(context, Opening { posted, ..opening });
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
        save(context, Repair { ended: Some(context.now().round), ..repair });
    }
    Ok(())
}
