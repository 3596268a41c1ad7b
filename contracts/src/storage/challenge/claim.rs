//! Making claims, and where their tokens go.

use holdfast_base::{ChallengeId, Coin, Hash, Result, Round};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_protocol::provider::Role;
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::generate::on_slot;
use super::ledger::{Ledger, penalty, unpaid_ending};
use super::queue;
use crate::state::claims::CLAIMS;
use crate::state::stake_pools::Losses;
use crate::state::{claims, pools, providers, stake_pools};
use crate::storage::health::draw_for_claim;

/// Whose stake each claim on a slash came from.
const LOSSES: Table<ChallengeId, Losses> = Table::new(0x26);

fn next_id(context: &Context<'_>) -> Result<(u64, ChallengeId)> {
    let number = claims::newest(context.state)? + 1;
    let id = Hash::sha256(&[b"claim", &context.header.prev_hash.0, &number.to_be_bytes()]);
    Ok((number, ChallengeId(id.0)))
}

/// Sets `pay` and `charge` aside until the holder proves a byte of what the slot holds now. Returns the claim's
/// id, unless both are zero.
pub fn claim_pay(
    context: &mut Context<'_>,
    kind: ClaimKind,
    (allocation, slot): (&Allocation, &Slot),
    pay: Coin,
    charge: Coin,
) -> Result<Option<ChallengeId>> {
    let amount = pay.plus(charge)?;
    if amount == Coin::ZERO {
        return Ok(None);
    }
    let (number, id) = next_id(context)?;
    let seed = context.draw(&format!("seed of claim {number}")).word().cast_signed();
    let validators = draw_for_claim(context, &format!("validators of claim {number}"))?;
    let drawn = on_slot(context, allocation, slot, (id, seed), validators)?;
    let challenge = Challenge { value: amount, ..drawn };
    let pledge = penalty(pay, context.settings.blobber_slash);
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    holder.storage.collateral.credit(pledge)?;
    providers::save(context, holder)?;
    claims::open(context, Claim { charge, pledge, ..claims::new(kind, challenge, amount) })?;
    Ok(Some(id))
}

/// Sets `charge` aside on the same byte as an open write claim, since a second draw would be a second chance.
/// Returns false if that claim was missed.
pub fn claim_again(context: &mut Context<'_>, earlier: ChallengeId, charge: Coin) -> Result<bool> {
    let open = CLAIMS.get(context.state, &earlier)?.filter(|it| it.kind == ClaimKind::Write);
    let Some(Claim { challenge, .. }) = open.filter(|it| !it.is_overdue(context.now())) else {
        return Ok(false);
    };
    if charge > Coin::ZERO {
        let challenge = Challenge { id: next_id(context)?.1, value: charge, ..challenge };
        claims::open(
            context,
            Claim { charge, ..claims::new(ClaimKind::Closing, challenge, charge) },
        )?;
    }
    Ok(true)
}

/// Lets the open challenges of a slot that is ending go on without it, so that each still settles on
/// its own byte. Each carries `charge` more. Unless it `keeps_pay`, its pay rejoins what has accrued.
pub fn detach_open(
    context: &mut Context<'_>,
    slot: &mut Slot,
    charge: Coin,
    keeps_pay: bool,
) -> Result<()> {
    if slot.open_rounds.is_empty() {
        return Ok(());
    }
    let mut holder = providers::get(context, Role::Blobber, slot.blobber_id)?;
    for round in std::mem::take(&mut slot.open_rounds) {
        let challenge = queue::of_round(context.state, round, slot.blobber_id)?;
        let pay = if keeps_pay { challenge.value } else { Coin::ZERO };
        slot.at_stake.debit(challenge.value)?;
        slot.accrued.credit(challenge.value.minus(pay)?)?;
        let pledge = penalty(challenge.value, context.settings.blobber_slash);
        holder.storage.collateral.credit(pledge)?;
        let claim = claims::new(ClaimKind::Challenge, challenge, pay.plus(charge)?);
        claims::open(context, Claim { charge, pledge, ..claim })?;
    }
    providers::save(context, holder)
}

/// Holds a slash until the blobber has had a second chance to prove the same byte to the same validators.
pub fn claim_slash(context: &mut Context<'_>, challenge: &Challenge, losses: Losses) -> Result<()> {
    let amount = stake_pools::total(&losses)?;
    let challenge = Challenge {
        deadline_round: Round(i64::MAX as u64),
        deadline_live_time: context.now().live.after(context.settings.slash_return_time),
        ..challenge.clone()
    };
    LOSSES.put(context.state, &challenge.id, &losses);
    claims::open(context, claims::new(ClaimKind::Slash, challenge, amount))
}

/// The blobber has proved the byte.
pub fn grant(context: &mut Context<'_>, claim: Claim) -> Result<String> {
    let mut ledger = Ledger::load(context, &claim.challenge)?;
    let mut ending = unpaid_ending(context, Outcome::Passed, String::new());
    if claim.kind == ClaimKind::Slash {
        let losses = LOSSES.expect(context.state, &claim.challenge.id)?;
        LOSSES.delete(context.state, &claim.challenge.id);
        for (delegate, lost) in stake_pools::restore(&mut ledger.blobber, losses)? {
            context.pay(delegate, lost)?;
        }
        ledger.slot.penalty = ledger.slot.penalty.saturating_minus(claim.amount);
        ending.slash_returned = claim.amount;
    } else {
        ledger.pay(context, claim.amount.minus(claim.charge)?, claim.charge)?;
        ledger.slot.tenure.unproved.take_if(|id| *id == claim.challenge.id);
        match claim.kind {
            ClaimKind::Closing => ledger.slot.final_reward.tally(claim.amount),
            _ => ledger.slot.challenge_reward.tally(claim.amount),
        }
        ending.blobber_reward = claim.amount;
    }
    finish(context, ledger, claim, ending)
}

/// The tokens go to the write pool. Pay that is missed takes a slash, as in a challenge.
pub fn deny(
    context: &mut Context<'_>,
    claim: Claim,
    outcome: Outcome,
    reason: String,
) -> Result<String> {
    let mut ledger = Ledger::load(context, &claim.challenge)?;
    let mut ending = Ending { returned: claim.amount, ..unpaid_ending(context, outcome, reason) };
    if claim.kind == ClaimKind::Slash {
        LOSSES.delete(context.state, &claim.challenge.id);
        ledger.allocation.write_pool.credit(claim.amount)?;
        return finish(context, ledger, claim, ending);
    }
    let pay = claim.amount.minus(claim.charge)?;
    // On a chain with no validators nobody could have proved it.
    let (slashed, returnable) = match claim.challenge.validators.is_empty() {
        true => (Coin::ZERO, None),
        false => ledger.slash(context, pay, outcome)?,
    };
    ending.slashed = slashed;
    pools::return_to_write_pool(&mut ledger.allocation, &mut ledger.slot, pay)?;
    ledger.allocation.write_pool.credit(claim.charge)?;
    let challenge = claim.challenge.clone();
    let output = finish(context, ledger, claim, ending)?;
    if let Some(losses) = returnable {
        claim_slash(context, &challenge, losses)?;
    }
    Ok(output)
}

fn finish(
    context: &mut Context<'_>,
    mut ledger: Ledger,
    claim: Claim,
    ending: Ending,
) -> Result<String> {
    let output = format!("{} claim {:?}", claim.kind, ending.outcome).to_lowercase();
    ledger.blobber.storage.collateral.debit(claim.pledge)?;
    claims::end(context, claim, ending)?;
    ledger.save(context).map(|()| output)
}
