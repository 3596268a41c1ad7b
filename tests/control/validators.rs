//! `reject_all`, `accept_all` and `garbage`: each decides a challenge only as a majority.

use holdfast::ChallengeState::{Expired, Failed, Passed};
use holdfast::{Challenge, Fault, Rate, Result};

use crate::album::{Album, assert_all};

/// Gives two of the four validators a fault. The holder's challenges that drew both, and the rest.
fn with_two(album: &mut Album, fault: Fault) -> Result<(Vec<Challenge>, Vec<Challenge>)> {
    let bad = album.net.validators()[..2].to_vec();
    bad.iter().try_for_each(|validator| album.net.inject(*validator, fault))?;
    let ended = album.play_holder(80)?;
    album.net.check_invariants()?;
    Ok(ended.into_iter().partition(|ended| bad.iter().all(|bad| ended.validators.contains(bad))))
}

#[test]
fn validators_that_reject_all_fail_an_honest_blobber_only_as_a_majority() -> Result<()> {
    let (majority, minority) = with_two(&mut Album::new()?, Fault::RejectAll)?;
    assert_all(&majority, Failed, "2 of 3 validators rejected it: this validator rejects");
    assert_all(&minority, Passed, "");
    Ok(())
}

#[test]
fn validators_that_accept_all_cover_a_lost_disk_only_as_a_majority() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Lose(Rate::ONE))?;
    let (majority, minority) = with_two(&mut album, Fault::AcceptAll)?;
    assert_all(&majority, Passed, "");
    assert_all(&minority, Failed, "2 of 3 validators rejected it: the blobber sent no data");
    Ok(())
}

#[test]
fn garbage_tickets_count_for_neither_side() -> Result<()> {
    let (majority, minority) = with_two(&mut Album::new()?, Fault::Garbage)?;
    assert_all(&majority, Expired, "not answered in time");
    assert_all(&minority, Passed, "");
    Ok(())
}

#[test]
fn clearing_a_validator_ends_all_of_its_faults_and_nobody_elses() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Offline)?;
    for validator in album.net.validators() {
        album.net.inject(validator, Fault::RejectAll)?;
        album.net.inject(validator, Fault::Flaky(Rate::ONE))?;
        album.net.clear(validator)?;
    }
    let (its, others): (Vec<_>, Vec<_>) =
        album.play(50)?.into_iter().partition(|challenge| challenge.blobber == album.holder);
    assert_all(&its, Expired, "");
    assert_all(&others, Passed, "");
    Ok(())
}
