//! How a challenge ends, and where its pay goes. Each settles its own stretch of time.

use holdfast_base::{Coin, Rate, Result, ValidatorId};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::slot::Slot;

use super::queue::{self, CHALLENGE_QUEUE, CHALLENGES};
use crate::formulas;
use crate::state::slots::{self, SLOTS};
use crate::state::{allocations, pools, providers, stake_pools};
use crate::storage::block_reward;

fn unpaid_ending(context: &Context<'_>, outcome: Outcome, reason: String) -> Ending {
    Ending {
        outcome,
        round: context.now().round,
        transaction: context.transaction.hash,
        reason,
        blobber_reward: Coin::ZERO,
        validator_rewards: Vec::new(),
        returned: Coin::ZERO,
        slashed: Coin::ZERO,
    }
}

/// The one way out of being open.
fn end(
    context: &mut Context<'_>,
    challenge: &Challenge,
    slot: &mut Slot,
    ending: Ending,
) -> Result<()> {
    queue::remove(context.state, challenge);
    slot.open_rounds.retain(|round| *round != challenge.round_created_at);
    slot.at_stake.debit(challenge.value)?;
    let passed = ending.outcome == Outcome::Passed;
    context.emit(Event::UpdateChallenge(challenge.id, ending.into()));
    context.emit(Event::UpdateAllocationChallenge { allocation: challenge.allocation_id, passed });
    context.emit(Event::UpdateBlobberChallenge { blobber: challenge.blobber_id, passed });
    Ok(())
}

/// The records that a challenge's money moves between.
struct SettlementRows {
    allocation: Allocation,
    slot: Slot,
    blobber: Provider,
}

impl SettlementRows {
    fn load(context: &Context<'_>, challenge: &Challenge) -> Result<Self> {
        Ok(Self {
            allocation: allocations::get(context, challenge.allocation_id)?,
            slot: SLOTS.expect(context.state, &(challenge.allocation_id, challenge.slot))?,
            blobber: providers::get(context, Role::Blobber, challenge.blobber_id)?,
        })
    }

    fn finish(
        mut self,
        context: &mut Context<'_>,
        challenge: &Challenge,
        ending: Ending,
    ) -> Result<String> {
        let output = format!("challenge {:?}", ending.outcome).to_lowercase();
        end(context, challenge, &mut self.slot, ending)?;
        allocations::save(context, self.allocation);
        slots::save(context, self.slot);
        providers::save(context, self.blobber)?;
        Ok(output)
    }
}

/// Those that approved, in the order they were drawn, up to the number that is rewarded.
fn rewarded_validators(
    challenge: &Challenge,
    approvers: &[ValidatorId],
    settings: &ChainSettings,
) -> Vec<ValidatorId> {
    let drawn = challenge.validators.iter().map(|validator| validator.id);
    let most = usize::try_from(settings.num_validators_rewarded).unwrap_or(usize::MAX);
    drawn.filter(|id| approvers.contains(id)).take(most).collect()
}

/// The validators share their part equally. The blobber gets the rest, with what rounding leaves.
pub fn pass(
    context: &mut Context<'_>,
    challenge: &Challenge,
    approvers: &[ValidatorId],
) -> Result<String> {
    let mut rows = SettlementRows::load(context, challenge)?;
    let paid = rewarded_validators(challenge, approvers, context.settings);
    let each = challenge.value.times(context.settings.validator_reward).share(1, paid.len() as u64);

    let mut ending = unpaid_ending(context, Outcome::Passed, String::new());
    ending.blobber_reward = challenge.value;
    for id in paid.into_iter().filter(|_| each > Coin::ZERO) {
        let mut validator = providers::get(context, Role::Validator, id)?;
        stake_pools::reward(&mut validator, each)?;
        providers::save(context, validator)?;
        rows.allocation.moved_to_validators.tally(each);
        ending.blobber_reward.debit(each)?;
        ending.validator_rewards.push((id, each));
    }
    let standard = ending.blobber_reward;
    let wanted = formulas::pay(context, standard, &rows.slot, &rows.blobber);
    ending.blobber_reward =
        pools::adjust_pay(&mut rows.allocation, &mut rows.slot, standard, wanted)?;
    ending.returned = standard.saturating_minus(ending.blobber_reward);
    stake_pools::pay_holder(&mut rows.slot, &mut rows.blobber, ending.blobber_reward)?;
    rows.slot.missed_in_a_row = 0;
    rows.slot.challenge_reward.tally(ending.blobber_reward);
    rows.slot.passed += 1;
    block_reward::note_pass(context, challenge.blobber_id)?;
    rows.finish(context, challenge, ending)
}

/// `rate` of a missed challenge's pay, and at least one base unit unless either is zero. A small
/// slot accrues a few units between challenges, so rounding down alone would never slash its holder.
fn penalty(value: Coin, rate: Rate) -> Coin {
    let least = if rate == Rate::ZERO { Coin::ZERO } else { value.min(Coin(1)) };
    value.times(rate).max(least)
}

/// The pay returns to the write pool, and the slash joins it there.
pub fn miss(
    context: &mut Context<'_>,
    challenge: &Challenge,
    outcome: Outcome,
    reason: String,
) -> Result<String> {
    let mut rows = SettlementRows::load(context, challenge)?;
    let standard = penalty(challenge.value, context.settings.blobber_slash);
    let owed = formulas::slash(context, standard, challenge.value, &rows.slot, &rows.blobber);
    let slashed = stake_pools::slash(&mut rows.blobber, owed)?;
    pools::return_to_write_pool(&mut rows.allocation, &mut rows.slot, challenge.value)?;
    rows.allocation.write_pool.credit(slashed)?;
    rows.slot.penalty.tally(slashed);
    rows.slot.missed += 1;
    rows.slot.missed_in_a_row += 1;
    let ending =
        Ending { returned: challenge.value, slashed, ..unpaid_ending(context, outcome, reason) };
    rows.finish(context, challenge, ending)
}

/// Ends the open challenges of a slot that is closing. Their pay rejoins what has accrued.
pub fn drop_open(context: &mut Context<'_>, slot: &mut Slot) -> Result<()> {
    for round in slot.open_rounds.clone() {
        let id = CHALLENGE_QUEUE.expect(context.state, &round)?;
        let challenge = CHALLENGES.expect(context.state, &id)?;
        let ending = unpaid_ending(
            context,
            Outcome::Dropped,
            "its slot was closed before the answer came".into(),
        );
        end(context, &challenge, slot, ending)?;
        slot.accrued.credit(challenge.value)?;
    }
    Ok(())
}
