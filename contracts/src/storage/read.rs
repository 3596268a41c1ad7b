//! Read pools, and the read markers that blobbers redeem against them.

use holdfast_base::{ClientId, Coin, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::allocation::price_of;
use holdfast_protocol::calls::ReadRedeem;
use holdfast_protocol::event::Event;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reward::RewardType;
use holdfast_store::Table;

use crate::state::markers::{self, READ_COUNTERS};
use crate::state::{allocations, providers, slots, stake_pools};

pub const READ_POOLS: Table<ClientId, Coin> = Table::new(0x1a);

fn save_read_pool(context: &mut Context<'_>, client: ClientId, balance: Coin) {
    READ_POOLS.put(context.state, &client, &balance);
    context.emit(Event::ReadPool(client, balance));
}

pub fn deposit(context: &mut Context<'_>, client: ClientId, amount: Coin) -> Result<()> {
    let balance = READ_POOLS.get_or_default(context.state, &client)?.plus(amount)?;
    save_read_pool(context, client, balance);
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
    save_read_pool(context, sender, Coin::ZERO);
    Ok(format!("unlocked {balance} tokens"))
}

/// Pays for the blocks that a marker adds to the last one, as far as the reader's pool reaches.
pub fn redeem(context: &mut Context<'_>, input: ReadRedeem) -> Result<String> {
    let marker = input.read_marker;
    let allocation = allocations::get(context, marker.allocation_id)?;
    let mut slot = slots::held_by(context, allocation.id, context.sender().into())?;
    marker.verify(&allocation, slot.blobber_id)?;
    ensure!(
        markers::takes_read_markers(context, &allocation)?,
        "allocation_closed",
        "the allocation closed too long ago for its reads to be redeemed"
    );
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
    let mut blobber = providers::get(context, Role::Blobber, slot.blobber_id)?;
    stake_pools::reward(context, &mut blobber, paid, RewardType::Read, Some(allocation.id))?;
    slot.read_reward.tally(paid);
    save_read_pool(context, marker.client_id, pool.minus(paid)?);
    providers::save(context, blobber)?;
    slots::save(context, slot);
    context.emit(Event::Read { marker: marker.into(), blocks, paid });
    Ok(format!("paid {paid} tokens for {blocks} blocks"))
}
