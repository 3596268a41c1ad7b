//! Providers that join a running devnet.

use std::time::Duration;

use holdfast_client::{CallOut, HttpNetwork};
use holdfast_harness::Running;
use holdfast_protocol::peers::Peers;
use serde_json::{Value, from_value, json};

use crate::{Desk, HOLDFAST, count, port_of, text};

const TOKEN: u64 = 10_000_000_000;

fn round(devnet: &Running) -> u64 {
    devnet.get("/dev/status")["round"].as_u64().unwrap()
}

fn mine(devnet: &Running, blocks: u64) {
    devnet.post("/dev/mine", &json!({ "blocks": blocks }));
}

#[test]
fn a_blobber_and_a_validator_join_under_automine_and_mine_waits_for_them() {
    // An answer is late after ten blocks, which the devnet makes in a few milliseconds.
    let hurry = "storagesc.max_challenge_completion_rounds=10";
    let flags = ["--automine", "--blobbers", "1", "--validators", "2", "--set", hurry];
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&flags);
    let blobber = desk.node("blobber", &["--join", &devnet.url, "--set", "blobber.stake=2000"]);
    let validator = desk.node("validator", &["--join", &devnet.url]);
    let id = text(&blobber.ready["id"]);
    let stake = |node: &Running| {
        devnet.screst(&format!("getStakePoolStat?provider_id={}", text(&node.ready["id"])))
    };
    assert_eq!(stake(&blobber)["balance"], 2000 * TOKEN);
    assert_eq!(stake(&validator)["balance"], 100 * TOKEN);

    // With one of the devnet's two validators down, nothing passes without the outside one.
    devnet.cli(&["fault", "validator01", "offline"]).json();
    let allocation = desk.store(&devnet, "2", "0");
    let before = round(&devnet);
    mine(&devnet, 60);

    for holder in [id, "blobber01"] {
        assert!(count(&devnet, &["--blobber", holder], "passed") >= 5);
    }
    assert_eq!((count(&devnet, &[], "failed"), count(&devnet, &[], "expired")), (0, 0));
    assert_eq!(round(&devnet), before + 60, "its answers made blocks of their own");
    desk.assert_downloads(&devnet, &allocation);
    devnet.cli(&["invariants"]).json();
}

#[test]
fn on_a_timer_they_pass_while_snapshots_are_taken() {
    let flags = ["--block-time", "20ms", "--blobbers", "1", "--validators", "0", "--set"];
    let devnet = HOLDFAST.devnet(&[&flags[..], &["storagesc.validators_per_challenge=1"]].concat());
    let desk = Desk::new();
    let blobber = desk.node("blobber", &["--join", &devnet.url]);
    let _validator = desk.node("validator", &["--join", &devnet.url]);
    desk.store(&devnet, "1", "1");

    // A snapshot waits for a round, which waits for the validator, which is calling the devnet.
    let passed = |holder: &str| {
        let counts = devnet.screst(&format!("blobber-challenges?id={holder}&limit=50"));
        counts.as_array().unwrap().iter().any(|challenge| challenge["state"] == "passed")
    };
    let both_pass = (0..500).any(|_| {
        devnet.post("/dev/snapshot", &Value::Null);
        devnet.get(&format!("/dev/follow?seen={}", round(&devnet)));
        passed("blobber01") && passed(text(&blobber.ready["id"]))
    });
    assert!(both_pass);
}

#[test]
fn a_killed_blobber_comes_back_with_its_identity_and_its_files_and_can_move() {
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&["--automine", "--blobbers", "0"]);
    let first = desk.node("blobber", &["--join", &devnet.url]);
    let ready = first.ready.clone();
    let allocation = desk.store(&devnet, "1", "0");
    drop(first);
    assert_eq!(devnet.cli(&["ls", &allocation]).code, Some(1));

    let second = desk.node("blobber", &[]);
    assert_eq!((&second.ready["id"], &second.ready["url"]), (&ready["id"], &ready["url"]));
    desk.assert_downloads(&devnet, &allocation);
    let old_port = port_of(&second);
    drop(second);

    let _taken = std::net::TcpListener::bind(format!("127.0.0.1:{old_port}"));
    let moved = desk.node("blobber", &["--port", "0"]);
    let record = devnet.screst(&format!("getBlobber?blobber_id={}", text(&ready["id"])));
    assert_eq!((&record["url"], &record["total_stake"]), (&json!(moved.url), &json!(1024 * TOKEN)));
    desk.assert_downloads(&devnet, &allocation);
    mine(&devnet, 20);
    assert!(count(&devnet, &[], "passed") >= 10);
}

#[test]
fn an_outside_auditor_repairs_a_wiped_slot_onto_an_outside_blobber() {
    let flags = ["--automine", "--blobbers", "3", "--auditors", "0", "--set"];
    let devnet = HOLDFAST.devnet(&[&flags[..], &["marketsc.repair_expiry=10s"]].concat());
    let desk = Desk::new();
    let allocation = desk.store(&devnet, "2", "1");
    let spare = desk.node("blobber", &["--join", &devnet.url]);
    let _auditor = desk.node("auditor", &["--join", &devnet.url]);

    devnet.cli(&["fault", "blobber01", "wipe"]).json();
    let repaired = (0..30).any(|_| {
        mine(&devnet, 10);
        devnet.cli(&["repairs"]).json()[0]["to"] == spare.ready["id"]
    });
    assert!(repaired, "{}", devnet.cli(&["repairs", "--all"]).stdout);
    devnet.cli(&["fault", "blobber02", "offline"]).json();
    desk.assert_downloads(&devnet, &allocation);
}

#[cfg(target_os = "linux")]
#[test]
#[expect(clippy::disallowed_methods, reason = "a wait for another process must end")]
fn a_blobber_at_a_breakpoint_holds_up_one_round_and_then_answers_what_it_missed() {
    use rustix::process::{Pid, Signal, kill_process};

    let flags = ["--automine", "--blobbers", "0", "--auditors", "0"];
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&flags);
    let blobber = desk.node("blobber", &["--join", &devnet.url]);
    let pid = Pid::from_raw(blobber.pid() as i32).unwrap();
    desk.store(&devnet, "1", "0");

    kill_process(pid, Signal::STOP).unwrap();
    let began = std::time::Instant::now();
    mine(&devnet, 30);
    assert!(began.elapsed().as_secs() < 30, "each round waited");
    assert!(count(&devnet, &[], "open") >= 29);

    kill_process(pid, Signal::CONT).unwrap();
    let has_answered = (0..100).any(|_| {
        mine(&devnet, 5);
        count(&devnet, &[], "passed") >= 30
    });
    assert!(has_answered && count(&devnet, &[], "expired") == 0);
}

/// On Linux 0.0.0.0 reaches this machine's own sockets, and is no loopback address.
#[cfg(target_os = "linux")]
#[test]
fn a_devnet_calls_beyond_loopback_only_when_told_to() {
    let passed = |call_out: &[&str]| {
        let flags = ["--automine", "--blobbers", "1", "--validators", "0", "--set"];
        let one = ["storagesc.validators_per_challenge=1"];
        let desk = Desk::new();
        let devnet = HOLDFAST.devnet(&[&flags[..], &one, call_out].concat());
        let port = port_of(&desk.node("validator", &["--join", &devnet.url]));
        let _moved = desk.node("validator", &["--public-url", &format!("http://0.0.0.0:{port}")]);
        desk.store(&devnet, "1", "0");
        mine(&devnet, 10);
        count(&devnet, &[], "passed")
    };
    assert_eq!(passed(&[]), 0);
    assert!(passed(&["--call-out", "anywhere"]) > 0);
}

#[test]
fn a_proof_of_over_16_mib_travels_from_a_node_to_a_validator_in_another_process() {
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&["--automine", "--blobbers", "1", "--validators", "2"]);
    let validator = desk.node("validator", &["--join", &devnet.url]);
    desk.store(&devnet, "1", "0");
    mine(&devnet, 1);
    let challenge = &devnet.screst("all-challenges")[0]["id"];
    // This is as long as the leaf of a 20 GiB shard.
    let leaf = json!({ "leaf_ind": 0, "data": "AAAA".repeat(7 << 20), "proof": [] });
    let proof = json!({ "challenge_id": challenge, "write_markers": [], "challenge_proof": leaf });
    let endpoint = json!({ "id": validator.ready["id"], "url": validator.url });
    let as_node = HttpNetwork::new(&devnet.url, None).unwrap();
    let as_node = as_node.guarded(CallOut::Loopback, Duration::from_secs(60));
    let ticket = as_node.validate(&from_value(endpoint).unwrap(), &from_value(proof).unwrap());
    assert_eq!(ticket.unwrap().message_code, "missing_object_path");
}
