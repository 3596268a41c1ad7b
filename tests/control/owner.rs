//! The routes that do an owner's work, and what is shown of an allocation.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use holdfast_harness::{Running, noise};
use serde_json::{Value, json};

use crate::HOLDFAST;

fn with_file(flags: &[&str]) -> (Running, String) {
    let net = HOLDFAST.devnet(&[&["--automine"], flags].concat());
    let id = net.post("/dev/allocate", &json!({ "owner": 3 }))["id"].as_str().unwrap().to_owned();
    upload(&net, &id, "/cat", &noise(200_000, 1));
    (net, id)
}

fn upload(net: &Running, id: &str, path: &str, bytes: &[u8]) {
    let form = [("content-type", "application/x-www-form-urlencoded")];
    let target = format!("/dev/upload?allocation={id}&path={path}");
    assert_eq!(net.request("POST", &target, &form, bytes).0, 200);
}

fn balance(net: &Running) -> u64 {
    net.get("/dev/account?account=3")["balance"].as_u64().unwrap()
}

#[test]
fn any_bytes_go_up_and_come_back_even_under_manual_mining() {
    let (net, id) = with_file(&[]);
    net.post("/dev/mining", &json!({ "mode": "manual" }));
    for bytes in [&b"path=/other&%"[..], b""] {
        upload(&net, &id[..8], "/a%20b/%C3%BC", bytes);
        let target = format!("/dev/download?allocation={id}&path=/a+b/%C3%BC");
        assert_eq!(net.request("GET", &target, &[], b""), (200, bytes.to_vec()));
    }
    let listed = net.get(&format!("/dev/list?allocation={id}&path=/a+b"));
    assert_eq!(listed, json!([{ "path": "/a b/ü", "is_folder": false, "size": 0 }]));
    assert_eq!(net.get(&format!("/dev/files?allocation={id}&path=/a+b"))["entries"][0]["size"], 0);
}

#[test]
fn a_bad_request_names_its_cause_and_makes_no_block() {
    let (net, id) = with_file(&[]);
    let before = net.get("/dev/status")["round"].clone();
    for (path, body, cause) in [
        ("/dev/allocate", json!({ "size": "huge" }), "size"),
        ("/dev/allocate", json!({ "shards": 2 }), "unknown field"),
        ("/dev/allocate", json!({ "owner": "blobber01" }), "ten wallets"),
        ("/dev/allocate", json!({ "data": 9 }), "blobbers"),
        (&format!("/dev/upload?allocation={id}"), json!(1), "path"),
        (&format!("/dev/upload?allocation={id}&path=/cat/kitten"), json!(1), "/cat"),
        (&format!("/dev/upload?allocation={id}&path=/pets/"), json!(1), "is a folder"),
        ("/dev/remove", json!({ "allocation": id, "path": "/../x" }), "path"),
        ("/dev/cancel", json!({ "allocation": "ffffff" }), "no allocation"),
    ] {
        let (status, reply) = net.call("POST", path, &body);
        assert!(
            (400..500).contains(&status) && reply["error"].as_str().unwrap().contains(cause),
            "{path}: {reply}"
        );
    }
    assert_eq!(net.get("/dev/status")["round"], before);
}

#[test]
fn the_refund_that_is_shown_is_what_the_owner_got() {
    let (net, id) = with_file(&["--set", "storagesc.max_challenge_completion_time=20s"]);
    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "offline" }));
    net.post("/dev/mine", &json!({ "blocks": 10 }));
    let before = balance(&net);
    let at_once = net.post("/dev/cancel", &json!({ "allocation": id }))["refunded"].clone();
    net.post("/dev/mine", &json!({ "blocks": 30 }));
    let shown = net.cli(&["allocation", "show", &id]).json();
    // The call costs the least fee, 0.001 tokens. The silent holder's pay comes back later.
    assert_eq!(shown["refunded"], balance(&net) + 10_000_000 - before);
    assert!(shown["refunded"].as_u64() > at_once.as_u64());
    assert_eq!((&shown["state"], &shown["health"]), (&json!("cancelled"), &json!("closed")));
}

#[test]
fn a_challenge_that_version_1_cut_short_is_counted_apart() {
    let (net, _) = with_file(&["--protocol", "1"]);
    net.post("/dev/mine", &json!({ "blocks": 20 }));
    net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "slow", "ms": 60_000 }));
    net.post("/dev/mine", &json!({ "blocks": 20 }));
    net.post("/dev/warp", &json!({ "seconds": 40 * 86_400 }));
    let all = net.get("/dev/challenges");
    let ended = all.as_array().unwrap().iter().filter(|it| it["state"] == "expired").count();
    let counts = net.screst("count-challenges");
    assert!(ended > 0);
    assert_eq!([&counts["missed"], &counts["cut_short"], &counts["failed"]], [0, ended, ended]);
    let buckets = net.screst("challenge-outcomes");
    let sum = |state| {
        buckets
            .as_array()
            .unwrap()
            .iter()
            .map(|it: &Value| it[state].as_u64().unwrap())
            .sum::<u64>()
    };
    assert_eq!([sum("expired"), sum("cut_short")], [0, ended as u64]);
}

#[test]
fn another_holder_names_the_file_of_a_wiped_ones_challenge() {
    let (net, id) = with_file(&["--auditors", "0"]);
    upload(&net, &id, "/dog", &noise(200_000, 2));
    for path in ["/cat", "/dog"] {
        let snapshot = net.post("/dev/snapshot", &Value::Null);
        let aimed = net.post("/dev/challenge", &json!({ "blobber": "blobber01", "path": path }));
        net.post("/dev/fault", &json!({ "node": "blobber01", "kind": "wipe" }));
        let evidence =
            net.cli(&["explain", aimed["id"].as_str().unwrap()]).json()["evidence"].clone();
        assert_eq!((&evidence["file"], &evidence["leaf"]), (&json!(path), &Value::Null));
        net.post("/dev/revert", &snapshot);
    }
}

#[test]
fn a_blobber_that_holds_nothing_is_not_damaged_and_the_log_says_so() {
    let (net, _) = with_file(&["--quiet"]);
    let seen = net.get("/dev/log").as_array().unwrap().len();
    net.post("/dev/fault", &json!({ "node": "blobber06", "kind": "wipe" }));
    let controls = net.get("/dev/controls");
    assert_eq!(
        (&controls["faults"], &controls["empty"]),
        (&json!([]), &json!(["blobber05", "blobber06"]))
    );
    let text = format!(
        "round {}: blobber06 has the fault wipe, but holds nothing",
        net.get("/dev/status")["round"]
    );
    assert_eq!(
        net.get(&format!("/dev/log?after={seen}")),
        json!([{ "number": seen + 1, "text": text }])
    );
}

#[test]
fn it_stops_when_its_input_ends_if_it_is_asked_to() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_holdfast"));
    command.args(["devnet", "--port", "0", "--json", "--stop-on-eof"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap();
    assert!(child.try_wait().unwrap().is_none());
    // Waiting closes the pipe.
    assert!(child.wait().unwrap().success());
}

#[test]
fn shards_that_only_a_snapshot_needs_are_not_a_blobbers_data() {
    let (net, _) = with_file(&["--quiet"]);
    net.post("/dev/snapshot", &json!({}));
    net.post("/dev/reset", &json!({}));
    assert_eq!(net.get("/dev/controls")["empty"].as_array().unwrap().len(), 6);
}
