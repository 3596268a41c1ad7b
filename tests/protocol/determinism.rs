//! The same seed and commands give the same chain, on any port and any store.

use std::path::Path;

use holdfast::{Devnet, Fault, MIB, Rate, Result, Shards, Status, StoreKind};
use holdfast_harness::{Running, noise};
use serde_json::{Value, json};

use crate::HOLDFAST;

const FLAGS: [&str; 5] = ["--automine", "--seed", "5", "--genesis-time", "1700000000"];

fn embedded(seed: u64) -> Result<Status> {
    let mut net = Devnet::builder().seed(seed).start()?;
    let allocation = net.allocate(Shards::new(2, 2), 10 * MIB)?;
    net.upload(&allocation, "/a/file", noise(500_000, 1))?;
    net.inject(allocation.blobbers[0], Fault::Lose(Rate::percent(50)))?;
    net.inject("validator01", Fault::Flaky(Rate::percent(50)))?;
    net.mine(40)?;
    net.cancel(&allocation)?;
    Ok(net.status())
}

/// Stores a file, and returns the allocation's id.
fn first_half(node: &Running, scratch: &Path) -> String {
    let file = scratch.join("file");
    std::fs::write(&file, noise(500_000, 1)).unwrap();
    let made =
        node.cli(&["allocation", "new", "--data", "2", "--parity", "2", "--size", "64MiB"]).json();
    let id = made["id"].as_str().unwrap();
    node.cli(&["upload", id, file.to_str().unwrap(), "/file"]).json();
    node.post("/dev/fault", &json!({ "node": made["blobbers"][0], "kind": "lose", "fraction": 1 }));
    node.cli(&["mine", "20"]).json();
    id.to_owned()
}

/// Reads that file back and writes again. Returns the status and every challenge.
fn second_half(node: &Running, scratch: &Path, id: &str) -> (Value, Value) {
    let copy = scratch.join("copy");
    node.cli(&["download", id, "/file", copy.to_str().unwrap()]).json();
    assert!(std::fs::read(&copy).unwrap() == noise(500_000, 1));
    node.cli(&["upload", id, copy.to_str().unwrap(), "/again"]).json();
    node.cli(&["mine", "20"]).json();
    (node.get("/dev/status"), node.cli(&["challenges"]).json())
}

fn whole_run(node: &Running) -> (Value, Value) {
    let scratch = tempfile::tempdir().unwrap();
    second_half(node, scratch.path(), &first_half(node, scratch.path()))
}

#[test]
fn the_same_seed_and_calls_give_the_same_blocks_and_another_seed_does_not() -> Result<()> {
    let first = embedded(5)?;
    assert_eq!(embedded(5)?, first);
    assert_ne!(embedded(6)?.block_hash, first.block_hash);
    Ok(())
}

#[test]
fn the_same_commands_give_the_same_blocks_on_two_ports() {
    let first = HOLDFAST.devnet(&FLAGS);
    let second = HOLDFAST.devnet(&FLAGS);
    assert_ne!(first.url, second.url);
    assert_eq!(whole_run(&first), whole_run(&second));
}

fn on_disk(store: StoreKind, directory: &Path) -> Running {
    let place = ["--data-dir", directory.to_str().unwrap(), "--store", &store.to_string()];
    HOLDFAST.devnet(&[&FLAGS[..], &place].concat())
}

fn a_data_directory_and_memory_give_the_same_blocks(store: StoreKind) {
    let data = tempfile::tempdir().unwrap();
    assert_eq!(whole_run(&on_disk(store, data.path())), whole_run(&HOLDFAST.devnet(&FLAGS)));
}

fn a_killed_devnet_continues_the_same_chain_with_the_same_files(store: StoreKind) {
    let data = tempfile::tempdir().unwrap();
    let scratch = tempfile::tempdir().unwrap();
    let node = on_disk(store, data.path());
    let id = first_half(&node, scratch.path());
    let before = node.get("/dev/status");
    drop(node);

    let node = HOLDFAST.devnet(&["--automine", "--data-dir", data.path().to_str().unwrap()]);
    assert_eq!(node.get("/dev/status"), before);
    assert_eq!(second_half(&node, scratch.path(), &id), whole_run(&HOLDFAST.devnet(&FLAGS)));
    assert_eq!(node.get("/dev/invariants")["ok"], true);
}

holdfast_harness::on_each_store!(
    a_data_directory_and_memory_give_the_same_blocks,
    a_killed_devnet_continues_the_same_chain_with_the_same_files,
);
