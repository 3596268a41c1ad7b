//! Write markers, and the money that follows stored bytes.

use holdfast_base::{Coin, Error, Result, Timestamp, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::{CommitConnection, PublishShards, WritePoolLock, WritePoolUnlock};
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::Succession;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::slot::Slot;

use super::records::{self, FILLED_SLOTS, REDEEMED};

/// Brings a slot's accrual up to `now`. What rounding leaves accrues later.
pub fn accrue(slot: &mut Slot, expiry: Timestamp, now: Timestamp) -> Result<()> {
    let due = slot.unaccrued.share(now.since(slot.accrued_at).0, expiry.since(slot.accrued_at).0);
    slot.unaccrued.debit(due)?;
    slot.accrued.credit(due)?;
    slot.accrued_at = now;
    Ok(())
}

/// Moves `cost` from the write pool to a slot, or as much as the pool holds.
///
/// A blobber checks the pool before it takes a write. If the pool has shrunk since, refusing the
/// marker would leave acknowledged bytes unchallenged and block every later marker.
pub fn fund(allocation: &mut Allocation, slot: &mut Slot, cost: Coin) -> Result<()> {
    let amount = cost.min(allocation.write_pool);
    allocation.write_pool.debit(amount)?;
    allocation.moved_to_challenge.tally(amount);
    slot.unaccrued.credit(amount)
}

/// Puts an amount that was taken from a slot's pool back in the write pool.
pub fn give_back(allocation: &mut Allocation, slot: &mut Slot, amount: Coin) -> Result<()> {
    allocation.write_pool.credit(amount)?;
    allocation.moved_back.tally(amount);
    slot.returned.tally(amount);
    Ok(())
}

/// Records that a slot now holds `used` bytes. Only a slot that holds some can be challenged.
pub fn set_used(
    context: &mut Context<'_>,
    slot: &mut Slot,
    holder: &mut Provider,
    used: u64,
) -> Result<()> {
    holder.storage.saved_data = holder.storage.saved_data - slot.used_size + used;
    slot.used_size = used;
    Ok(FILLED_SLOTS.set(
        context.state,
        slot.blobber_id,
        (slot.allocation_id, slot.index),
        used > 0,
    )?)
}

pub fn commit_connection(context: &mut Context<'_>, input: CommitConnection) -> Result<String> {
    let CommitConnection { write_marker: marker, size_root, shards, adopts } = input;
    let now = context.now().time;
    let mut allocation = records::allocation(context, marker.allocation_id)?;
    let mut slot = records::slot_of(context, allocation.id, context.sender().into())?;
    allocation.check_active(now)?;
    crate::market::check_started(context, allocation.id)?;
    crate::audit::verify_marker(context, &marker, &allocation)?;
    let seen = (allocation.id, marker.hash());
    ensure!(
        !REDEEMED.contains(context.state, &seen)?,
        "invalid_write_marker",
        "the write marker was already redeemed"
    );
    REDEEMED.put(context.state, &seen, &());
    let restarts = marker.follows(slot.last_write_marker.as_ref())? == Succession::Restart;
    ensure!(
        if restarts {
            marker.blobber_id == slot.blobber_id
        } else {
            slot.is_or_was_held_by(marker.blobber_id)
        },
        "invalid_write_marker",
        "the write marker is for another blobber"
    );
    let last = slot.last_write_marker.as_ref();
    ensure!(
        !adopts || last.is_some_and(|last| last.is_attested(&allocation)),
        "invalid_write_marker",
        "the slot has no attested root to adopt"
    );
    let before =
        if (restarts && !adopts) || marker.allocation_root.is_none() { 0 } else { slot.used_size };
    let used = match marker.allocation_root {
        Some(_) => before.checked_add_signed(marker.size).filter(|used| *used <= slot.size),
        None => Some(0),
    };
    let used = used.ok_or_else(|| {
        let cause = format!("the write marker takes the slot outside 0 to {} bytes", slot.size);
        Error::invalid("invalid_write_marker", cause)
    })?;
    ensure!(used == 0 || size_root.is_some(), "invalid_write_marker", "the size root is missing");

    accrue(&mut slot, allocation.expiration_date, now)?;
    let kept = before.min(used);
    if kept < slot.used_size {
        let refund = slot.unaccrued.share(slot.used_size - kept, slot.used_size);
        slot.unaccrued.debit(refund)?;
        give_back(&mut allocation, &mut slot, refund)?;
    }
    if used > kept {
        let cost = allocation.write_cost(used - kept, slot.terms.write_price, now)?;
        fund(&mut allocation, &mut slot, cost)?;
    }
    let mut holder = records::provider(context, Role::Blobber, slot.blobber_id)?;
    set_used(context, &mut slot, &mut holder, used)?;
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
    records::save_provider(context, holder)?;
    records::save_slot(context, slot);
    records::save_allocation(context, allocation);
    Ok(output)
}

/// Whoever uses these checks the signatures, as with those that come with a marker.
pub fn publish_shards(context: &mut Context<'_>, input: PublishShards) -> Result<String> {
    let PublishShards { allocation_id: id, slot, shards } = input;
    let allocation = records::allocation(context, id)?;
    allocation.check_owner(context.sender())?;
    records::slot(context, id, slot)?;
    let output = format!("published {} shards of slot {slot}", shards.len());
    context.emit(Event::SignedShards { allocation: id, slot, shards });
    Ok(output)
}

/// Anyone may add to a write pool. What is left at the end goes to the owner.
pub fn lock(context: &mut Context<'_>, input: WritePoolLock) -> Result<String> {
    let mut allocation = records::allocation(context, input.allocation_id)?;
    allocation.check_active(context.now().time)?;
    let amount = context.collect()?;
    let least = context.settings.min_write_lock;
    ensure!(amount >= least, "invalid_lock", "the least that can be locked is {least} tokens");
    allocation.write_pool.credit(amount)?;
    records::save_allocation(context, allocation);
    Ok(format!("locked {amount} tokens"))
}

/// There is never anything to unlock, so this only explains why.
pub fn unlock(context: &mut Context<'_>, input: WritePoolUnlock) -> Result<String> {
    let cause = match records::allocation(context, input.allocation_id)?.finalized {
        true => "the write pool was refunded when the allocation closed",
        false => "the write pool stays locked until the allocation is cancelled or finalized",
    };
    Err(Error::invalid("invalid_lock", cause))
}
