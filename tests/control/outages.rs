//! `offline`, `slow` and `flaky` on each kind of node.

use std::collections::BTreeSet;

use holdfast::ChallengeState::{Expired, Passed};
use holdfast::{Challenge, ClientId, Fault, KIB, Rate, Result};
use holdfast_harness::noise;
use holdfast_protocol::peers::SharderApi;
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::album::{Album, DEADLINE, assert_all, assert_fails, builder, count};

/// Who builds the next six blocks.
fn builders(album: &mut Album) -> Result<BTreeSet<String>> {
    let mut builder = |_| {
        album.net.mine(1)?;
        let nodes = &album.net.network().nodes;
        let miner: ClientId = nodes.sharders[0].head()?.miner_id;
        Ok(nodes.with_account(miner).unwrap().to_string())
    };
    (0..6).map(&mut builder).collect()
}

/// The fewest rounds that any of these took to end.
fn quickest(album: &Album, challenges: &[Challenge]) -> u64 {
    let sharder = &album.net.network().nodes.sharders[0];
    let took = |challenge: &Challenge| {
        sharder.challenge(challenge.id).unwrap().ending.unwrap().round.0 - challenge.round.0
    };
    challenges.iter().map(took).min().unwrap()
}

fn every_validator(album: &mut Album, fault: Fault) -> Result<()> {
    album.net.validators().into_iter().try_for_each(|validator| album.net.inject(validator, fault))
}

#[test]
fn an_offline_or_slow_miner_misses_its_turns_until_it_is_cleared() -> Result<()> {
    let mut album = Album::new()?;
    for fault in [Fault::Offline, Fault::Slow(2000)] {
        album.net.inject("miner02", fault)?;
        assert_eq!(Vec::from_iter(builders(&mut album)?), ["miner01", "miner03"], "{fault:?}");
        album.net.clear("miner02")?;
        assert_eq!(builders(&mut album)?.len(), 3, "{fault:?}");
    }
    album.net.check_invariants()
}

#[test]
fn with_every_miner_offline_the_chain_stands_still_until_one_returns() -> Result<()> {
    let mut album = Album::new()?;
    let before = album.net.status();
    for miner in ["miner01", "miner02", "miner03"] {
        album.net.inject(miner, Fault::Offline)?;
    }
    assert_fails(album.net.mine(1), "every miner is offline");
    assert_eq!(album.net.status(), before);

    album.net.clear("miner03")?;
    assert_eq!(album.net.mine(1)?.time.0, before.time.0 + 1);
    album.net.check_invariants()
}

#[test]
fn a_transaction_gets_past_a_miner_that_drops_everything_only_through_another() -> Result<()> {
    let mut album = Album::new()?;
    for miner in ["miner01", "miner02", "miner03"] {
        album.net.inject(miner, Fault::Flaky(Rate::ONE))?;
    }
    assert_fails(album.queue_transfer(), "no miner answers");

    album.net.clear("miner03")?;
    let transfer = album.queue_transfer()?;
    album.net.mine(3)?;
    assert!(album.is_confirmed(transfer)?);
    album.net.check_invariants()
}

#[test]
fn an_offline_sharder_falls_behind_while_another_serves_and_then_catches_up() -> Result<()> {
    let mut album = Album::on(builder().sharders(2))?;
    let head = |album: &Album| album.net.network().nodes.sharders[0].head().unwrap().round;
    let left_at = head(&album);
    album.net.inject("sharder01", Fault::Offline)?;
    assert_all(&album.play(30)?, Passed, "");
    assert_eq!(head(&album), left_at);

    album.net.inject("sharder02", Fault::Offline)?;
    assert_fails(album.net.challenges(), "no sharder answers");

    album.net.clear("sharder01")?;
    assert_eq!(head(&album), album.net.status().round);
    album.net.check_invariants()
}

#[test]
fn a_slow_sharder_shows_each_block_that_much_later() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject("sharder01", Fault::Slow(2500))?;
    assert_all(&album.play(30)?, Passed, "");
    let shown = album.net.network().nodes.sharders[0].head()?.round;
    assert_eq!(shown.0 + 3, album.net.status().round.0);
    album.net.check_invariants()
}

#[test]
fn a_flaky_sharder_delays_answers_and_loses_none() -> Result<()> {
    let mut album = Album::new()?;
    let start = album.net.status().round;
    let snapshot = album.net.snapshot()?;
    let calm = album.net.mine(30)?;
    album.net.revert(snapshot)?;

    album.net.inject("sharder01", Fault::Flaky(Rate::percent(10)))?;
    assert_ne!(album.net.mine(30)?.block_hash, calm.block_hash);
    album.net.clear("sharder01")?;
    album.net.mine(DEADLINE + 1)?;
    assert_all(&album.ended_since(start)?, Passed, "");
    album.net.check_invariants()
}

#[test]
fn an_offline_blobber_lets_its_challenges_expire_and_passes_once_it_is_cleared() -> Result<()> {
    let mut album = Album::new()?;
    album.net.inject(album.holder, Fault::Offline)?;
    let (its, others): (Vec<_>, Vec<_>) =
        album.play(50)?.into_iter().partition(|challenge| challenge.blobber == album.holder);
    assert_all(&its, Expired, "not answered in time");
    assert_all(&others, Passed, "");
    album.assert_whole();

    album.net.clear(album.holder)?;
    assert_all(&album.play_holder(30)?, Passed, "");
    album.net.check_invariants()
}

#[test]
fn a_slow_blobber_answers_that_late_and_misses_only_past_the_deadline() -> Result<()> {
    let mut album = Album::new()?;
    let prompt = album.play_holder(30)?;
    assert!(quickest(&album, &prompt) < 8);

    album.net.inject(album.holder, Fault::Slow(8000))?;
    let late = album.play_holder(40)?;
    assert_all(&late, Passed, "");
    assert!(quickest(&album, &late) > 8);

    album.net.inject(album.holder, Fault::Slow((DEADLINE + 1) * 1000))?;
    assert_all(&album.play_holder(50)?, Expired, "");
    album.net.check_invariants()
}

#[test]
fn files_are_read_around_flaky_blobbers_while_enough_others_answer() -> Result<()> {
    let mut album = Album::new()?;
    let blobbers = album.photos.blobbers.clone();
    album.net.inject(blobbers[0], Fault::Flaky(Rate::ONE))?;
    album.net.inject(blobbers[1], Fault::Flaky(Rate::ONE))?;
    album.assert_whole();

    album.net.inject(blobbers[2], Fault::Flaky(Rate::ONE))?;
    assert_fails(album.net.download(&album.photos, "/0.jpg"), "dropped the request");
    Ok(())
}

#[test]
fn a_write_stands_although_one_blobber_refuses_to_commit_it() -> Result<()> {
    let mut album = Album::new()?;
    let held = |album: &Album, id| {
        let nodes = &album.net.network().nodes;
        nodes.blobbers[nodes.with_account(id).unwrap().index].files(album.photos.id, 5).unwrap()
    };
    album.net.inject(album.holder, Fault::RefuseCommits)?;
    album.net.upload(&album.photos, "/new.jpg", noise(KIB, 9))?;

    assert!(held(&album, album.holder).is_none());
    assert!(held(&album, album.photos.blobbers[1]).is_some());
    assert_eq!(album.net.download(&album.photos, "/new.jpg")?, noise(KIB, 9));
    album.net.check_invariants()
}

#[test]
fn one_offline_validator_earns_nothing_and_costs_no_blobber_a_challenge() -> Result<()> {
    let mut album = Album::new()?;
    album.net.mine(10)?;
    album.net.inject("validator01", Fault::Offline)?;
    album.net.mine(10)?;
    let earned = [album.net.rewards_of("validator01")?, album.net.rewards_of("validator02")?];
    album.net.warp(crate::album::DAY)?;

    assert_all(&album.play(40)?, Passed, "");
    assert_eq!(album.net.rewards_of("validator01")?, earned[0]);
    assert!(album.net.rewards_of("validator02")? > earned[1]);
    album.net.check_invariants()
}

#[test]
fn challenges_expire_while_every_validator_is_offline() -> Result<()> {
    let mut album = Album::new()?;
    every_validator(&mut album, Fault::Offline)?;
    assert_all(&album.play(30)?, Expired, "not answered in time");
    album.net.check_invariants()
}

#[test]
fn slow_validators_hold_each_answer_back_that_long() -> Result<()> {
    let mut album = Album::new()?;
    every_validator(&mut album, Fault::Slow(8000))?;
    let late = album.play(30)?;
    assert_all(&late, Passed, "");
    assert!(quickest(&album, &late) > 8);
    album.net.check_invariants()
}

#[test]
fn a_blobber_asks_flaky_validators_again_and_misses_only_when_they_drop_nearly_all() -> Result<()> {
    let mut album = Album::new()?;
    every_validator(&mut album, Fault::Flaky(Rate::percent(40)))?;
    assert_all(&album.play(40)?, Passed, "");

    every_validator(&mut album, Fault::Flaky(Rate::percent(98)))?;
    let starved = album.play(40)?;
    assert!(count(&starved, Expired) > count(&starved, Passed));
    album.net.check_invariants()
}

/// A route of each kind of node. What it says does not matter here, only whether it is reached.
const DOORS: [(&str, &str); 4] = [
    ("miner01", "/v1/fees_table"),
    ("sharder01", "/v1/current-round"),
    ("blobber01", "/challengetimings"),
    ("validator01", "/v1/storage/challenge/new"),
];

#[test]
fn over_http_an_offline_node_answers_nothing_and_a_flaky_one_drops_its_share() {
    let net = HOLDFAST.devnet(&["--automine"]);
    for (node, route) in DOORS {
        let path = format!("/{node}{route}");
        let dropped =
            |tries| (0..tries).filter(|_| net.call("GET", &path, &Value::Null).0 == 503).count();
        net.post("/dev/fault", &json!({ "node": node, "kind": "offline" }));
        let error = json!({ "code": "unreachable", "error": format!("{node} is offline") });
        assert_eq!(net.call("GET", &path, &Value::Null), (503, error));
        net.cli(&["fault", node, "clear"]).json();

        net.cli(&["fault", node, "flaky", "--fraction", "0.25"]).json();
        // Three standard deviations either side of 50.
        let share = dropped(200);
        assert!((32..=68).contains(&share), "{node} dropped {share} of 200");

        assert_eq!(net.call("DELETE", "/dev/fault", &json!({ "node": node })).0, 200);
        assert_eq!(dropped(30), 0, "{node}");
    }
}

#[test]
fn the_root_routes_go_to_the_first_node_that_is_live() {
    let net = HOLDFAST.devnet(&["--automine", "--sharders", "2"]);
    for node in ["sharder01", "miner01"] {
        net.post("/dev/fault", &json!({ "node": node, "kind": "offline" }));
    }
    let status = net.post("/dev/mine", &json!({ "blocks": 3 }));
    assert_eq!(net.get("/v1/current-round"), status["round"]);
    net.cli(&["faucet"]).json();
}

#[test]
fn an_auditor_whose_own_transactions_are_stuck_queues_no_eviction() -> Result<()> {
    let asks_to_evict = |is_stuck: bool| {
        let impatient = builder().miners(1).auditors(1).set("auditor.outage", "30s");
        let mut album = Album::on(impatient.set("storagesc.max_challenge_completion_time", "10s"))?;
        if is_stuck {
            album.net.inject("miner01", Fault::Flaky(Rate::ONE))?;
            album.net.mine(150)?;
        }
        album.net.inject(album.holder, Fault::Offline)?;
        album.net.mine(200)?;
        album.net.clear(album.holder)?;
        album.net.clear("miner01")?;
        album.net.mine(30)?;
        let sent = album.net.query("transactions", &[("client_id", "auditor01")])?;
        Ok::<_, holdfast::Error>(sent.to_string().contains("free_slot"))
    };
    assert_eq!([asks_to_evict(false)?, asks_to_evict(true)?], [true, false]);
    Ok(())
}
