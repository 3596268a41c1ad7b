//! A subsidy from the reserve, shared among blobbers by the challenges they passed.

use holdfast_base::{BlobberId, Coin, Result};
use holdfast_chain::{ACCOUNTS, Context};
use holdfast_protocol::calls::RESERVE;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;
use holdfast_store::Table;

use crate::state::{providers, stake_pools};

/// Challenges passed since the last block reward.
const RECENT_PASSES: Table<BlobberId, u64> = Table::new(0x1c);

pub fn note_pass(context: &mut Context<'_>, blobber: BlobberId) -> Result<()> {
    if context.settings.block_reward > Coin::ZERO {
        RECENT_PASSES.update(context.state, &blobber, |passes| *passes += 1)?;
    }
    Ok(())
}

/// What rounding leaves stays in the reserve.
pub fn pay_if_due(context: &mut Context<'_>) -> Result<()> {
    if !context.now().round.0.is_multiple_of(context.settings.block_reward_period) {
        return Ok(());
    }
    let passes = RECENT_PASSES.rows(context.state, RECENT_PASSES.all())?;
    let total = passes.iter().map(|(_, count)| count).sum();
    let reserve = ACCOUNTS.get_or_default(context.state, &RESERVE)?.balance;
    let reward = context.settings.block_reward.min(reserve);
    for (id, count) in passes {
        RECENT_PASSES.delete(context.state, &id);
        let share = reward.share(count, total);
        let mut blobber = providers::get(context, Role::Blobber, id)?;
        context.collect_from(RESERVE, share)?;
        stake_pools::reward(&mut blobber, share)?;
        providers::save(context, blobber)?;
        context.emit(Event::BlockReward(id, share));
    }
    Ok(())
}
