//! Snapshot, do anything, revert, do it again.

use holdfast::ChallengeState::{Expired, Passed};
use holdfast::{Fault, KIB, MIB, Rate, Result, Shards, SnapshotId};
use holdfast_base::{Coin, KeyPair, Timestamp, Wallet};
use holdfast_harness::noise;
use holdfast_protocol::peers::Peers;
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::album::{Album, DAY, assert_all, assert_fails};

#[test]
fn doing_it_all_again_gives_the_same_hashes_however_often_an_id_is_used() -> Result<()> {
    let mut album = Album::new()?;
    // The random streams are under way and the mempool is not empty when the snapshot is taken.
    album.net.inject("validator03", Fault::Flaky(Rate::percent(50)))?;
    album.net.mine(5)?;
    album.queue_transfer()?;
    let status = album.net.status();
    let state = album.net.save_state()?;
    let start = album.net.snapshot()?;
    let trail = album.eventful_day()?;
    let ending = album.net.save_state()?;

    for _ in 0..3 {
        assert_eq!(album.net.revert(start)?, status);
        assert!(album.net.save_state()? == state, "something outlived the revert");
        assert_eq!(album.eventful_day()?, trail);
        assert!(album.net.save_state()? == ending);
    }
    album.net.check_invariants()
}

#[test]
fn a_snapshot_and_a_detour_leave_no_trace_on_what_follows() -> Result<()> {
    let mut straight = Album::new()?;
    let mut wandering = Album::new()?;
    let start = wandering.net.snapshot()?;
    wandering.net.inject("sharder01", Fault::Flaky(Rate::percent(30)))?;
    wandering.net.warp(40 * DAY)?;
    wandering.net.mine(20)?;
    wandering.net.revert(start)?;

    assert_eq!(wandering.eventful_day()?, straight.eventful_day()?);
    Ok(())
}

#[test]
fn snapshots_can_be_visited_in_any_order_and_across_branches() -> Result<()> {
    let mut album = Album::new()?;
    let mut points = vec![(album.net.snapshot()?, album.net.save_state()?)];
    for (parent, file) in [(0, 1), (1, 2), (0, 3), (2, 4)] {
        album.net.revert(points[parent].0)?;
        album.net.upload(&album.photos, &format!("/{file}.txt"), noise(KIB, file))?;
        points.push((album.net.snapshot()?, album.net.save_state()?));
    }
    for point in [0, 4, 1, 3, 3, 2, 0, 2, 4, 4, 1] {
        album.net.revert(points[point].0)?;
        assert!(album.net.save_state()? == points[point].1, "point {point}");
        album.net.mine(2)?;
    }
    album.net.revert(points[4].0)?;
    assert_eq!(album.net.download(&album.photos, "/2.txt")?, noise(KIB, 2));
    assert_fails(album.net.download(&album.photos, "/3.txt"), "/3.txt");
    album.net.check_invariants()
}

#[test]
fn deleted_and_replaced_files_come_back_after_the_blobbers_have_let_them_go() -> Result<()> {
    let mut album = Album::new()?;
    let start = album.net.snapshot()?;
    let listing = album.net.list(&album.photos, "/")?;
    album.net.upload(&album.photos, "/0.jpg", "replaced")?;
    for path in ["/1.jpg", "/2.jpg", "/3.jpg", "/0.jpg"] {
        album.net.remove(&album.photos, path)?;
    }
    album.net.mine(130)?;
    let nodes = &album.net.network().nodes;
    let holder = &nodes.blobbers[nodes.with_account(album.holder).unwrap().index];
    assert_eq!(holder.shards()?.len(), 1, "only the version before the last is kept");

    album.net.revert(start)?;
    assert_eq!(album.net.list(&album.photos, "/")?, listing);
    album.assert_whole();
    assert_all(&album.play(20)?, Passed, "");
    album.net.check_invariants()
}

#[test]
fn a_revert_undoes_later_faults_and_restores_earlier_ones() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Offline)?;
    let start = album.net.snapshot()?;
    album.net.clear(album.holder)?;
    let harms = [Fault::Wipe, Fault::Lose(Rate::ONE), Fault::Offline];
    for (blobber, fault) in album.photos.blobbers[1..].iter().zip(harms) {
        album.net.inject(*blobber, fault)?;
    }
    album.net.revert(start)?;

    let (its, others): (Vec<_>, Vec<_>) =
        album.play(50)?.into_iter().partition(|challenge| challenge.blobber == album.holder);
    assert_all(&its, Expired, "");
    assert_all(&others, Passed, "");
    album.assert_whole();
    Ok(())
}

#[test]
fn the_mempool_is_part_of_a_snapshot() -> Result<()> {
    let mut album = Album::new()?;
    let empty = album.net.snapshot()?;
    let transfer = album.queue_transfer()?;
    let waiting = album.net.snapshot()?;
    for (snapshot, mined) in [(waiting, true), (empty, false), (waiting, true)] {
        album.net.revert(snapshot)?;
        assert!(!album.is_confirmed(transfer)?);
        album.net.mine(3)?;
        assert_eq!(album.is_confirmed(transfer)?, mined);
    }
    Ok(())
}

#[test]
fn a_revert_forgets_a_later_allocation_and_reopens_a_cancelled_one() -> Result<()> {
    let mut album = Album::new()?;
    let start = album.net.snapshot()?;
    let balance = album.net.balance_of(album.net.wallet())?;
    let later = album.net.allocate(Shards::new(1, 1), 64 * MIB)?;
    album.net.cancel(&album.photos)?;
    album.net.revert(start)?;

    assert_fails(album.net.network().link().sharder()?.allocation(later.id), "no allocation");
    assert_eq!(album.net.balance_of(album.net.wallet())?, balance);
    album.net.upload(&album.photos, "/more.txt", "it takes writes again")
}

#[test]
fn an_unknown_snapshot_is_refused_and_nothing_moves() -> Result<()> {
    let mut album = Album::new()?;
    album.net.snapshot()?;
    let status = album.net.mine(1)?;
    for id in [0, 2, u64::MAX] {
        assert_fails(album.net.revert(SnapshotId(id)), &format!("there is no snapshot {id}"));
    }
    assert_eq!(album.net.status(), status);
    Ok(())
}

#[test]
fn commands_and_a_signed_transaction_give_the_same_hashes_after_a_revert() -> Result<()> {
    let net = HOLDFAST.devnet(&["--automine"]);
    let folder = tempfile::tempdir()?;
    let file = folder.path().join("cat.jpg");
    std::fs::write(&file, noise(200 * KIB, 1))?;
    let wallet: Wallet = serde_json::from_value(net.ready["wallets"][1].clone()).unwrap();
    let now = Timestamp(net.get("/dev/status")["time"].as_u64().unwrap());
    let transfer = Intent::transfer(KeyPair::derive(1, "payee").id(), Coin::TOKEN);
    let transfer = json!(transfer.sign(&wallet.key_pair()?, 1, Coin::TOKEN, now));
    let day = || {
        let made = net.cli(&["allocation", "new"]).json();
        let id = made["id"].as_str().unwrap();
        let blobber = made["blobbers"][0].as_str().unwrap();
        net.cli(&["upload", id, file.to_str().unwrap(), "/cat.jpg"]).json();
        net.post("/v1/transaction/put", &transfer);
        net.cli(&["fault", blobber, "corrupt", "--fraction", "0.5"]).json();
        net.cli(&["fault", "validator01", "flaky", "--fraction", "0.5"]).json();
        net.cli(&["warp", "1d"]).json();
        net.cli(&["mine", "10"]).json();
        net.cli(&["rm", id, "/cat.jpg"]).json();
        net.get("/dev/status")
    };
    let start = net.post("/dev/snapshot", &Value::Null);
    let ending = day();
    net.post("/dev/revert", &start);
    assert_eq!(day(), ending);
    Ok(())
}
