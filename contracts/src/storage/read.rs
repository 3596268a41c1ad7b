//! Read pools, and the read markers that blobbers redeem against them.

use holdfast_base::{ClientId, Coin, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::price_of;
use holdfast_protocol::calls::ReadRedeem;
use holdfast_protocol::event::Event;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::provider::Role;

use super::records::{self, READ_COUNTERS, READ_POOLS};
use super::stake;

pub fn deposit(context: &mut Context<'_>, client: ClientId, amount: Coin) -> Result<()> {
    let balance = READ_POOLS.get_or_default(context.state, &client)?.plus(amount)?;
    records::save_read_pool(context, client, balance);
    Ok(())
}

pub fn open_pool(context: &mut Context<'_>) -> Result<String> {
    deposit(context, context.sender(), Coin::ZERO)?;
    Ok("the read pool is open".into())
}

pub fn lock(context: &mut Context<'_>) -> Result<String> {
    let amount = context.collect()?;
    let least = context.settings.min_read_lock.max(Coin(1));
    ensure!(amount >= least, "invalid_lock", "the least that can be locked is {least} tokens");
    deposit(context, context.sender(), amount)?;
    Ok(format!("locked {amount} tokens"))
}

pub fn unlock(context: &mut Context<'_>) -> Result<String> {
    let sender = context.sender();
    let balance = READ_POOLS.get_or_default(context.state, &sender)?;
    ensure!(balance > Coin::ZERO, "invalid_lock", "the read pool of {sender} is empty");
    context.pay(sender, balance)?;
    records::save_read_pool(context, sender, Coin::ZERO);
    Ok(format!("unlocked {balance} tokens"))
}

/// Pays for the blocks that a marker adds to the last one, as far as the reader's pool reaches.
pub fn redeem(context: &mut Context<'_>, input: ReadRedeem) -> Result<String> {
    let marker = input.read_marker;
    let allocation = records::allocation(context, marker.allocation_id)?;
    let mut slot = records::slot_of(context, allocation.id, context.sender().into())?;
    marker.verify(&allocation, slot.blobber_id)?;
    let key = (allocation.id, slot.blobber_id, marker.client_id);
    let redeemed = READ_COUNTERS.get_or_default(context.state, &key)?;
    ensure!(
        marker.counter > redeemed,
        "invalid_read_marker",
        "the counter is already at {redeemed}"
    );
    READ_COUNTERS.put(context.state, &key, &marker.counter);

    let blocks = marker.counter - redeemed;
    let pool = READ_POOLS.get_or_default(context.state, &marker.client_id)?;
    let paid =
        price_of(blocks.saturating_mul(BLOCK_BYTES as u64), slot.terms.read_price)?.min(pool);
    let mut blobber = records::provider(context, Role::Blobber, slot.blobber_id)?;
    stake::reward(&mut blobber, paid)?;
    slot.read_reward.tally(paid);
    records::save_read_pool(context, marker.client_id, pool.minus(paid)?);
    records::save_provider(context, blobber)?;
    records::save_slot(context, slot);
    context.emit(Event::Read { marker: marker.into(), blocks, paid });
    Ok(format!("paid {paid} tokens for {blocks} blocks"))
}
