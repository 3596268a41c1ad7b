//! The market through the binary.

use std::collections::BTreeSet;

use holdfast_harness::{Running, noise};
use serde_json::{Value, json};

use crate::HOLDFAST;

fn holders(allocation: &Value) -> Vec<&str> {
    allocation["blobbers"].as_array().unwrap().iter().map(|id| id.as_str().unwrap()).collect()
}

/// Requests, uploads and downloads, and returns the allocation as it is shown then.
fn round_trip(net: &Running, mechanism: &str) -> Value {
    let made = net.cli(&["allocation", "new", "--market", mechanism]).json();
    assert_eq!(made["blobbers"], json!([null, null, null, null]));
    assert_eq!((&made["state"], &made["market"]), (&json!("open"), &json!(mechanism)));

    let id = made["id"].as_str().unwrap();
    let directory = tempfile::tempdir().unwrap();
    let [up, down] = ["up", "down"].map(|name| directory.path().join(name));
    std::fs::write(&up, noise(100_000, 1)).unwrap();
    let sent = net.cli(&["upload", id, up.to_str().unwrap(), "/file"]).json();
    assert_eq!((&sent["files"], &sent["bytes"]), (&json!(1), &json!(100_000)));
    net.cli(&["download", id, "/file", down.to_str().unwrap()]).json();
    assert_eq!(std::fs::read(down).unwrap(), noise(100_000, 1));

    let shown = net.cli(&["allocation", "show", id]).json();
    assert_eq!(shown["state"], "started");
    assert_eq!(BTreeSet::from_iter(holders(&shown)).len(), 4);
    shown
}

#[test]
fn each_mechanism_fills_its_open_slots_under_automine() {
    let net = HOLDFAST.devnet(&["--automine", "--set", "marketsc.request_expiry=30s"]);
    for mechanism in ["race", "window", "reservations"] {
        let shown = round_trip(&net, mechanism);
        let id = shown["id"].as_str().unwrap();
        let offer = &net.screst(&format!("offers?allocation_id={id}"))[0];
        assert_eq!(offer["filled"]["blobber"], shown["blobbers"][0]);
        let slot = format!("allocation_id={id}&slot=0&opened={}", offer["opened"]);
        let bids = net.screst(&format!("bids?{slot}"));
        let mut bidders = bids.as_array().unwrap().iter().map(|bid| &bid["blobber"]["id"]);
        assert!(bidders.any(|bidder| *bidder == shown["blobbers"][0]), "{bids}");
        assert_eq!(net.screst(&format!("window?{slot}"))[0]["round"], offer["opened"]);
    }
    assert_eq!(net.screst("openings"), json!([]));
    assert_eq!(net.get("/dev/invariants")["ok"], true);
}

#[test]
fn each_mechanism_fills_its_open_slots_on_a_timer() {
    // The windows are short, and the deadlines so long that a busy machine meets them.
    let sets = ["request_expiry=1s", "fill_time=1h", "reservations.expiry=1h"]
        .map(|set| format!("--set=marketsc.{set}"));
    let flags = ["--block-time", "50ms", "--miners", "1", &sets[0], &sets[1], &sets[2]];
    let net = HOLDFAST.devnet(&flags);
    for mechanism in ["race", "window", "reservations"] {
        round_trip(&net, mechanism);
    }
    assert_eq!(net.get("/dev/invariants")["ok"], true);
}

#[test]
fn renew_keeps_the_files_and_their_holders() {
    let net = HOLDFAST.devnet(&["--automine"]);
    let old = round_trip(&net, "race");
    let new = net.cli(&["allocation", "renew", old["id"].as_str().unwrap()]).json();
    assert_ne!(new["id"], old["id"]);
    assert_eq!((holders(&new), &new["state"]), (holders(&old), &json!("started")));
    let listing = net.cli(&["ls", new["id"].as_str().unwrap()]).json();
    assert_eq!((&listing[0]["path"], &listing[0]["size"]), (&json!("/file"), &json!(100_000)));
}

#[test]
fn bad_terms_and_a_price_that_nobody_takes_are_explained() {
    let net = HOLDFAST.devnet(&["--automine", "--set", "marketsc.request_expiry=5s"]);
    let new = |flags: &[&str]| net.cli(&[&["allocation", "new"], flags].concat());
    new(&["--market", "windw"]).assert_refused(2, "did you mean `window`?");
    new(&["--price", "1"]).assert_refused(2, "add --market");
    new(&["--market", "race", "--price", "8"]).assert_refused(1, "7 tokens per GiB at most");
    new(&["--market", "window", "--dispersal", "0.95"]).assert_refused(1, "from 0.05 to 0.9");

    let made = new(&["--market", "window", "--price", "0.5"]).json();
    let id = made["id"].as_str().unwrap();
    let file = tempfile::NamedTempFile::new().unwrap();
    net.cli(&["upload", id, file.path().to_str().unwrap(), "/file"])
        .assert_refused(1, "4 of 4 found no holder; offer a higher --price");
    assert_eq!(net.cli(&["allocation", "show", id]).json()["state"], "expired");
}
