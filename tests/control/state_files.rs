//! Carrying a whole network in a file.

use holdfast::ChallengeState::{Expired, Failed};
use holdfast::{Devnet, Fault, Rate, Result, Strategy};
use serde_json::json;

use crate::HOLDFAST;
use crate::album::{Album, DAY, assert_all, assert_fails, builder};

/// Where the format's last byte is, after the first line.
const FORMAT_BYTE: usize = "holdfast state\n".len() + 7;

fn loaded(album: &Album) -> Result<Album> {
    Ok(album.in_network(Devnet::builder().load_state(album.net.save_state()?).start()?))
}

#[test]
fn a_loaded_network_continues_with_the_same_hashes() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject("validator03", Fault::Flaky(Rate::percent(50)))?;
    album.net.inject("miner03", Fault::Offline)?;
    album.net.warp(DAY)?;
    album.net.mine(5)?;
    let transfer = album.queue_transfer()?;
    let mut copy = loaded(&album)?;

    assert!(copy.net.save_state()? == album.net.save_state()?);
    copy.assert_whole();
    album.assert_whole();
    assert_eq!(copy.eventful_day()?, album.eventful_day()?);
    assert!(copy.is_confirmed(transfer)?);
    copy.net.clear("miner03")?;
    copy.net.check_invariants()
}

#[test]
fn faults_and_damage_travel_in_the_file() -> Result<()> {
    let mut album = Album::new()?;
    let blobbers = album.photos.blobbers.clone();
    album.net.inject(blobbers[0], Fault::Corrupt(Rate::ONE))?;
    album.net.inject(blobbers[1], Fault::Cheat(Strategy::OwnMarker, Rate::ONE))?;
    album.net.inject(blobbers[2], Fault::Offline)?;
    let mut copy = loaded(&album)?;

    let ended = copy.play(50)?;
    let of = |blobber| ended.iter().filter(move |challenge| challenge.blobber == blobber);
    assert_all(of(blobbers[0]), Failed, "does not hash to the root");
    assert_all(of(blobbers[1]), Failed, "not the allocation's owner's");
    assert_all(of(blobbers[2]), Expired, "");
    copy.net.check_invariants()
}

#[test]
fn the_binary_continues_from_a_file_with_the_same_hashes_and_files() -> Result<()> {
    let mut album = Album::new()?;
    album.eventful_day()?;
    let net = album.in_binary(&["--automine"])?;
    assert_eq!(net.ready["seed"], 7);
    assert_eq!(net.post("/dev/mine", &json!({ "blocks": 20 })), json!(album.net.mine(20)?));
    assert_eq!(net.get("/dev/invariants")["ok"], true);
    Ok(())
}

#[test]
fn a_damaged_or_foreign_file_is_refused() -> Result<()> {
    let state = builder().start()?.save_state()?;
    let changed = |at: usize| {
        let mut state = state.clone();
        state[at] ^= 0x40;
        state
    };
    let file = tempfile::NamedTempFile::new()?;
    let path = file.path().to_str().unwrap();
    for (bytes, exit, cause) in [
        (Vec::new(), 2, "not a holdfast state file"),
        (br#"{"accounts": {}, "block": {}}"#.to_vec(), 2, "not a holdfast state file"),
        (changed(0), 2, "not a holdfast state file"),
        (changed(FORMAT_BYTE), 1, "use a newer holdfast"),
        (changed(FORMAT_BYTE + 1), 2, "damaged or cut short"),
        (changed(state.len() / 2), 2, "damaged or cut short"),
        (state[..FORMAT_BYTE + 9].to_vec(), 2, "damaged or cut short"),
        (state[..state.len() - 1].to_vec(), 2, "damaged or cut short"),
        ([&state[..], b"\n"].concat(), 2, "damaged or cut short"),
    ] {
        std::fs::write(path, &bytes)?;
        assert_fails(Devnet::builder().load_state(bytes).start(), cause);
        let refused = HOLDFAST.run(&["devnet", "--port", "0", "--load-state", path]);
        refused.assert_refused(exit, cause);
        refused.assert_refused(exit, path);
    }
    Ok(())
}

#[test]
fn options_that_contradict_the_file_are_refused() -> Result<()> {
    let state = builder().start()?.save_state()?;
    let load = || Devnet::builder().load_state(state.clone());
    assert_fails(load().seed(8).start(), "began with --seed 7, not 8");
    assert_fails(load().blobbers(9).start(), "began with --blobbers 6, not 9");
    assert_fails(load().genesis_time(5).start(), "--genesis-time");
    assert_fails(load().set("storagesc.blobber_slash", "0.5").start(), "blobber_slash");
    load().seed(7).blobbers(6).start().map(drop)
}
