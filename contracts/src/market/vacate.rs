//! Taking a slot from a holder that leaves or is evicted, and offering it again.

use holdfast_base::{Coin, Error, Rate, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::market::{LeaveSlot, Opening};
use holdfast_protocol::provider::Role;
use holdfast_protocol::repair::{Cause, FreeSlot, Repair, evidence};
use holdfast_protocol::slot::{Slot, shared_version};

use super::close::close_allocation;
use super::collateral;
use super::opening::{self, OPENINGS};
use super::repair::{self, REPAIRS};
use crate::state::requests::REQUESTS;
use crate::state::ring::check_auditor;
use crate::state::{allocations, pools, providers, slots, stake_pools};
use crate::storage::allocation::release;
use crate::storage::challenge;

pub fn leave(context: &mut Context<'_>, input: LeaveSlot) -> Result<String> {
    let allocation = allocations::running(context, input.allocation_id)?;
    let slot = slots::held_by(context, allocation.id, context.sender().into())?;
    let parity = allocation.parity_shards;
    ensure!(
        !context.rules.limits_leaving || vacancies(context, &allocation)? < parity,
        "no_parity_left",
        "no more slots may be vacant than the allocation has parity shards, which is {parity}; wait for a repair, or shut the blobber down to hand its shards over"
    );
    vacate(context, allocation, slot, Cause::WalkedAway)
}

fn vacancies(context: &Context<'_>, allocation: &Allocation) -> Result<u64> {
    let slots = slots::of_allocation(context, allocation.id)?;
    Ok(slots.iter().filter(|slot| slot.vacant).count() as u64)
}

/// Whether enough other slots share a version that this one lacks.
fn lags(context: &Context<'_>, allocation: &Allocation, slot: &Slot) -> Result<bool> {
    let slots = slots::of_allocation(context, allocation.id)?;
    let shared = shared_version(&slots, allocation.data_shards);
    Ok(context.rules.evicts_lagging_holders && shared.is_some() && slot.version() != shared)
}

pub fn free(context: &mut Context<'_>, input: FreeSlot) -> Result<String> {
    check_auditor(context)?;
    let allocation = allocations::running(context, input.allocation_id)?;
    let slot = slots::get(context, allocation.id, input.slot)?;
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
    let holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let cause = match evidence(&slot, &holder, context.now().live, context.settings) {
        None if lags(context, &allocation, &slot)? => Some(Cause::MissedWrites),
        found => found,
    };
    let cause = cause.ok_or_else(|| {
        Error::invalid("no_evidence", "the chain holds nothing against the slot's holder")
    })?;
    vacate(context, allocation, slot, cause)
}

fn vacate(
    context: &mut Context<'_>,
    mut allocation: Allocation,
    mut slot: Slot,
    cause: Cause,
) -> Result<String> {
    let slashed = penalize(context, &mut allocation, &mut slot)?;
    release(context, &mut allocation, &mut slot, Coin::ZERO)?;
    let slot = Slot { vacant: true, missed_in_a_row: 0, failed_audit: false, ..slot };
    slots::save(context, slot.clone());
    let output =
        offer(context, &slot, Repair { slashed, ..repair::new_record(context, &slot, cause) })?;

    let lost = vacancies(context, &allocation)?;
    if lost > allocation.parity_shards && REQUESTS.contains(context.state, &allocation.id)? {
        return close_allocation(context, allocation, Rate::ZERO);
    }
    allocations::save(context, allocation);
    Ok(output)
}

/// Takes what a holder loses with its slot: any pay that is held, its collateral, and a share of
/// the slot's price. That share goes to the write pool, which pays for the repair.
fn penalize(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
) -> Result<Coin> {
    if slot.holds_pay {
        pools::accrue(slot, allocation.expiration_date, context.now().time)?;
        if context.rules.pays_on_proof {
            challenge::detach_open(context, slot, Coin::ZERO, false)?;
        } else {
            challenge::drop_open(context, slot)?;
        }
        let unpaid = std::mem::take(&mut slot.held_pay).plus(std::mem::take(&mut slot.accrued))?;
        pools::return_to_write_pool(allocation, slot, unpaid)?;
    }
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let burned = collateral::burn(context, &mut holder, std::mem::take(&mut slot.collateral))?;
    let slashed =
        stake_pools::slash(&mut holder, slot.offer()?.times(context.settings.eviction_slash))?;
    allocation.write_pool.credit(slashed)?;
    providers::save(context, holder)?;
    let penalty = burned.plus(slashed)?;
    slot.penalty.tally(penalty);
    Ok(penalty)
}

fn offer(context: &mut Context<'_>, slot: &Slot, repair: Repair) -> Result<String> {
    let request = REQUESTS.get(context.state, &slot.allocation_id)?;
    let slots = slots::of_allocation(context, slot.allocation_id)?;
    let bytes = slots.iter().map(|slot| slot.used_size).max().unwrap_or(0);
    let opening = opening::open(context, slot, request.as_ref(), bytes)?;
    opening::save(context, Opening { attempt: repair.offers, ..opening });
    repair::save(context, Repair { offers: repair.offers + 1, ..repair });
    Ok(format!("slot {} is on offer", slot.index))
}
