//! Rows for claims, and for the slashes that they return.

use holdfast_base::{ChallengeId, Coin, Result};
use holdfast_protocol::challenge::Ending;
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_store::Draft;

use crate::tables::*;

pub fn save(tables: &mut Draft, claim: &Claim) -> Result<()> {
    CLAIMS.put(tables, &claim.number, claim);
    match &claim.ending {
        None => add(tables, claim),
        Some(ending) => end(tables, claim, ending.slash_returned),
    }
}

fn add(tables: &mut Draft, claim: &Claim) -> Result<()> {
    let Claim { number, challenge, amount, .. } = claim;
    let allocation = challenge.allocation_id;
    CLAIMS_OF.put(tables, &(allocation, *number), number);
    OPEN_CLAIMS.put(tables, &(challenge.blobber_id, *number), number);
    if claim.kind != ClaimKind::Slash {
        CLAIM_NUMBERS.put(tables, &challenge.id, number);
    }
    Ok(CLAIMED.update(tables, &(allocation, challenge.blobber_id), |(count, total)| {
        *count = count.saturating_add(1);
        total.tally(*amount);
    })?)
}

fn end(tables: &mut Draft, claim: &Claim, slash_returned: Coin) -> Result<()> {
    let Claim { number, challenge, amount, .. } = claim;
    OPEN_CLAIMS.delete(tables, &(challenge.blobber_id, *number));
    let key = (challenge.allocation_id, challenge.blobber_id);
    match CLAIMED.expect(tables, &key)? {
        (1, _) => CLAIMED.delete(tables, &key),
        (count, total) => {
            CLAIMED.put(tables, &key, &(count.saturating_sub(1), total.minus(*amount)?))
        }
    }
    if slash_returned > Coin::ZERO {
        return_slash(tables, &challenge.id, slash_returned)?;
    }
    Ok(())
}

pub fn forget(tables: &mut Draft, claim: &Claim) -> Result<()> {
    let Claim { number, challenge, .. } = claim;
    CLAIMS.delete(tables, number);
    CLAIMS_OF.delete(tables, &(challenge.allocation_id, *number));
    OPEN_CLAIMS.delete(tables, &(challenge.blobber_id, *number));
    if CLAIM_NUMBERS.get(tables, &challenge.id)? == Some(*number) {
        CLAIM_NUMBERS.delete(tables, &challenge.id);
    }
    Ok(())
}

/// Lets validators find a claim on a slash, if the sharder lacks the challenge or the claim that took that slash.
pub fn stand_in_for_challenge(tables: &mut Draft, claim: &Claim) -> Result<()> {
    let id = &claim.challenge.id;
    if !CHALLENGES.contains(tables, id)? && !CLAIM_NUMBERS.contains(tables, id)? {
        CLAIM_NUMBERS.put(tables, id, &claim.number);
    }
    Ok(())
}

/// Makes the slash net, in the records of the challenge and the claim that took it.
fn return_slash(tables: &mut Draft, id: &ChallengeId, amount: Coin) -> Result<()> {
    let net = |ending: Option<Ending>| {
        ending.map(|it| Ending {
            slashed: it.slashed.saturating_minus(amount),
            slash_returned: amount,
            ..it
        })
    };
    if let Some(number) = CLAIM_NUMBERS.get(tables, id)? {
        let missed = CLAIMS.expect(tables, &number)?;
        CLAIMS.put(tables, &number, &Claim { ending: net(missed.ending), ..missed });
    }
    if let Some((missed, ending)) = CHALLENGES.get(tables, id)? {
        CHALLENGES.put(tables, id, &(missed, net(ending)));
    }
    Ok(())
}
