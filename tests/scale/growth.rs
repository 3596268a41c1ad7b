//! What a devnet gives back, and the limits on what it keeps.

use holdfast::{Devnet, Fault, MIB, MiningMode, Result, Shards};
use holdfast_base::limits;
use holdfast_harness::{Running, noise};
use holdfast_host::NodeKind;
use serde_json::json;

use crate::{HOLDFAST, stored};

const FILE_BYTES: u64 = 2 * MIB;

struct Suite {
    net: Running,
    allocation: String,
    folder: tempfile::TempDir,
}

impl Suite {
    fn new() -> Self {
        let net = HOLDFAST.devnet(&["--automine"]);
        let allocation = net.cli(&["allocation", "new"]).json()["id"].as_str().unwrap().to_owned();
        Self { net, allocation, folder: tempfile::tempdir().unwrap() }
    }

    fn local(&self) -> String {
        self.folder.path().join("file").display().to_string()
    }

    fn upload(&self, seed: u64) {
        std::fs::write(self.local(), noise(FILE_BYTES, seed)).unwrap();
        self.net.cli(&["upload", &self.allocation, &self.local(), "/file"]).json();
    }

    fn has(&self, seed: u64) -> bool {
        self.net.cli(&["download", &self.allocation, "/file", &self.local()]).json();
        std::fs::read(self.local()).unwrap() == noise(FILE_BYTES, seed)
    }

    fn run(&self, command: &str) {
        self.net.cli(&Vec::from_iter(command.split(' '))).json();
    }

    /// In files, each of which takes twice its size on 2 + 2.
    fn memory(&self) -> u64 {
        let (_, metrics) = self.net.request("GET", "/metrics", &[], b"");
        let metrics = String::from_utf8(metrics).unwrap();
        let line = metrics.lines().find_map(|line| line.strip_prefix("holdfast_memory_bytes "));
        line.unwrap().parse::<u64>().unwrap() / (2 * FILE_BYTES)
    }
}

#[test]
fn a_shard_stays_for_as_long_as_some_snapshot_has_it_and_no_longer() {
    let suite = Suite::new();
    suite.run("snapshot");
    for seed in 1..4 {
        suite.upload(seed);
        suite.run("revert 1");
        assert_eq!(suite.memory(), 0);
    }
    suite.upload(4);
    suite.run("snapshot");
    suite.run("revert 1");
    suite.upload(4);
    suite.upload(5);
    suite.run("revert 1");
    assert_eq!(suite.memory(), 1);
    suite.run("revert 2");
    assert!(suite.has(4));
    suite.run("revert 1");
    assert_eq!(suite.net.call("DELETE", "/dev/snapshot", &json!({ "id": 2 })).0, 200);
    assert_eq!(suite.memory(), 0);
}

#[test]
fn a_removed_files_shards_go_with_no_further_write_once_every_slot_has_removed_it() -> Result<()> {
    let mut net =
        Devnet::builder().auditors(0).set("storagesc.challenge_generation_gap", 50).start()?;
    let shards = |net: &Devnet| stored(net, NodeKind::Blobber, 0x10).0;
    let [agreed, split] = [(); 2].map(|()| net.allocate(Shards::new(1, 1), 64 * MIB).unwrap());
    for allocation in [&agreed, &split] {
        net.upload(allocation, "/kept", b"kept")?;
        net.upload(allocation, "/removed", b"removed")?;
    }
    net.remove(&agreed, "/removed")?;
    net.inject(split.blobbers[1], Fault::Offline)?;
    net.remove(&split, "/removed")?;
    net.clear(split.blobbers[1])?;
    net.mine(280)?;
    assert_eq!(shards(&net), 8);
    net.mine(400)?;
    assert_eq!(shards(&net), 6);
    assert_eq!(net.download(&agreed, "/kept")?, b"kept");
    net.upload(&agreed, "/removed", b"removed")?;
    net.mine(100)?;
    assert_eq!(net.download(&agreed, "/removed")?, b"removed");
    net.check_invariants()
}

#[test]
fn the_chain_forgets_an_allocations_markers_an_hour_after_it_closes() -> Result<()> {
    let builder = Devnet::builder().miners(1).auditors(0).set("chain.max_block_gap", "1m");
    let mut net = builder.start()?;
    net.set_mining(MiningMode::Manual, Some(std::time::Duration::from_secs(60)))?;
    let allocation = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    (0..20).try_for_each(|number| net.upload(&allocation, "/file", [number]))?;
    let closed = net.status().round.0 + 1;
    net.cancel(&allocation)?;
    let rows = |net: &Devnet| [0x1f, 0x29, 0x2a].map(|tag| stored(net, NodeKind::Miner, tag).0);
    net.mine(closed + 59 - net.status().round.0)?;
    assert_eq!(rows(&net), [80, 1, 1]);
    net.mine(1)?;
    assert_eq!(rows(&net), [16, 1, 1]);
    net.mine(1)?;
    assert_eq!(rows(&net), [0, 0, 0]);
    net.check_invariants()
}

#[test]
fn a_blobber_keeps_the_timings_of_recent_challenges_only() -> Result<()> {
    let builder = Devnet::builder().miners(1).blobbers(1).auditors(0);
    let mut net = builder.set("storagesc.challenge_generation_gap", 500).start()?;
    let allocation = net.allocate(Shards::new(1, 0), 64 * MIB)?;
    net.upload(&allocation, "/file", b"bytes")?;
    net.mine(limits::TIMING_ROUNDS + 2000)?;
    assert_eq!(net.challenges()?.len(), 24);
    assert_eq!([0x41, 0x42].map(|tag| stored(&net, NodeKind::Blobber, tag).0), [21, 21]);
    Ok(())
}
