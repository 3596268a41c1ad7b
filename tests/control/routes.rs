//! The `/dev` routes and their commands. The other modules show what each call does to an embedded
//! network; here the same call over HTTP or the command line must leave the very same network.

use std::collections::BTreeSet;

use holdfast::Strategy::{DuplicateTickets, ForgeRoot, OwnMarker, Replay, Steer};
use holdfast::{Fault, Hash, Rate, Result};
use holdfast_harness::Running;
use serde_json::{Value, json};

use crate::HOLDFAST;
use crate::album::{Album, DAY, assert_fails, builder};

fn fingerprint(net: &Running) -> Hash {
    let (status, state) = net.request("GET", "/dev/state", &[], b"");
    assert_eq!(status, 200);
    Hash::sha256(&[&state])
}

fn fingerprint_of(album: &Album) -> Result<Hash> {
    Ok(Hash::sha256(&[&album.net.save_state()?]))
}

/// `holdfast fault …` for the body of `POST /dev/fault`.
fn command(net: &Running, form: &Value) -> holdfast_harness::Finished {
    let word = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let mut words = vec!["fault".to_owned(), word(&form["node"]), word(&form["kind"])];
    for flag in ["ms", "fraction", "strategy"] {
        words.extend(form.get(flag).map(|value| format!("--{flag}={}", word(value))));
    }
    net.cli(&Vec::from_iter(words.iter().map(String::as_str)))
}

fn every_fault(blobber: &str) -> Vec<(Value, Fault)> {
    let half = Rate::percent(50);
    let mut all = Vec::new();
    for node in ["miner02", "sharder02", blobber, "validator02"] {
        all.push((json!({ "node": node, "kind": "offline" }), Fault::Offline));
        all.push((json!({ "node": node, "kind": "slow", "ms": 1500 }), Fault::Slow(1500)));
        all.push((json!({ "node": node, "kind": "flaky", "fraction": 0.5 }), Fault::Flaky(half)));
    }
    for (kind, fault) in [("lose", Fault::Lose(half)), ("corrupt", Fault::Corrupt(half))] {
        all.push((json!({ "node": blobber, "kind": kind, "fraction": 0.5 }), fault));
    }
    for (name, strategy) in [
        ("steer", Steer),
        ("forge_root", ForgeRoot),
        ("replay", Replay),
        ("duplicate_tickets", DuplicateTickets),
        ("own_marker", OwnMarker),
    ] {
        let form = json!({ "node": blobber, "kind": "cheat", "strategy": name, "fraction": 0.5 });
        all.push((form, Fault::Cheat(strategy, half)));
    }
    for (node, kind, fault) in [
        (blobber, "wipe", Fault::Wipe),
        (blobber, "bitrot", Fault::Bitrot),
        (blobber, "refuse_commits", Fault::RefuseCommits),
        ("validator02", "reject_all", Fault::RejectAll),
        ("validator02", "accept_all", Fault::AcceptAll),
        ("validator02", "garbage", Fault::Garbage),
    ] {
        all.push((json!({ "node": node, "kind": kind }), fault));
    }
    all
}

#[test]
fn each_fault_does_the_same_over_http_the_command_line_and_the_api() -> Result<()> {
    let mut album = Album::on(builder().sharders(2))?;
    let net = album.in_binary(&["--automine"])?;
    let start = album.net.snapshot()?;
    let served_start = net.post("/dev/snapshot", &Value::Null);
    let holder = album.net.network().nodes.with_account(album.holder).unwrap().to_string();
    album.net.mine(3)?;
    let mut seen = BTreeSet::from([fingerprint_of(&album)?]);

    for (form, fault) in every_fault(&holder) {
        album.net.revert(start)?;
        album.net.inject(form["node"].as_str().unwrap(), fault)?;
        album.net.mine(3)?;
        let wanted = fingerprint_of(&album)?;
        assert!(seen.insert(wanted), "{form} does nothing of its own");

        let doors: [&dyn Fn() -> Value; 2] =
            [&|| net.post("/dev/fault", &form), &|| command(&net, &form).json()];
        for inject in doors {
            net.post("/dev/revert", &served_start);
            assert_eq!(inject(), form);
            net.post("/dev/mine", &json!({ "blocks": 3 }));
            assert_eq!(fingerprint(&net), wanted, "{form}");
        }
    }
    Ok(())
}

#[test]
fn time_and_snapshots_do_the_same_over_http_the_command_line_and_the_api() -> Result<()> {
    let mut album = Album::new()?;
    let http = album.in_binary(&["--automine"])?;
    let cli = album.in_binary(&["--automine"])?;
    let agree = |wanted: Value, method, route: &str, body: Value, words: &[&str]| {
        assert_eq!(http.call(method, &format!("/dev/{route}"), &body), (200, wanted.clone()));
        assert_eq!(cli.cli(&[&[route], words].concat()).json(), wanted, "{route}");
    };
    let net = &mut album.net;
    agree(json!(net.status()), "GET", "status", Value::Null, &[]);
    agree(json!(net.mine(1)?), "POST", "mine", Value::Null, &[]);
    agree(json!(net.mine(0)?), "POST", "mine", json!({ "blocks": 0 }), &["0"]);
    let id = net.snapshot()?;
    agree(json!({ "id": id }), "POST", "snapshot", Value::Null, &[]);
    agree(json!(net.mine(7)?), "POST", "mine", json!({ "blocks": 7 }), &["7"]);
    agree(json!(net.warp(2 * DAY)?), "POST", "warp", json!({ "seconds": 172_800 }), &["2d"]);
    agree(json!(net.revert(id)?), "POST", "revert", json!({ "id": id }), &[&id.0.to_string()]);

    let file = tempfile::NamedTempFile::new()?;
    let saved = cli.cli(&["state", file.path().to_str().unwrap()]).json();
    let state = std::fs::read(&file)?;
    assert_eq!(saved["bytes"], state.len());
    assert_eq!([Hash::sha256(&[&state]), fingerprint(&http)], [fingerprint_of(&album)?; 2]);
    Ok(())
}

#[test]
fn info_repeats_the_ready_line_and_status_has_its_five_fields() {
    let net = HOLDFAST.devnet(&["--automine"]);
    assert_eq!(net.get("/dev/info"), net.ready);
    let status = net.get("/dev/status");
    let fields = BTreeSet::from_iter(status.as_object().unwrap().keys().map(String::as_str));
    assert_eq!(fields, ["round", "time", "block_hash", "state_root", "protocol"].into());
}

#[test]
fn a_node_is_named_by_its_id_as_well() {
    let net = HOLDFAST.devnet(&["--automine"]);
    for kind in ["miners", "sharders", "blobbers", "validators"] {
        let node = &net.ready[kind][0];
        let reply = net.post("/dev/fault", &json!({ "node": node["id"], "kind": "offline" }));
        assert_eq!(reply["node"], node["name"]);
        let cleared = net.call("DELETE", "/dev/fault", &json!({ "node": node["id"] }));
        assert_eq!(cleared, (200, json!({ "node": node["name"] })));
    }
}

#[test]
fn a_bad_fault_is_refused_with_its_cause_and_changes_nothing() {
    let net = HOLDFAST.devnet(&["--automine"]);
    let before = fingerprint(&net);
    let on = |node: &str, mut form: Value| {
        form["node"] = json!(node);
        form
    };
    let blobber = |form| on("blobber01", form);
    let cheat = json!({ "kind": "cheat", "fraction": 1, "strategy": "stear" });
    for (form, status, exit, cause) in [
        (blobber(json!({ "kind": "ofline" })), 400, 2, "did you mean `offline`"),
        (blobber(json!({ "kind": "earthquake" })), 400, 2, "use one of offline, slow"),
        (blobber(json!({ "kind": "slow" })), 400, 2, "needs `ms`"),
        (blobber(json!({ "kind": "lose" })), 400, 2, "needs `fraction`"),
        (blobber(json!({ "kind": "cheat", "fraction": 1 })), 400, 2, "needs `strategy`"),
        (blobber(json!({ "kind": "wipe", "fraction": 1 })), 400, 2, "takes no `fraction`"),
        (blobber(cheat), 400, 2, "did you mean `steer`"),
        (blobber(json!({ "kind": "lose", "fraction": 1.5 })), 400, 2, "a share from 0 to 1"),
        (blobber(json!({ "kind": "lose", "fraction": -0.5 })), 400, 2, "a share from 0 to 1"),
        (blobber(json!({ "kind": "slow", "ms": u64::MAX })), 413, 1, "86400000 ms slow at most"),
        (blobber(json!({ "kind": "garbage" })), 400, 1, "is for a validator"),
        (on("miner01", json!({ "kind": "wipe" })), 400, 1, "is for a blobber"),
        (on("blobber07", json!({ "kind": "wipe" })), 404, 1, "it has 6 blobbers"),
        (on("blober01", json!({ "kind": "wipe" })), 404, 1, "did you mean `blobber01`"),
    ] {
        let (got, reply) = net.call("POST", "/dev/fault", &form);
        assert!(got == status && reply["code"].is_string(), "{form}: {got} {reply}");
        assert!(reply["error"].as_str().unwrap().contains(cause), "{form}: {reply}");
        command(&net, &form).assert_refused(exit, cause);
    }
    assert_eq!(fingerprint(&net), before);
}

#[test]
fn a_bad_request_is_refused_with_its_cause_and_changes_nothing() {
    let net = HOLDFAST.devnet(&["--automine"]);
    let before = fingerprint(&net);
    for (method, route, body, status, cause) in [
        ("POST", "mine", r#"{"block": 5}"#, 400, "`block`"),
        ("POST", "mine", r#"{"blocks": -1}"#, 400, "-1"),
        ("POST", "mine", r#"{"blocks": 1000001}"#, 413, "1000000 blocks at most"),
        ("POST", "mine", "five", 400, "the request's body"),
        ("POST", "warp", "", 400, "`seconds`"),
        ("POST", "warp", r#"{"seconds": 18446744073709551615}"#, 413, "year 9999"),
        ("POST", "revert", r#"{"id": 0}"#, 404, "no snapshot 0"),
        ("POST", "revert", r#"{"id": 1}"#, 404, "no snapshot 1"),
        ("POST", "fault", r#"{"kind": "offline"}"#, 400, "`node`"),
        ("POST", "fault", r#"{"node": "miner01", "kind": "slow", "secs": 1}"#, 400, "`secs`"),
        ("DELETE", "fault", r#"{"node": "miner09"}"#, 404, "it has 3 miners"),
        ("GET", "mine", "", 404, "no route"),
    ] {
        let (got, reply) = net.request(method, &format!("/dev/{route}"), &[], body.as_bytes());
        let reply: Value = serde_json::from_slice(&reply).unwrap();
        assert!(got == status && reply["code"].is_string(), "{route} {body}: {got} {reply}");
        assert!(reply["error"].as_str().unwrap().contains(cause), "{route} {body}: {reply}");
    }
    assert_eq!(fingerprint(&net), before);
}

#[test]
fn the_api_refuses_a_fault_for_the_wrong_node() -> Result<()> {
    let mut net = builder().start()?;
    assert_fails(net.inject("sharder01", Fault::Bitrot), "is for a blobber, and sharder01 is not");
    assert_fails(net.inject("blobber01", Fault::RejectAll), "is for a validator");
    assert_fails(net.inject(net.wallet(), Fault::Offline), "has no node");
    assert_fails(net.clear("validator05"), "it has 4 validators");
    Ok(())
}

#[test]
fn a_served_embedded_network_is_the_one_that_commands_steer() -> Result<()> {
    let mut net = builder().start()?;
    let url = net.serve()?;
    let before = net.status();
    let mined = HOLDFAST.run(&["--url", &url, "--json", "mine", "4"]).json();
    assert_eq!(mined, json!(net.status()));
    assert_eq!(net.status().round.0, before.round.0 + 4);
    Ok(())
}
