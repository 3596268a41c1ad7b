//! Rows for challenges, their counts and what they paid.

use holdfast_base::{AllocationId, BlobberId, ChallengeId, ClientId, Error, Result};
use holdfast_protocol::challenge::{Challenge, Ending, Outcome};
use holdfast_protocol::view::ChallengeCounts;
use holdfast_store::{Draft, Key, Table, View, encode};

use crate::tables::*;

/// In each index where several challenges can have one round: the key of the first, and of this as a further one.
fn shared_keys(challenge: &Challenge) -> [(Vec<u8>, Vec<u8>); 2] {
    let Challenge { round_created_at: round, blobber_id, allocation_id, .. } = *challenge;
    [
        (BY_ROUND.key(&round), BY_ROUND.key(&(round, blobber_id))),
        (
            BY_ALLOCATION.key(&(allocation_id, round)),
            BY_ALLOCATION.key(&(allocation_id, round, blobber_id)),
        ),
    ]
}

/// Deletes a challenge, if it is there. One that has ended stays counted.
pub fn forget(tables: &mut Draft, id: &ChallengeId) -> Result<()> {
    let Some((challenge, ending)) = CHALLENGES.get(tables, id)? else { return Ok(()) };
    let Challenge { round_created_at: round, blobber_id: blobber, allocation_id, .. } = challenge;
    CHALLENGES.delete(tables, id);
    for (key, further) in shared_keys(&challenge) {
        let key = if tables.get(&further)?.is_some() { further } else { key };
        tables.set(key, None);
    }
    BY_BLOBBER.delete(tables, &(blobber, round));
    BY_BOTH.delete(tables, &((allocation_id, blobber), round));
    if ending.is_none() {
        OPEN.delete(tables, &(blobber, round));
        let uncount = |counts: &mut ChallengeCounts| {
            counts.total = counts.total.saturating_sub(1);
            counts.open = counts.open.saturating_sub(1);
        };
        TOTAL_COUNTS.update(tables, &(), uncount)?;
        ALLOCATION_COUNTS.update(tables, &allocation_id, uncount)?;
        BLOBBER_COUNTS.update(tables, &blobber, uncount)?;
    }
    Ok(())
}

pub fn add(tables: &mut Draft, challenge: &Challenge) -> Result<()> {
    let id = challenge.id;
    let round = challenge.round_created_at;
    let blobber = challenge.blobber_id;
    let allocation = challenge.allocation_id;
    CHALLENGES.put(tables, &id, &(challenge.clone(), None));
    for (key, further) in shared_keys(challenge) {
        let key = if tables.get(&key)?.is_some() { further } else { key };
        tables.set(key, Some(encode(&id).into_boxed_slice().into()));
    }
    BY_BLOBBER.put(tables, &(blobber, round), &id);
    BY_BOTH.put(tables, &((allocation, blobber), round), &id);
    OPEN.put(tables, &(blobber, round), &id);
    if challenge.is_aimed() {
        count_in(tables, &AIMED, challenge)?;
    }
    count_opened(tables, &TOTAL_COUNTS, &())
}

/// Counts a challenge for the chain, for its allocation and for its blobber.
pub fn count_in(
    tables: &mut Draft,
    table: &Table<(AllocationId, BlobberId), u64>,
    challenge: &Challenge,
) -> Result<()> {
    let all @ (any_allocation, any_blobber) = Default::default();
    for key in [all, (challenge.allocation_id, any_blobber), (any_allocation, challenge.blobber_id)]
    {
        table.update(tables, &key, |count| *count = count.saturating_add(1))?;
    }
    Ok(())
}

pub fn end(tables: &mut Draft, id: &ChallengeId, ending: &Ending) -> Result<()> {
    let (challenge, earlier) = CHALLENGES.expect(tables, id)?;
    if earlier.is_some() {
        return Err(Error::internal(format!("challenge {id} ended twice")));
    }
    OPEN.delete(tables, &(challenge.blobber_id, challenge.round_created_at));
    let passed = ending.outcome == Outcome::Passed;
    if passed {
        add_earnings(tables, &challenge, ending)?;
    }
    CHALLENGES.put(tables, id, &(challenge, Some(ending.clone())));
    count_ended(tables, &TOTAL_COUNTS, &(), passed)
}

fn add_earnings(tables: &mut Draft, challenge: &Challenge, ending: &Ending) -> Result<()> {
    let validators = ending.validator_rewards.iter().map(|(id, paid)| (ClientId::from(*id), *paid));
    let blobber = (challenge.blobber_id.into(), ending.blobber_reward);
    for (provider, paid) in validators.chain([blobber]) {
        EARNINGS.update(tables, &(challenge.allocation_id, provider), |(count, total)| {
            *count = count.saturating_add(1);
            total.tally(paid);
        })?;
    }
    Ok(())
}

pub fn count_opened<K: Key>(
    tables: &mut Draft,
    table: &Table<K, ChallengeCounts>,
    key: &K,
) -> Result<()> {
    Ok(table.update(tables, key, |counts| {
        counts.total = counts.total.saturating_add(1);
        counts.open = counts.open.saturating_add(1);
    })?)
}

pub fn count_ended<K: Key>(
    tables: &mut Draft,
    table: &Table<K, ChallengeCounts>,
    key: &K,
    passed: bool,
) -> Result<()> {
    let mut counts = table.get_or_default(tables, key)?;
    counts.open = counts
        .open
        .checked_sub(1)
        .ok_or_else(|| Error::internal("a challenge ended that was not open"))?;
    if passed {
        counts.passed = counts.passed.saturating_add(1);
    } else {
        counts.failed = counts.failed.saturating_add(1);
    }
    table.put(tables, key, &counts);
    Ok(())
}
