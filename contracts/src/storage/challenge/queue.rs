//! The challenges that are open, by id and in order of the rounds that made them.

use holdfast_base::{ChallengeId, Result, Round};
use holdfast_protocol::challenge::Challenge;
use holdfast_store::{Draft, Table};

pub const CHALLENGES: Table<ChallengeId, Challenge> = Table::new(0x16);
pub const CHALLENGE_QUEUE: Table<Round, ChallengeId> = Table::new(0x17);

pub fn add(state: &mut Draft, challenge: &Challenge) {
    CHALLENGES.put(state, &challenge.id, challenge);
    CHALLENGE_QUEUE.put(state, &challenge.round_created_at, &challenge.id);
}

pub fn of_round(state: &Draft, round: Round) -> Result<Challenge> {
    Ok(CHALLENGES.expect(state, &CHALLENGE_QUEUE.expect(state, &round)?)?)
}

pub fn remove(state: &mut Draft, challenge: &Challenge) {
    CHALLENGES.delete(state, &challenge.id);
    CHALLENGE_QUEUE.delete(state, &challenge.round_created_at);
}
