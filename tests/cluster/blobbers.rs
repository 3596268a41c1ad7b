//! Files on a whole cluster, from the command line.

use std::net::TcpStream;

use holdfast_base::Result;
use holdfast_client::HttpNetwork;
use holdfast_harness::noise;
use rustix::process::Signal;
use serde_json::Value;

use crate::processes::{Cluster, signal, until};

/// An auditor that gives a silent blobber seconds and not minutes.
const IMPATIENT: &str = "--set auditor.spot_checks.interval=1 --set auditor.spot_checks.holders=4 \
    --set auditor.outage=1s --set marketsc.repair_mechanism=race";

const NODES: &str = "--blobbers 4 --validators 3 --block-time 200ms";
/// The owner's wallet is then BLS.
const LIKE_ZUS: &str = "--preset zus --set storagesc.challenge_generation_gap=1";

fn list(value: &Value) -> &[Value] {
    value.as_array().expect("it is a list")
}

fn assert_has_no_controls(gateway: &HttpNetwork) {
    assert_eq!(gateway.get::<Value>("/dev/info").unwrap_err().code(), "needs_devnet");
    for route in ["call", "balance", "set", "mining", "challenge", "nodes", "reset"] {
        assert_eq!(gateway.control("POST", route, None::<&()>).unwrap_err().code(), "needs_devnet");
    }
}

#[test]
fn a_file_goes_up_is_challenged_and_is_repaired_when_its_blobber_is_killed() -> Result<()> {
    let mut cluster = Cluster::init(&format!("{NODES} {LIKE_ZUS} {IMPATIENT}"));
    let ready = cluster.up(&[]);
    let content = noise(300_000, 1);
    let gateway = HttpNetwork::new(&cluster.url, None)?;
    assert_eq!(list(&ready["miners"]).len(), 4);
    assert_has_no_controls(&gateway);

    let made =
        cluster.cli(&["allocation", "new", "--data", "2", "--parity", "1", "--size", "64MiB"]);
    let id = made["id"].as_str().unwrap();
    let holders = list(&made["blobbers"]);
    let source = cluster.path("source");
    std::fs::write(&source, &content)?;
    cluster.cli(&["upload", id, source.to_str().unwrap(), "/file"]);
    let download = |cluster: &Cluster, name: &str| {
        cluster.cli(&["download", id, "/file", cluster.path(name).to_str().unwrap()]);
        std::fs::read(cluster.path(name))
    };
    assert!(download(&cluster, "first")? == content);

    let has_passed = |blobber: &Value| {
        let challenges = cluster.cli(&["challenges", "--blobber", blobber.as_str().unwrap()]);
        assert!(list(&challenges).iter().all(|it| it["state"] != "failed"), "{challenges:#}");
        list(&challenges).iter().any(|challenge| challenge["state"] == "passed")
    };
    for holder in holders {
        until(&gateway, "it passes a challenge", |_| Ok(has_passed(holder).then_some(())))?;
    }

    let blobbers = list(&ready["blobbers"]);
    let kill = |id: &Value| {
        let blobber = blobbers.iter().find(|blobber| blobber["id"] == *id).unwrap();
        signal(blobber["pid"].as_u64().unwrap(), Signal::KILL);
    };
    let spare = &blobbers.iter().find(|blobber| !holders.contains(&blobber["id"])).unwrap()["id"];
    kill(&holders[0]);
    let repair = until(&gateway, "the slot is repaired", |_| {
        Ok(list(&cluster.cli(&["repairs"])).iter().find(|it| !it["to"].is_null()).cloned())
    })?;
    assert_eq!([&repair["from"], &repair["to"]], [&holders[0], spare]);
    until(&gateway, "the new holder passes", |_| Ok(has_passed(spare).then_some(())))?;

    // Two shards are needed, so one of them must be the rebuilt one.
    kill(&holders[1]);
    assert!(download(&cluster, "second")? == content);

    let mut up = cluster.release("up");
    signal(up.id().into(), Signal::TERM);
    assert!(up.wait()?.success());
    let log = std::fs::read_to_string(cluster.path("sharder01/node.log"))?;
    for words in ["called new_allocation_request", "commit by", "is evicted from slot 0"] {
        assert!(log.contains(words), "{words}: {log}");
    }
    assert!(TcpStream::connect(cluster.field("miner01", "p2p")).is_err());
    Ok(())
}
