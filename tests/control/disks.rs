//! `lose`, `corrupt`, `wipe` and `bitrot`.

use holdfast::ChallengeState::{Failed, Passed};
use holdfast::{Fault, MIB, Rate, Result, Shards};

use crate::album::{Album, DAY, PHOTOS, assert_all, assert_fails, builder, count, photo};

/// How many files cannot be read once the holder's shards are needed.
fn unreadable_through_the_holder(album: &mut Album) -> Result<usize> {
    for spare in &album.photos.blobbers[2..] {
        album.net.inject(*spare, Fault::Offline)?;
    }
    let unreadable = |(path, bytes): &(String, Vec<u8>)| {
        let read = album.net.download(&album.photos, path);
        assert!(read.iter().all(|read| read == bytes), "{path} came back changed");
        read.is_err()
    };
    Ok((0..PHOTOS).map(photo).filter(unreadable).count())
}

#[test]
fn a_blobber_without_its_data_fails_for_that_reason_and_alone_is_slashed() -> Result<()> {
    let mut album = Album::new()?;
    let start = album.net.snapshot()?;
    let honest = album.photos.blobbers[1];
    let staked = album.net.stake_of(album.holder)?;
    for (fault, reason) in [
        (Fault::Lose(Rate::ONE), "the blobber sent no data of"),
        (Fault::Corrupt(Rate::ONE), "does not hash to the root that the owner signed"),
        (Fault::Wipe, "the blobber sent no object path"),
    ] {
        album.net.revert(start)?;
        album.net.inject(album.holder, fault)?;
        album.net.warp(DAY)?;
        let (its, others): (Vec<_>, Vec<_>) =
            album.play(40)?.into_iter().partition(|challenge| challenge.blobber == album.holder);

        assert_all(&its, Failed, reason);
        assert_all(&others, Passed, "");
        assert!(album.net.stake_of(album.holder)? < staked, "{fault:?}");
        assert_eq!(album.net.stake_of(honest)?, staked, "{fault:?}");
        album.assert_whole();
        album.net.check_invariants()?;
    }
    Ok(())
}

#[test]
fn the_smallest_harm_spoils_exactly_one_shard_and_no_reader_is_fooled() -> Result<()> {
    let mut album = Album::new()?;
    let start = album.net.snapshot()?;
    assert_eq!(unreadable_through_the_holder(&mut album)?, 0);
    for fault in [Fault::Lose(Rate::ZERO), Fault::Corrupt(Rate::ZERO), Fault::Bitrot] {
        album.net.revert(start)?;
        album.net.inject(album.holder, fault)?;
        album.assert_whole();
        assert_eq!(unreadable_through_the_holder(&mut album)?, 1, "{fault:?}");
    }
    Ok(())
}

#[test]
fn a_fraction_is_that_share_of_the_stored_blocks() -> Result<()> {
    let mut net = builder().start()?;
    let notes = net.allocate(Shards::new(1, 1), 64 * MIB)?;
    let paths = Vec::from_iter((0..8).map(|number| format!("/{number}.txt")));
    for path in &paths {
        net.upload(&notes, path, format!("the one block of {path}"))?;
    }
    net.inject(notes.blobbers[1], Fault::Offline)?;
    let start = net.snapshot()?;
    for (fault, spoiled) in
        [(Fault::Lose(Rate::percent(25)), 2), (Fault::Corrupt(Rate::percent(75)), 6)]
    {
        net.revert(start)?;
        net.inject(notes.blobbers[0], fault)?;
        let unreadable = paths.iter().filter(|path| net.download(&notes, path).is_err());
        assert_eq!(unreadable.count(), spoiled, "{fault:?}");
    }
    Ok(())
}

#[test]
fn a_blobber_that_lost_a_part_passes_some_challenges_and_fails_others() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Lose(Rate::percent(25)))?;
    let ended = album.play_holder(80)?;
    assert!(count(&ended, Passed) > 0 && count(&ended, Failed) > 0, "{ended:?}");
    album.net.check_invariants()
}

#[test]
fn lost_bytes_stay_lost_when_faults_are_cleared() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Lose(Rate::ONE))?;
    album.net.clear(album.holder)?;
    assert_all(&album.play_holder(30)?, Failed, "sent no data");
    Ok(())
}

#[test]
fn a_loss_happens_once_and_spares_what_is_stored_later() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Lose(Rate::ONE))?;
    let (path, bytes) = photo(PHOTOS);
    album.net.upload(&album.photos, &path, &bytes)?;

    assert_eq!(unreadable_through_the_holder(&mut album)?, PHOTOS as usize);
    assert!(album.net.download(&album.photos, &path)? == bytes);
    Ok(())
}

#[test]
fn a_wipe_leaves_no_shard_and_no_tree() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Wipe)?;
    let nodes = &album.net.network().nodes;
    let held = |id| {
        let blobber = &nodes.blobbers[nodes.with_account(id).unwrap().index];
        (blobber.shards().unwrap().len(), blobber.files(album.photos.id, PHOTOS).unwrap().is_some())
    };
    assert_eq!(held(album.holder), (0, false));
    assert_eq!(held(album.photos.blobbers[1]), (PHOTOS as usize, true));
    Ok(())
}

#[test]
fn a_file_survives_as_many_lost_disks_as_it_has_parity_and_no_more() -> Result<()> {
    let mut album = Album::new()?;
    let blobbers = album.photos.blobbers.clone();
    album.net.inject(blobbers[0], Fault::Lose(Rate::ONE))?;
    album.net.inject(blobbers[1], Fault::Corrupt(Rate::ONE))?;
    album.assert_whole();

    album.net.inject(blobbers[2], Fault::Lose(Rate::ONE))?;
    assert_fails(album.net.download(&album.photos, "/0.jpg"), "/0.jpg");
    album.net.check_invariants()
}

#[test]
fn harming_a_blobber_that_holds_nothing_spares_what_it_stores_next() -> Result<()> {
    let mut net = builder().blobbers(1).start()?;
    for fault in [Fault::Lose(Rate::ONE), Fault::Corrupt(Rate::ONE), Fault::Wipe, Fault::Bitrot] {
        net.inject("blobber01", fault)?;
    }
    let notes = net.allocate(Shards::new(1, 0), 64 * MIB)?;
    net.upload(&notes, "/note.txt", "still here")?;
    assert_eq!(net.download(&notes, "/note.txt")?, b"still here");
    Ok(())
}
