//! Who gets a fee: the block's miner and one sharder, each with its delegates.

use holdfast_base::{ClientId, Coin, Result};
use holdfast_chain::{Context, MAGIC_BLOCK};
use holdfast_protocol::reward::RewardType;

use super::pools::{self, NODE_POOLS};
use crate::state::stake_pools;

/// The miner has the whole fee when this begins.
pub fn share(context: &mut Context<'_>) -> Result<()> {
    let fee = context.value();
    let mut for_miner = fee;
    let for_sharder = fee.minus(fee.times(context.settings.share_ratio))?;
    if for_sharder > Coin::ZERO
        && let Some(sharder) = sharder_in_turn(context)?
    {
        pay(context, sharder, for_sharder, RewardType::SharderFee)?;
        for_miner.debit(for_sharder)?;
    }
    pay(context, context.sender(), for_miner, RewardType::MinerFee)
}

fn sharder_in_turn(context: &Context<'_>) -> Result<Option<ClientId>> {
    let sharders = MAGIC_BLOCK.get_or_default(context.state, &())?.sharders;
    let turn = context.round().0.checked_rem(sharders.len() as u64);
    Ok(turn.map(|turn| sharders[turn as usize]))
}

/// A node with no stake gets its part in its own account.
fn pay(context: &mut Context<'_>, node: ClientId, amount: Coin, kind: RewardType) -> Result<()> {
    let miner = context.sender();
    match NODE_POOLS.get(context.state, &node)?.filter(|pool| pool.stake() > Coin::ZERO) {
        None if node == miner => Ok(()),
        None => context.move_tokens(miner, node, amount),
        Some(mut pool) => {
            context.collect_from(miner, amount)?;
            stake_pools::reward(context, &mut pool, amount, kind, None)?;
            pools::save(context, pool);
            Ok(())
        }
    }
}
