//! Moving tokens between an allocation's write pool and a slot's part of the challenge pool.

use holdfast_base::{Coin, Result, Timestamp};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::event::Event;
use holdfast_protocol::slot::Slot;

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

/// Gives a closed allocation's write pool to its owner, and returns what that was.
pub fn refund(context: &mut Context<'_>, allocation: &mut Allocation) -> Result<Coin> {
    let amount = std::mem::take(&mut allocation.write_pool);
    context.pay(allocation.owner_id, amount)?;
    if context.rules.reports_rewards {
        context.emit(Event::Refund(allocation.id, amount));
    }
    Ok(amount)
}

/// Puts an amount that was taken from a slot's pool back in the write pool.
pub fn return_to_write_pool(
    allocation: &mut Allocation,
    slot: &mut Slot,
    amount: Coin,
) -> Result<()> {
    allocation.write_pool.credit(amount)?;
    allocation.moved_back.tally(amount);
    slot.returned.tally(amount);
    Ok(())
}

/// Turns pay that was taken from a slot's pool into the `wanted` amount, as far as the write pool goes,
/// and returns what it now is.
pub fn adjust_pay(
    allocation: &mut Allocation,
    slot: &mut Slot,
    taken: Coin,
    wanted: Coin,
) -> Result<Coin> {
    if wanted <= taken {
        return_to_write_pool(allocation, slot, taken.minus(wanted)?)?;
        return Ok(wanted);
    }
    let more = wanted.minus(taken)?.min(allocation.write_pool);
    allocation.write_pool.debit(more)?;
    allocation.moved_to_challenge.tally(more);
    taken.plus(more)
}
