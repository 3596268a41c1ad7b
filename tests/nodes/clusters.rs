//! `cluster init` and `cluster up`. What the consensus engine promises is in `tests/cluster`.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;

use holdfast_harness::Running;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::{Desk, HOLDFAST, count, text};

const ROLES: [&str; 5] = ["miners", "sharders", "blobbers", "validators", "auditors"];

fn init(desk: &Desk, name: &str, flags: &[&str]) -> Value {
    HOLDFAST.run(&[&["--json", "cluster", "init", &desk.at(name)], flags].concat()).json()
}

fn init_small(desk: &Desk) {
    let nodes = ["--miners", "1", "--blobbers", "1", "--validators", "1"];
    let rest = ["--base-port", "0", "--block-time", "50ms", "--set"];
    init(desk, "net", &[&nodes[..], &rest, &["storagesc.validators_per_challenge=1"]].concat());
}

fn up(desk: &Desk) -> Running {
    HOLDFAST.serve(&["cluster", "up", &desk.at("net"), "--port", "0"]).until_ready().unwrap()
}

fn signal(pid: &Value, signal: Signal) {
    kill_process(Pid::from_raw(pid.as_i64().unwrap() as i32).unwrap(), signal).unwrap();
}

fn nodes(cluster: &Running) -> Vec<Value> {
    ROLES.iter().flat_map(|role| cluster.ready[role].as_array().unwrap().clone()).collect()
}

/// A pipe that reaches its end when the node's process does: a second reader of its stdout.
fn lifeline(node: &Value) -> fs::File {
    fs::File::open(format!("/proc/{}/fd/1", node["pid"])).unwrap()
}

fn wait_for_end(mut lifeline: fs::File) {
    std::io::copy(&mut lifeline, &mut std::io::sink()).unwrap();
}

#[test]
fn init_writes_a_devnets_numbers_with_keys_that_are_fresh_and_private() {
    let desk = Desk::new();
    let [first, second] = ["first", "second"].map(|name| init(&desk, name, &[])["nodes"].clone());
    let all = || [&first, &second].into_iter().flat_map(|nodes| nodes.as_array().unwrap());
    assert_eq!(
        BTreeSet::from_iter(all().map(|node| text(&node["id"]))).len(),
        2 * (4 + 2 + 6 + 4 + 1)
    );
    assert_eq!(
        (&first[0]["url"], &first[0]["p2p"]),
        (&json!("http://127.0.0.1:9101"), &json!("127.0.0.1:9118"))
    );

    let public = fs::read_to_string(desk.at("first/cluster.json")).unwrap();
    for secret in
        ["wallet.json", "miner04/key.json", "miner04/consensus.json", "auditor01/key.json"]
    {
        let path = desk.at(&format!("first/{secret}"));
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600, "{secret}");
        let keys: Value = serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
        let private =
            keys["share"].as_str().unwrap_or_else(|| &text(&keys["keys"][0]["private_key"])[..64]);
        assert!(!public.contains(private));
    }
    HOLDFAST.run(&["cluster", "init", &desk.at("first")]).assert_refused(2, "is not empty");
}

#[test]
fn init_deals_nodes_out_to_hosts_and_refuses_what_cannot_work() {
    let desk = Desk::new();
    let nodes =
        &init(&desk, "net", &["--hosts", "a.invalid,b.invalid", "--base-port", "7000"])["nodes"];
    let urls = Vec::from_iter((0..3).map(|place| text(&nodes[place]["url"])));
    assert_eq!(urls, ["http://a.invalid:7001", "http://b.invalid:7002", "http://a.invalid:7003"]);
    HOLDFAST
        .run(&["cluster", "up", &desk.at("net")])
        .assert_refused(2, "which of them this is with --on");

    for (flags, cause) in [
        (["--miners", "65"], "1 to 64 miners"),
        (["--blobbers", "1000"], "1000 nodes at most"),
        (["--hosts", "localhost,a.invalid"], "mixes loopback"),
        (["--hosts", "http://a.invalid"], "without a scheme"),
        (["--base-port", "65530"], "no room for 21 ports"),
        (["--block-time", "2m"], "1ms to 60s"),
    ] {
        let directory = desk.at("refused");
        HOLDFAST
            .run(&[&["cluster", "init", &directory][..], &flags].concat())
            .assert_refused(2, cause);
        assert!(!fs::exists(directory).unwrap());
    }
    HOLDFAST.run(&["cluster", "up", &desk.at("refused")]).assert_refused(2, "there is no");
}

#[test]
fn up_serves_clients_past_a_sharders_death_and_leaves_no_process_behind() {
    let desk = Desk::new();
    init_small(&desk);
    let cluster = up(&desk);
    let wallet = desk.at("net/wallet.json");
    let cli = |cluster: &Running, words: &[&str]| {
        cluster.cli(&[&["--wallet", &wallet], words].concat()).json()
    };
    cluster.cli(&["allocation", "new"]).assert_refused(2, "give --wallet");
    for words in [&["mine"][..], &["snapshot"], &["fault", "blobber01", "wipe"]] {
        cluster.cli(words).assert_refused(1, "this needs a devnet");
    }
    let joined = desk.node("blobber", &["--join", &cluster.url, "--wallet", &wallet]);
    let made = cli(&cluster, &["allocation", "new", "--data", "2", "--parity", "0"]);
    let short = &text(&made["id"])[..8];

    let dying = lifeline(&cluster.ready["sharders"][0]);
    signal(&cluster.ready["sharders"][0]["pid"], Signal::KILL);
    wait_for_end(dying);
    cli(&cluster, &["upload", short, &desk.at("file")]);
    let holders = ["blobber01", text(&joined.ready["id"])];
    let both_pass = (0..200).any(|_| {
        cluster.get(&format!("/v1/block/next?after={}", cluster.cli(&["status"]).json()["round"]));
        holders.iter().all(|holder| count(&cluster, &["--blobber", holder], "passed") > 0)
    });
    assert!(both_pass);
    let challenges = cluster.cli(&["challenges"]).json();
    let passed = challenges.as_array().unwrap().iter().find(|it| it["state"] == "passed").unwrap();
    let story = cluster.cli(&["explain", text(&passed["id"])]).json();
    assert_eq!(story["tickets"][0]["validator"]["name"], "validator01");

    let survivors = nodes(&cluster).into_iter().filter(|node| node["name"] != "sharder01");
    let lifelines = Vec::from_iter(survivors.map(|node| lifeline(&node)));
    drop(cluster);
    lifelines.into_iter().for_each(wait_for_end);

    let cluster = up(&desk);
    cli(&cluster, &["download", short, "/file", &desk.at("copy")]);
    assert!(fs::read(desk.at("copy")).unwrap() == fs::read(desk.at("file")).unwrap());
    let all = nodes(&cluster);
    signal(&json!(cluster.pid()), Signal::TERM);
    let ended = cluster.wait();
    assert_eq!((ended.code, ended.stderr.as_str()), (Some(0), ""));
    assert!(all.iter().all(|node| !fs::exists(format!("/proc/{}", node["pid"])).unwrap()));
}

#[test]
fn up_names_the_node_that_cannot_start() {
    let desk = Desk::new();
    init_small(&desk);
    fs::write(desk.at("net/validator01/node.yaml"), "role: validator\nprot: 1\n").unwrap();
    let ended = HOLDFAST.run(&["cluster", "up", &desk.at("net"), "--port", "0"]);
    ended.assert_refused(1, "validator01 stopped: ");
    ended.assert_refused(1, "node.yaml:2: unknown key `prot`");
}

#[test]
fn an_edited_cluster_file_is_refused_with_the_cause() {
    let desk = Desk::new();
    init_small(&desk);
    let path = desk.at("net/cluster.json");
    let written: Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
    for (place, value, cause) in [
        ("/format", json!(3), "has format 3"),
        ("/genesis/time", json!(1_800_000_000_000u64), "in seconds since 1970"),
        ("/nodes/0/p2p", json!("127.0.0.1"), "miner01 needs `p2p`"),
        ("/nodes/0/id", written["genesis"]["owner"].clone(), "not those of the `committee`"),
        (
            "/nodes/2/url",
            written["nodes"][1]["url"].clone(),
            "sharder01 and sharder02 have the same",
        ),
    ] {
        let mut edited = written.clone();
        *edited.pointer_mut(place).unwrap() = value;
        fs::write(&path, edited.to_string()).unwrap();
        HOLDFAST.run(&["cluster", "up", &desk.at("net"), "--port", "0"]).assert_refused(2, cause);
    }
}
