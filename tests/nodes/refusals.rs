//! What a node says when it cannot start or go on.

use std::fs;

use serde_json::{Value, json};

use crate::{Desk, HOLDFAST, port_of};

#[test]
fn a_directory_serves_one_node_of_one_role_on_one_chain() {
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&["--automine", "--blobbers", "0"]);
    desk.refused("blobber", &[]).assert_refused(2, "a new blobber needs --join");
    let blobber = desk.node("blobber", &["--join", &devnet.url]);
    desk.store(&devnet, "1", "0");
    desk.refused("blobber", &[]).assert_refused(1, "another holdfast is using it");
    drop(blobber);

    let as_validator = HOLDFAST.run(&["node", "validator", "--data-dir", &desk.at("blobber")]);
    as_validator.assert_refused(2, "has `role: blobber`");
    let other = HOLDFAST.devnet(&["--automine", "--seed", "1"]);
    desk.refused("blobber", &["--join", &other.url]).assert_refused(1, "a different genesis");

    let [key, rows, format] = ["key.json", "data/rows.redb", "data/FORMAT"]
        .map(|name| desk.at(&format!("blobber/{name}")));
    fs::rename(desk.at("blobber/data"), desk.at("mislaid")).unwrap();
    desk.refused("blobber", &[]).assert_refused(1, "this key is registered, and its data is not");
    fs::remove_dir_all(desk.at("blobber/data")).unwrap();
    fs::rename(desk.at("mislaid"), desk.at("blobber/data")).unwrap();
    fs::remove_file(&key).unwrap();
    desk.refused("blobber", &[]).assert_refused(2, "key.json");
    HOLDFAST.run(&["wallet", "new", &key]).assert_refused(0, "");
    desk.refused("blobber", &[]).assert_refused(2, "has the data of blobber");
    fs::remove_file(rows).unwrap();
    desk.refused("blobber", &[]).assert_refused(1, "it has shards and no `rows.redb`");
    fs::write(format, "3\n").unwrap();
    desk.refused("blobber", &[]).assert_refused(1, "it has format 3");
}

#[test]
fn a_node_stops_when_its_devnet_is_reverted() {
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let validator = desk.node("validator", &["--join", &devnet.url]);
    let snapshot = devnet.post("/dev/snapshot", &Value::Null);
    devnet.post("/dev/mine", &json!({ "blocks": 3 }));
    devnet.post("/dev/revert", &snapshot);
    validator.wait().assert_refused(1, "it was reverted or restarted");
}

#[test]
fn a_refused_registration_gives_the_chains_reason_and_can_be_tried_again() {
    let earlier = Desk::new();
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let (join, port) =
        (["--join", &devnet.url], port_of(&earlier.node("validator", &["--join", &devnet.url])));
    let with = |flags: &[&str]| desk.refused("validator", &[&join[..], flags].concat());

    with(&["--set", "validator.stake=30000"]).assert_refused(2, "validator.stake");
    with(&["--set", "chain.min_fee=1"]).assert_refused(2, "the chain's setting");
    let empty = desk.at("empty.json");
    HOLDFAST.run(&["wallet", "new", &empty]).assert_refused(0, "");
    with(&["--wallet", &empty]).assert_refused(1, "that it needs to stake");
    with(&["--port", &port]).assert_refused(1, "another provider has the url");
    desk.node("validator", &join);

    let stranger = [&join[..], &["--wallet", &empty]].concat();
    desk.refused("auditor", &stranger).assert_refused(1, "a warrant from the contract's owner");
}

#[test]
fn a_devnet_that_is_recording_or_gone_takes_no_node() {
    let desk = Desk::new();
    let devnet = HOLDFAST.devnet(&["--automine", "--record", &desk.at("run.jsonl")]);
    let url = devnet.url.clone();
    desk.refused("validator", &["--join", &url]).assert_refused(1, "runs with --record");
    drop(devnet);
    desk.refused("blobber", &["--join", &url]).assert_refused(1, "cannot join");
}

#[cfg(not(feature = "cluster"))]
#[test]
fn without_the_feature_a_cluster_says_how_to_build_it() {
    let desk = Desk::new();
    let how = "--features cluster";
    HOLDFAST.run(&["cluster", "init", &desk.at("net")]).assert_refused(2, how);
    HOLDFAST.run(&["cluster", "up", &desk.at("net")]).assert_refused(2, how);
    desk.refused("miner", &[]).assert_refused(2, how);
}
