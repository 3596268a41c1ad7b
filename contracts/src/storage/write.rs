//! Write markers, and the write pool that pays for them.

use holdfast_base::{AllocationId, Error, Hash, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{CommitConnection, PublishShards, WritePoolLock, WritePoolUnlock};
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::Succession;
use holdfast_protocol::provider::Role;
use holdfast_store::Table;

use crate::state::{allocations, pools, providers, requests, ring, slots};

/// The hash of every marker redeemed for each allocation.
const REDEEMED: Table<(AllocationId, Hash), ()> = Table::new(0x1f);

pub fn commit_connection(context: &mut Context<'_>, input: CommitConnection) -> Result<String> {
    let CommitConnection { write_marker: marker, size_root, shards, adopts } = input;
    let now = context.now().time;
    let mut allocation = allocations::get(context, marker.allocation_id)?;
    let mut slot = slots::held_by(context, allocation.id, context.sender().into())?;
    allocation.check_active(now)?;
    requests::check_started(context, allocation.id)?;
    ring::verify_marker(context, &marker, &allocation)?;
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

    pools::accrue(&mut slot, allocation.expiration_date, now)?;
    let kept = before.min(used);
    if kept < slot.used_size {
        let refund = slot.unaccrued.share(slot.used_size - kept, slot.used_size);
        slot.unaccrued.debit(refund)?;
        pools::give_back(&mut allocation, &mut slot, refund)?;
    }
    if used > kept {
        let cost = allocation.write_cost(used - kept, slot.terms.write_price, now)?;
        pools::fund(&mut allocation, &mut slot, cost)?;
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
