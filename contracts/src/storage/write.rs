//! Write markers, and the write pool that pays for them.

use holdfast_base::{AllocationId, Coin, Error, Result, Timestamp, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::{Allocation, price_of};
use holdfast_protocol::calls::{CommitConnection, PublishShards, WritePoolLock, WritePoolUnlock};
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::{Succession, WriteMarker};
use holdfast_protocol::provider::Role;
use holdfast_protocol::slot::Slot;

use super::challenge;
use crate::formulas;
use crate::state::markers::REDEEMED;
use crate::state::{allocations, pools, providers, requests, ring, slots};

pub fn commit_connection(context: &mut Context<'_>, input: CommitConnection) -> Result<String> {
    let CommitConnection { write_marker: marker, size_root, shards, adopts, sequence } = input;
    let now = context.now().time;
    let mut allocation = allocations::get(context, marker.allocation_id)?;
    let mut slot = slots::held_by(context, allocation.id, context.sender().into())?;
    allocation.check_active(now)?;
    requests::check_started(context, allocation.id)?;
    ring::verify_marker(context, &marker, &allocation)?;
    if !marker.is_attested(&allocation) {
        allocation.check_owner(marker.client_id)?;
    }
    mark_redeemed(context, allocation.id, &marker)?;
    let next = slot.sequence + 1;
    ensure!(
        !context.rules.checks_marker_numbers || sequence.is_none_or(|it| it == next),
        "invalid_write_marker",
        "the write marker is not the slot's next, which is number {next}"
    );

    let inherited = inherited_size(&allocation, &slot, &marker, adopts)?;
    let used = size_after(&slot, &marker, inherited)?;
    ensure!(used == 0 || size_root.is_some(), "invalid_write_marker", "the size root is missing");
    refund_and_charge(&mut allocation, &mut slot, inherited.min(used), used, now)?;

    if context.rules.pays_on_proof && needs_proof_first(&slot, inherited.min(used))? {
        claim_accrued(context, &mut allocation, &mut slot)?;
    }
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    slots::set_used(context, &mut slot, &mut holder, used)?;
    slot.sequence += 1;
    slot.last_write_marker = Some(marker.clone());
    slot.size_root = size_root;

    let output = format!("marker {} of slot {} is redeemed", slot.sequence, slot.index);
    context.emit(Event::Write {
        slot: slot.index,
        sequence: slot.sequence,
        marker: marker.into(),
        shards,
    });
    providers::save(context, holder)?;
    slots::save(context, slot);
    allocations::save(context, allocation);
    Ok(output)
}

/// Whether what a slot has accrued must be proved on the version that earned it, before a write that
/// keeps this many bytes. Under a thousandth of a time unit's pay may wait for the next version, unless
/// bytes go, so that a run of uploads needs no proofs.
fn needs_proof_first(slot: &Slot, kept: u64) -> Result<bool> {
    let small = price_of(slot.used_size, slot.terms.write_price)?.share(1, 1000);
    let may_wait = if kept < slot.used_size { Coin::ZERO } else { small };
    Ok(slot.used_size > 0 && slot.accrued > may_wait)
}

fn claim_accrued(
    context: &mut Context<'_>,
    allocation: &mut Allocation,
    slot: &mut Slot,
) -> Result<()> {
    let holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    let accrued = std::mem::take(&mut slot.accrued);
    let wanted = formulas::pay(context, accrued, slot, &holder);
    let pay = pools::adjust_pay(allocation, slot, accrued, wanted)?;
    let claim =
        challenge::claim_pay(context, ClaimKind::Write, (allocation, slot), pay, Coin::ZERO)?;
    slot.tenure.unproved = claim.or(slot.tenure.unproved);
    Ok(())
}

fn mark_redeemed(context: &mut Context<'_>, id: AllocationId, marker: &WriteMarker) -> Result<()> {
    let key = (id, marker.hash());
    ensure!(
        !REDEEMED.contains(context.state, &key)?,
        "invalid_write_marker",
        "the write marker was already redeemed"
    );
    REDEEMED.put(context.state, &key, &());
    Ok(())
}

/// Checks that a marker may come next in a slot, and returns the stored bytes that it builds on.
fn inherited_size(
    allocation: &Allocation,
    slot: &Slot,
    marker: &WriteMarker,
    adopts: bool,
) -> Result<u64> {
    let last = slot.last_write_marker.as_ref();
    let restarts = marker.follows(last)? == Succession::Restart;
    let is_for_slot = if restarts {
        marker.blobber_id == slot.blobber_id
    } else {
        slot.is_or_was_held_by(marker.blobber_id)
    };
    ensure!(is_for_slot, "invalid_write_marker", "the write marker is for another blobber");
    ensure!(
        !adopts || last.is_some_and(|last| last.client_id != allocation.owner_id),
        "invalid_write_marker",
        "the slot has no attested root to adopt"
    );
    let keeps_nothing = (restarts && !adopts) || marker.allocation_root.is_none();
    Ok(if keeps_nothing { 0 } else { slot.used_size })
}

/// The bytes that a slot holds once the marker is redeemed.
fn size_after(slot: &Slot, marker: &WriteMarker, inherited: u64) -> Result<u64> {
    if marker.allocation_root.is_none() {
        return Ok(0);
    }
    inherited.checked_add_signed(marker.size).filter(|used| *used <= slot.size).ok_or_else(|| {
        let cause = format!("the write marker takes the slot outside 0 to {} bytes", slot.size);
        Error::invalid("invalid_write_marker", cause)
    })
}

/// Refunds the stored bytes that are not `kept`, and charges for those that bring it up to `used`.
fn refund_and_charge(
    allocation: &mut Allocation,
    slot: &mut Slot,
    kept: u64,
    used: u64,
    now: Timestamp,
) -> Result<()> {
    pools::accrue(slot, allocation.expiration_date, now)?;
    if kept < slot.used_size {
        let refund = slot.unaccrued.share(slot.used_size - kept, slot.used_size);
        slot.unaccrued.debit(refund)?;
        pools::return_to_write_pool(allocation, slot, refund)?;
    }
    if used > kept {
        let cost = allocation.write_cost(used - kept, slot.terms.write_price, now)?;
        pools::fund(allocation, slot, cost)?;
    }
    Ok(())
}

/// Whoever uses these checks the signatures, as with those that come with a marker.
pub fn publish_shards(context: &mut Context<'_>, input: PublishShards) -> Result<String> {
    let PublishShards { allocation_id: id, slot, shards } = input;
    let allocation = allocations::get(context, id)?;
    allocation.check_owner(context.sender())?;
    slots::get(context, id, slot)?;
    let output = format!("published {} shards of slot {slot}", shards.len());
    context.emit(Event::SignedShards { allocation: id, slot, shards });
    Ok(output)
}

/// Anyone may add to a write pool. What is left at the end goes to the owner.
pub fn lock(context: &mut Context<'_>, input: WritePoolLock) -> Result<String> {
    let mut allocation = allocations::get(context, input.allocation_id)?;
    allocation.check_active(context.now().time)?;
    let amount = context.collect()?;
    let least = context.settings.min_write_lock;
    ensure!(amount >= least, "invalid_lock", "the least that can be locked is {least} tokens");
    allocation.write_pool.credit(amount)?;
    allocations::save(context, allocation);
    Ok(format!("locked {amount} tokens"))
}

/// There is never anything to unlock, so this only explains why.
pub fn unlock(context: &mut Context<'_>, input: WritePoolUnlock) -> Result<String> {
    let cause = match allocations::get(context, input.allocation_id)?.finalized {
        true => "the write pool was refunded when the allocation closed",
        false => "the write pool stays locked until the allocation is cancelled or finalized",
    };
    Err(Error::invalid("invalid_lock", cause))
}
