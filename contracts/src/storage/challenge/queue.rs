//! The challenges that are open, by id and in order of the rounds that made them.

use holdfast_base::{BlobberId, ChallengeId, Result, Round};
use holdfast_protocol::challenge::Challenge;
use holdfast_store::{Draft, Table};

pub const CHALLENGES: Table<ChallengeId, Challenge> = Table::new(0x16);
pub const CHALLENGE_QUEUE: Table<Round, ChallengeId> = Table::new(0x17);

/// The same table's rows for a round's further challenges, which sort after its first.
const FURTHER: Table<(Round, BlobberId), ChallengeId> = Table::new(0x17);

pub fn add(state: &mut Draft, challenge: &Challenge, is_first: bool) {
    let Challenge { id, round_created_at: round, blobber_id, .. } = *challenge;
    CHALLENGES.put(state, &id, challenge);
    match is_first {
        true => CHALLENGE_QUEUE.put(state, &round, &id),
        false => FURTHER.put(state, &(round, blobber_id), &id),
    }
}

/// A blobber's open challenge of a round.
pub fn of_round(state: &Draft, round: Round, blobber: BlobberId) -> Result<Challenge> {
    let further = FURTHER.get(state, &(round, blobber))?;
    let id = further.map_or_else(|| CHALLENGE_QUEUE.expect(state, &round), Ok)?;
    Ok(CHALLENGES.expect(state, &id)?)
}

pub fn remove(state: &mut Draft, challenge: &Challenge) -> Result<()> {
    let further = (challenge.round_created_at, challenge.blobber_id);
    CHALLENGES.delete(state, &challenge.id);
    match FURTHER.contains(state, &further)? {
        true => FURTHER.delete(state, &further),
        false => CHALLENGE_QUEUE.delete(state, &challenge.round_created_at),
    }
    Ok(())
}
