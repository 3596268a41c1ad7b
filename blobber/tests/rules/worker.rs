//! When the challenge worker proves, asks again, submits and rests.

use holdfast_base::{ChallengeId, Result};
use holdfast_blobber::ResponseStatus::{
    self, Accepted, Cancelled, Committed, Processed, Submitted,
};
use holdfast_protocol::settings::NodeSettings;

use holdfast_blobber::{Blobber, Honest};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest};

use crate::world::World;

fn statuses(world: &World, challenges: &[ChallengeId]) -> Result<Vec<ResponseStatus>> {
    challenges.iter().map(|id| Ok(world.blobber.timing(*id)?.status)).collect()
}

/// How often the blobber has asked the three validators of each challenge.
fn attempts(world: &World, challenges: &[ChallengeId]) -> Vec<usize> {
    let sent = world.chain.proofs_sent.lock();
    challenges.iter().map(|id| sent.iter().filter(|sent| *sent == id).count() / 3).collect()
}

#[test]
fn five_new_challenges_are_proved_in_a_round_and_those_that_wait_hold_no_worker() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"a")?;
    world.chain.validators_answer = false;
    let challenges = [(); 7].map(|()| world.challenge());

    world.advance(1)?;
    assert_eq!(attempts(&world, &challenges), [1, 1, 1, 1, 1, 0, 0]);
    world.advance(1)?;
    assert_eq!(attempts(&world, &challenges), [2, 2, 2, 2, 2, 1, 1]);
    Ok(())
}

#[test]
fn silent_validators_are_asked_once_a_second_thirty_times_and_then_every_five_until_the_deadline()
-> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"a")?;
    world.chain.validators_answer = false;
    let challenge = [world.challenge()];
    let nonce = world.blobber.last_nonce()?;

    for second in 1..30 {
        world.advance(1)?;
        let wake_at = world.advance(0)?;
        assert_eq!(attempts(&world, &challenge), [second]);
        assert_eq!(wake_at.0, second as u64 + 1);
    }
    for _ in 30..=600 {
        world.advance(1)?;
    }
    assert_eq!(statuses(&world, &challenge)?, [Accepted]);
    world.advance(1)?;
    assert_eq!(statuses(&world, &challenge)?, [Cancelled]);
    assert_eq!(attempts(&world, &challenge), [30 + (600 - 30) / 5]);
    assert_eq!(world.blobber.last_nonce()?, nonce, "a cancelled challenge gets no response");
    Ok(())
}

#[test]
fn responses_go_five_at_a_time_and_a_look_that_finds_none_begins_a_two_second_pause() -> Result<()>
{
    let mut world = World::with(NodeSettings { num_workers: 10, ..NodeSettings::default() })?;
    world.write("/a", b"a")?;
    let challenges = [(); 7].map(|()| world.challenge());
    let (first_batch, second_batch) = challenges.split_at(5);

    world.chain.takes_transactions = false;
    for _ in 0..2 {
        world.advance(1)?;
        assert_eq!(statuses(&world, first_batch)?, [Submitted; 5]);
        assert_eq!(statuses(&world, second_batch)?, [Processed; 2]);
    }
    world.chain.takes_transactions = true;
    world.advance(1)?;
    assert_eq!(statuses(&world, first_batch)?, [Committed; 5]);
    assert_eq!(statuses(&world, second_batch)?, [Submitted; 2]);
    world.advance(1)?;
    assert_eq!(statuses(&world, second_batch)?, [Committed; 2]);

    let during_pause = [world.challenge()];
    world.advance(1)?;
    assert_eq!(statuses(&world, &during_pause)?, [Processed]);
    world.advance(1)?;
    assert_eq!(statuses(&world, &during_pause)?, [Submitted]);
    Ok(())
}

#[test]
fn a_pause_ends_early_for_a_challenge_that_has_used_a_quarter_of_its_rounds() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"a")?;
    let before_pause = [world.challenge()];
    world.advance(0)?;
    world.advance(0)?;
    assert_eq!(statuses(&world, &before_pause)?, [Committed]);

    let challenge = [world.challenge()];
    for _ in 1..1200 / 4 {
        world.advance(0)?;
    }
    assert_eq!(statuses(&world, &challenge)?, [Processed]);
    world.advance(0)?;
    assert_eq!(statuses(&world, &challenge)?, [Submitted]);
    Ok(())
}

/// Makes a change to the blobber's tables while it proves.
struct Busy;

impl holdfast_blobber::Prover for Busy {
    fn prove(&self, blobber: &Blobber, challenge: &Challenge) -> Result<Option<ChallengeRequest>> {
        // This would never return if the step held the write lock.
        blobber.skip_used_nonce(0)?;
        Honest.prove(blobber, challenge)
    }
}

#[test]
fn requests_can_write_while_it_proves_and_asks_validators() -> Result<()> {
    let mut world = World::new()?;
    world.write("/a", b"bytes")?;
    world.advance(0)?;
    let challenge = world.challenge();
    world.blobber.step(world.service().env, &Busy, &Honest)?;
    assert!(world.chain.proofs_sent.lock().contains(&challenge));
    Ok(())
}
