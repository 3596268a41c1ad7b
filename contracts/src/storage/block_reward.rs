//! A subsidy from the reserve, shared among blobbers by the challenges they passed.

use holdfast_base::{BlobberId, Coin, Result, Round};
use holdfast_chain::{ACCOUNTS, Context};
use holdfast_protocol::calls::RESERVE;
use holdfast_protocol::challenge::Challenge;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reward::RewardType;
use holdfast_store::{Scan, Table};

use crate::state::{providers, stake_pools};

/// Challenges passed since the last block reward.
const RECENT_PASSES: Table<BlobberId, u64> = Table::new(0x1c);
/// The rounds of the challenges that are not passed, and that no block reward has counted.
const UNPASSED: Table<Round, ()> = Table::new(0x27);
/// The same table's rows for a round's further challenges.
const FURTHER_UNPASSED: Table<(Round, BlobberId), ()> = Table::new(0x27);

/// Rounds after which a challenge that is not passed counts as missed here. Waiting for its deadline
/// would make silence pay better than failing.
const ROUNDS_TO_PASS: u64 = 16;

pub fn note_challenge(context: &mut Context<'_>, challenge: &Challenge, is_first: bool) {
    if context.rules.withholds_missed_block_rewards && context.settings.block_reward > Coin::ZERO {
        let round = challenge.round_created_at;
        match is_first {
            true => UNPASSED.put(context.state, &round, &()),
            false => FURTHER_UNPASSED.put(context.state, &(round, challenge.blobber_id), &()),
        }
    }
}

pub fn note_pass(context: &mut Context<'_>, challenge: &Challenge) -> Result<()> {
    if context.settings.block_reward > Coin::ZERO {
        RECENT_PASSES.update(context.state, &challenge.blobber_id, |passes| *passes += 1)?;
        // A round's rows are all counted at once, so one that lacks a row of its own is the first or has none.
        let further = (challenge.round_created_at, challenge.blobber_id);
        if FURTHER_UNPASSED.contains(context.state, &further)? {
            FURTHER_UNPASSED.delete(context.state, &further);
        } else if UNPASSED.contains(context.state, &challenge.round_created_at)? {
            UNPASSED.delete(context.state, &challenge.round_created_at);
        }
    }
    Ok(())
}

/// Counts each missed challenge once.
fn take_missed(context: &mut Context<'_>) -> Result<u64> {
    let young = Round(context.now().round.0.saturating_sub(ROUNDS_TO_PASS));
    let old = Scan { end: UNPASSED.key(&young), ..UNPASSED.all() };
    let missed = UNPASSED.keys(context.state, old.clone())?.len();
    UNPASSED.clear(context.state, old)?;
    Ok(missed as u64)
}

/// The shares of missed challenges, and what rounding leaves, stay in the reserve.
pub fn pay_if_due(context: &mut Context<'_>) -> Result<()> {
    if !context.now().round.0.is_multiple_of(context.settings.block_reward_period) {
        return Ok(());
    }
    let passes = RECENT_PASSES.rows(context.state, RECENT_PASSES.all())?;
    let total = passes.iter().map(|(_, count)| count).sum::<u64>() + take_missed(context)?;
    let reserve = ACCOUNTS.get_or_default(context.state, &RESERVE)?.balance;
    let reward = context.settings.block_reward.min(reserve);
    for (id, count) in passes {
        RECENT_PASSES.delete(context.state, &id);
        let share = reward.share(count, total);
        let mut blobber = providers::get(context, Role::Blobber, id)?;
        context.collect_from(RESERVE, share)?;
        stake_pools::reward(context, &mut blobber, share, RewardType::Block, None)?;
        providers::save(context, blobber)?;
        context.emit(Event::BlockReward(id, share));
    }
    Ok(())
}
