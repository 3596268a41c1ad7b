//! What nodes store when each is a process: the directories of format 1, and the rows that only
//! `node` and `consensus` write.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use holdfast_base::{Hash, Wallet};
use holdfast_harness::{Binary, Running, noise};
use holdfast_protocol::block::Header;
use holdfast_store::{RedbStore, Scan, Space, View};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{declared_tags, here, unpack};

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));

fn inside(directory: &TempDir, name: &str) -> String {
    directory.path().join(name).to_str().unwrap().to_owned()
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The one file of the one allocation that each fixture has.
fn assert_downloads(directory: &TempDir, cli: impl Fn(&[&str]) -> Value) {
    let allocations = cli(&["allocation", "list"]);
    let copy = inside(directory, "copy");
    cli(&["download", allocations[0]["id"].as_str().unwrap(), "/file", &copy]);
    assert!(std::fs::read(copy).unwrap() == "hold fast\n".repeat(10_000).as_bytes());

    let later = inside(directory, "later");
    std::fs::write(&later, noise(1000, 1)).unwrap();
    cli(&["upload", allocations[0]["id"].as_str().unwrap(), &later]);
}

/// The blobbers that have passed a challenge made after `round`. None may have failed one.
fn passed_after(round: u64, challenges: &Value) -> BTreeSet<String> {
    assert!(list(challenges).iter().all(|it| it["state"] != "failed"), "{challenges:#}");
    let later = list(challenges).iter().filter(|it| it["round"].as_u64().unwrap() > round);
    later.filter(|it| it["state"] == "passed").map(|it| it["blobber"].to_string()).collect()
}

#[test]
fn the_directories_of_providers_of_format_1_open_whole() {
    let directory = unpack("1/nodes.tar.gz");
    let devnet = HOLDFAST.devnet(&["--automine", "--load-state", &inside(&directory, "state")]);
    let saved = devnet.get("/dev/status")["round"].as_u64().unwrap();
    let join = |role: &str| {
        let home = inside(&directory, role);
        let node = HOLDFAST.serve(&["node", role, "--data-dir", &home, "--join", &devnet.url]);
        node.until_ready().unwrap()
    };
    let _nodes = ["blobber", "validator", "auditor"].map(join);
    assert_eq!(devnet.get("/dev/status")["round"], saved, "one of them registered again");

    // The devnet has no provider of its own, so these three do all of the work.
    let audits = list(&devnet.cli(&["audits"]).json()).len();
    devnet.post("/dev/mine", &json!({ "blocks": 30 }));
    assert_eq!(passed_after(saved, &devnet.cli(&["challenges"]).json()).len(), 1);
    assert!(audits > 0 && list(&devnet.cli(&["audits"]).json()).len() > audits);
    assert_downloads(&directory, |arguments| devnet.cli(arguments).json());
    assert_eq!(devnet.get("/dev/status")["protocol"], 2);
    devnet.cli(&["invariants"]).json();
}

/// A block that the cluster of format 1 made after its file was stored.
#[cfg(feature = "cluster")]
const CLUSTER_BLOCK: (u64, &str) =
    (20, "50e406fb7d74341463b58b2bda463a2939ee4aff3704c28b18e4f668110954c2");

#[cfg(feature = "cluster")]
#[test]
fn a_cluster_directory_of_format_1_opens_whole() {
    let directory = unpack("1/cluster.tar.gz");
    // This one must fetch every old block from the miners' archives, and check its finalization.
    std::fs::remove_dir_all(directory.path().join("sharder02/data")).unwrap();
    let up = HOLDFAST.serve(&["cluster", "up", &inside(&directory, ""), "--port", "0"]);
    let cluster = up.until_ready().unwrap();
    let wallet = inside(&directory, "wallet.json");
    let cli =
        |arguments: &[&str]| cluster.cli(&[&["--wallet", &wallet], arguments].concat()).json();

    let (round, hash) = CLUSTER_BLOCK;
    for sharder in list(&cluster.ready["sharders"]) {
        let sharder = holdfast_client::HttpNetwork::new(sharder["url"].as_str().unwrap(), None);
        let get = |path: String| sharder.as_ref().unwrap().get::<Value>(&path).unwrap();
        let has_it =
            |_| get(format!("/v1/block/next?after={round}"))["round"].as_u64() > Some(round);
        assert!((0..12).any(has_it));
        assert_eq!(get(format!("/v1/block/get?round={round}"))["header"]["hash"], hash);
    }
    assert_downloads(&directory, cli);

    let resumed = cli(&["status"])["round"].as_u64().unwrap() + 30;
    cli(&["upgrade", &resumed.to_string()]);
    let both_pass = (resumed..resumed + 300).any(|round| {
        cluster.get(&format!("/v1/block/next?after={round}"));
        passed_after(resumed, &cli(&["challenges"])).len() == 2
    });
    assert!(both_pass);
    assert_eq!(cli(&["protocol"])["history"][1], json!({ "version": 2, "round": resumed }));
    let made = cli(&["tx", cli(&["allocation", "list"])[0]["id"].as_str().unwrap()]);
    assert!(made["round"].as_u64() < Some(round) && !list(&made["events"]).is_empty(), "{made}");

    let head = cli(&["status"])["round"].as_u64().unwrap();
    assert_a_miner_replays_from_genesis(cluster, &directory, head);
}

/// A miner that has lost its data runs every block again, and refuses one whose hashes differ.
#[cfg(feature = "cluster")]
fn assert_a_miner_replays_from_genesis(cluster: Running, directory: &TempDir, last: u64) {
    let miner = &cluster.ready["miners"][3];
    let pid = miner["pid"].as_i64().unwrap() as i32;
    let mut output = std::fs::File::open(format!("/proc/{pid}/fd/1")).unwrap();
    rustix::process::kill_process(
        rustix::process::Pid::from_raw(pid).unwrap(),
        rustix::process::Signal::KILL,
    )
    .unwrap();
    std::io::copy(&mut output, &mut std::io::sink()).unwrap();
    std::fs::remove_dir_all(directory.path().join("miner04/data")).unwrap();

    let again = HOLDFAST.serve(&["node", "miner", "--data-dir", &inside(directory, "miner04")]);
    let again = again.until_ready().unwrap();
    let mut heads = (0..24).map(|_| again.get(&format!("/v1/block/next?after={last}")));
    let head = heads.find(|head| head["round"].as_u64() > Some(last)).unwrap();
    cluster.get(&format!("/v1/block/next?after={}", head["round"]));
    assert_eq!(cluster.get(&format!("/v1/block/get?round={}", head["round"]))["header"], head);
}

/// The rows in one space of a stopped node, each as its key and value in hex.
fn rows(home: &Path, space: &str, prefix: &[u8]) -> Vec<String> {
    let store = RedbStore::open(&home.join("data/rows.redb")).unwrap();
    let rows = Space::new(std::sync::Arc::new(store), space).scan(&Scan::prefix(prefix.into()));
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    rows.unwrap().iter().map(|(key, value)| format!("{} {}", hex(key), hex(value))).collect()
}

/// The rows of `owner` must be those in the pins, which must have each table that its source declares, but
/// for the `unpinned`.
fn assert_pinned(owner: &str, source: PathBuf, found: &[String], unpinned: &[u8]) {
    let pins = std::fs::read_to_string(here("process-pins.txt")).unwrap();
    let pinned = Vec::from_iter(pins.lines().filter_map(|pin| pin.strip_prefix(owner)));
    assert_eq!(Vec::from_iter(pinned.iter().map(|pin| pin.trim())), found);
    let tags = pinned.iter().map(|pin| u8::from_str_radix(&pin.trim()[..2], 16).unwrap());
    assert_eq!(BTreeSet::from_iter(tags.chain(unpinned.iter().copied())), declared_tags(&source));
}

fn header(devnet: &Running, round: u64) -> Header {
    let block = devnet.get(&format!("/v1/block/get?round={round}"));
    serde_json::from_value(block["header"].clone()).unwrap()
}

/// A provider that the chain refuses is the only one with a row in every table.
#[test]
fn the_tables_of_a_node_are_as_pinned() {
    let devnet =
        HOLDFAST.devnet(&["--automine", "--genesis-time", "1800000000", "--protocol", "1"]);
    let home = tempfile::tempdir().unwrap();
    let key = inside(&home, "key.json");
    std::fs::write(&key, json!(Wallet::from_entropy(&[7; 32], Default::default())).to_string())
        .unwrap();
    let warranted_by_itself = ["--wallet", &key, "--join", &devnet.url];
    let node = ["node", "auditor", "--data-dir", &inside(&home, "")];
    let node = HOLDFAST.serve(&[&node[..], &warranted_by_itself].concat());
    node.until_ready().err().unwrap().assert_refused(1, "the chain refused this auditor");

    // The last step's block has the node's port in its past, so the pin has a name in its place.
    let round = devnet.get("/dev/status")["round"].as_u64().unwrap();
    let hash: Hash = header(&devnet, round).hash;
    let found = rows(home.path(), "driver", &[]).into_iter();
    let found = found.map(|row| row.replace(&format!("{round:02x}c420{hash}"), "ROUNDc420HASH"));
    assert_pinned("node", here("../../run/node/src"), &Vec::from_iter(found), &[]);
}

#[cfg(feature = "cluster")]
#[test]
fn the_tables_of_consensus_are_as_pinned() {
    let directory = unpack("1/cluster.tar.gz");
    let home = directory.path().join("miner01");
    std::fs::remove_dir_all(home.join("data")).unwrap();
    // The other test of this fixture may be using its addresses.
    for file in [directory.path().join("cluster.json"), home.join("node.yaml")] {
        let text = std::fs::read_to_string(&file).unwrap();
        std::fs::write(file, text.replace("127.19.0.1", "127.19.0.3")).unwrap();
    }
    let miner = HOLDFAST.serve(&["node", "miner", "--data-dir", home.to_str().unwrap()]);
    drop(miner.until_ready().unwrap());
    // The other table holds a finalization as Commonware encodes it, which the fixture's archive has too.
    assert_pinned(
        "consensus",
        here("../../run/consensus/src"),
        &rows(&home, "miner", &[0xc0]),
        &[0xc1],
    );
}
