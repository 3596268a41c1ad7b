//! How a challenge ends, and where its pay goes. Each settles its own stretch of time.

use holdfast_base::{Coin, Result, ValidatorId};
use holdfast_chain::Context;
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::claim::Claim;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Role;
use holdfast_protocol::reward::RewardType;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::slot::Slot;

use super::claim::claim_slash;
use super::ledger::{Ledger, unpaid_ending};
use super::queue;
use crate::formulas;
use crate::state::claims::{self, CLAIMS};
use crate::state::{pools, providers, stake_pools};
use crate::storage::block_reward;

/// The one way out of being open.
fn end(context: &mut Context<'_>, challenge: &Challenge, ending: Ending) -> Result<()> {
    queue::remove(context.state, challenge)?;
    let passed = ending.outcome == Outcome::Passed;
    context.emit(Event::UpdateChallenge(challenge.id, ending.into()));
    context.emit(Event::UpdateAllocationChallenge { allocation: challenge.allocation_id, passed });
    context.emit(Event::UpdateBlobberChallenge { blobber: challenge.blobber_id, passed });
    Ok(())
}

fn take_from_slot(slot: &mut Slot, challenge: &Challenge) -> Result<()> {
    slot.open_rounds.retain(|round| *round != challenge.round_created_at);
    slot.at_stake.debit(challenge.value)
}

/// A challenge that is ending, with the tokens that were set aside for it.
struct Settlement {
    ledger: Ledger,
    pay: Coin,
    charge: Coin,
    /// What held them, if its slot ended first.
    claim: Option<Claim>,
}

impl Settlement {
    fn begin(context: &Context<'_>, challenge: &Challenge) -> Result<Self> {
        let mut ledger = Ledger::load(context, challenge)?;
        let Some(claim) = CLAIMS.get(context.state, &challenge.id)? else {
            take_from_slot(&mut ledger.slot, challenge)?;
            return Ok(Self { ledger, pay: challenge.value, charge: Coin::ZERO, claim: None });
        };
        ledger.blobber.storage.collateral.debit(claim.pledge)?;
        let pay = claim.amount.minus(claim.charge)?;
        Ok(Self { ledger, pay, charge: claim.charge, claim: Some(claim) })
    }

    fn finish(
        self,
        context: &mut Context<'_>,
        challenge: &Challenge,
        ending: Ending,
    ) -> Result<String> {
        let output = format!("challenge {:?}", ending.outcome).to_lowercase();
        if let Some(claim) = self.claim {
            let mut ending = ending.clone();
            match ending.outcome {
                Outcome::Passed => ending.blobber_reward.credit(claim.charge)?,
                _ => ending.returned.credit(claim.charge)?,
            }
            claims::end(context, claim, ending)?;
        }
        end(context, challenge, ending)?;
        self.ledger.save(context).map(|()| output)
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
    let mut settlement = Settlement::begin(context, challenge)?;
    let Settlement { ref mut ledger, pay, charge, .. } = settlement;
    let paid = rewarded_validators(challenge, approvers, context.settings);
    let each = pay.times(context.settings.validator_reward).share(1, paid.len() as u64);

    let mut ending = unpaid_ending(context, Outcome::Passed, String::new());
    ending.blobber_reward = pay;
    for id in paid.into_iter().filter(|_| each > Coin::ZERO) {
        let mut validator = providers::get(context, Role::Validator, id)?;
        let allocation = Some(challenge.allocation_id);
        stake_pools::reward(context, &mut validator, each, RewardType::Validation, allocation)?;
        providers::save(context, validator)?;
        ledger.allocation.moved_to_validators.tally(each);
        ending.blobber_reward.debit(each)?;
        ending.validator_rewards.push((id, each));
    }
    let standard = ending.blobber_reward;
    let wanted = formulas::pay(context, standard, &ledger.slot, &ledger.blobber);
    ending.blobber_reward =
        pools::adjust_pay(&mut ledger.allocation, &mut ledger.slot, standard, wanted)?;
    ending.returned = standard.saturating_minus(ending.blobber_reward);
    ledger.pay(context, ending.blobber_reward, charge)?;
    ledger.slot.missed_in_a_row = 0;
    ledger.slot.challenge_reward.tally(ending.blobber_reward);
    ledger.slot.final_reward.tally(charge);
    ledger.slot.passed += 1;
    block_reward::note_pass(context, challenge)?;
    settlement.finish(context, challenge, ending)
}

/// The pay returns to the write pool. So does the slash, unless the blobber may yet get it back.
pub fn miss(
    context: &mut Context<'_>,
    challenge: &Challenge,
    outcome: Outcome,
    reason: String,
) -> Result<String> {
    let mut settlement = Settlement::begin(context, challenge)?;
    let Settlement { ref mut ledger, pay, charge, .. } = settlement;
    let (slashed, returnable) = ledger.slash(context, challenge.value, outcome)?;
    pools::return_to_write_pool(&mut ledger.allocation, &mut ledger.slot, pay)?;
    ledger.allocation.write_pool.credit(charge)?;
    ledger.slot.missed += 1;
    ledger.slot.missed_in_a_row += u64::from(!ledger.slot.vacant);
    let ending = Ending { returned: pay, slashed, ..unpaid_ending(context, outcome, reason) };
    let output = settlement.finish(context, challenge, ending)?;
    if let Some(losses) = returnable {
        claim_slash(context, challenge, losses)?;
    }
    Ok(output)
}

/// Ends the open challenges of a slot that is closing. Their pay rejoins what has accrued.
pub fn drop_open(context: &mut Context<'_>, slot: &mut Slot) -> Result<()> {
    for round in slot.open_rounds.clone() {
        let challenge = queue::of_round(context.state, round, slot.blobber_id)?;
        let reason = "its slot was closed before the answer came".into();
        end(context, &challenge, unpaid_ending(context, Outcome::Dropped, reason))?;
        take_from_slot(slot, &challenge)?;
        slot.accrued.credit(challenge.value)?;
    }
    Ok(())
}
