//! Each lie is caught, by the check that exists for it.

use holdfast::ChallengeState::{Expired, Failed, Passed};
use holdfast::{Challenge, Fault, Rate, Result, Strategy};

use crate::album::{Album, assert_all, count};

/// The challenges that a blobber which dropped half its files did not pass.
fn missed(album: &mut Album, strategy: Strategy) -> Result<Vec<Challenge>> {
    album.net.inject(album.holder, Fault::Cheat(strategy, Rate::percent(50)))?;
    let mut ended = album.play_holder(80)?;
    assert!(count(&ended, Passed) > 0, "it passes for the files that it kept");
    ended.retain(|challenge| challenge.state != Passed);
    album.net.check_invariants()?;
    Ok(ended)
}

#[test]
fn steering_to_a_kept_file_fails_as_the_wrong_file() -> Result<()> {
    let missed = missed(&mut Album::new()?, Strategy::Steer)?;
    assert_all(&missed, Failed, "is not the file that holds the challenged byte");
    Ok(())
}

#[test]
fn a_forged_root_fails_as_a_file_that_the_owner_did_not_sign() -> Result<()> {
    let missed = missed(&mut Album::new()?, Strategy::ForgeRoot)?;
    assert_all(&missed, Failed, "as described is not the file");
    Ok(())
}

#[test]
fn a_replayed_proof_fails_as_the_answer_to_another_challenge() -> Result<()> {
    let mut album = Album::new()?;
    // It needs passed challenges on the present tree to copy from.
    album.net.mine(60)?;
    let missed = missed(&mut album, Strategy::Replay)?;
    assert_all(&missed, Failed, "is not the file that holds the challenged byte");
    Ok(())
}

#[test]
fn a_marker_that_the_blobber_signed_itself_fails_as_not_the_owners() -> Result<()> {
    let missed = missed(&mut Album::new()?, Strategy::OwnMarker)?;
    assert_all(&missed, Failed, "key is not the allocation's owner's");
    Ok(())
}

#[test]
fn copies_of_an_accomplices_ticket_count_once() -> Result<()> {
    let mut album = Album::new()?;
    let accomplice = album.net.validators()[0];
    album.net.inject(accomplice, Fault::AcceptAll)?;
    let (copied, alone): (Vec<_>, Vec<_>) = missed(&mut album, Strategy::DuplicateTickets)?
        .into_iter()
        .partition(|challenge| challenge.validators.contains(&accomplice));

    // The chain refuses an answer with one ticket that counts, so the challenge runs out.
    assert_all(&copied, Expired, "not answered in time");
    assert_all(&alone, Failed, "sent no data");
    Ok(())
}

#[test]
fn a_cleared_cheat_stops_lying_and_still_lacks_the_files() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Cheat(Strategy::OwnMarker, Rate::ONE))?;
    assert_all(&album.play_holder(30)?, Failed, "not the allocation's owner's");
    album.net.clear(album.holder)?;
    assert_all(&album.play_holder(30)?, Failed, "sent no data");
    Ok(())
}

#[test]
fn a_cheat_that_drops_nothing_passes() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Cheat(Strategy::ForgeRoot, Rate::ZERO))?;
    assert_all(&album.play_holder(40)?, Passed, "");
    Ok(())
}
