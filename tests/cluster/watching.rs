//! What a gateway shows of its cluster, and nodes that `cluster up --restart` brings back.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use holdfast_base::Result;
use holdfast_client::HttpNetwork;
use rustix::process::Signal;
use serde_json::Value;

use crate::processes::{Cluster, reach, signal, until};

/// The lines of a reply that a browser would get, as they come.
fn lines_of(url: &str, path: &str) -> impl Iterator<Item = String> {
    let mut stream = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
    write!(stream, "GET {path} HTTP/1.0\r\naccept: text/html\r\n\r\n").unwrap();
    BufReader::new(stream).lines().map_while(Result::ok)
}

fn assert_is_watchable(url: &str) -> Result<()> {
    let has = |path, text: &str| lines_of(url, path).any(|line| line.contains(text));
    assert!(has("/", "explorer/main.js") && has("/openapi", "/v1/invariants"));
    assert!(has("/metrics", "holdfast_node_up{node=\"miner04\"} 1"));
    assert!(has("/metrics", "holdfast_node_round{node=\"blobber01\"}"));

    let reference: Value = HttpNetwork::new(url, None)?.get("/openapi.json")?;
    let paths = reference["paths"].as_object().unwrap();
    assert_eq!(reference["servers"][0]["url"], url);
    assert!(paths.contains_key("/v1/nodes/health") && !paths.contains_key("/dev/mine"));

    let events = lines_of(url, "/v1/events").filter_map(|line| {
        serde_json::from_str::<Value>(line.strip_prefix("data: ")?).unwrap()["round"].as_u64()
    });
    let rounds = Vec::from_iter(events.take(3));
    assert!(rounds[0] < rounds[1] && rounds[1] < rounds[2], "{rounds:?}");
    Ok(())
}

#[test]
fn a_cluster_shows_its_nodes_and_invariants_and_brings_a_dead_node_back() -> Result<()> {
    let mut cluster = Cluster::init("--blobbers 1 --validators 0 --auditors 0 --block-time 200ms");
    let ready = cluster.up(&["--restart"]);
    let gateway = HttpNetwork::new(&cluster.url, None)?;
    assert_is_watchable(&cluster.url)?;
    assert_is_watchable(cluster.field("sharder02", "url"))?;

    let report = cluster.cli(&["invariants"]);
    let checks = report["checks"].as_array().unwrap();
    assert!(report["ok"] == true && checks.len() == 5, "{report:#}");
    assert!(checks[0]["detail"].as_str().unwrap().ends_with("4 miners checked it"), "{report:#}");

    let miner = cluster.at("miner04");
    let killed = reach(&miner, 1)?.round;
    signal(ready["miners"][3]["pid"].as_u64().unwrap(), Signal::KILL);
    until(&gateway, "it is back", |_| {
        let nodes: Vec<Value> = gateway.get("/v1/nodes/health")?;
        Ok((nodes[3]["round"].as_u64() > Some(killed.0 + 10)).then_some(()))
    })?;

    let sharders = [0, 1].map(|place| ready["sharders"][place]["pid"].as_u64().unwrap());
    sharders.iter().for_each(|pid| signal(*pid, Signal::STOP));
    let metrics = Vec::from_iter(lines_of(&cluster.url, "/metrics"));
    sharders.iter().for_each(|pid| signal(*pid, Signal::CONT));
    assert!(metrics.iter().any(|it| it == "holdfast_node_up{node=\"miner01\"} 1"), "{metrics:?}");
    Ok(())
}

#[test]
fn a_miner_whose_rows_were_changed_breaks_the_invariants() -> Result<()> {
    use holdfast_store::{RedbStore, Space, Store};

    let flags =
        "--miners 1 --sharders 1 --blobbers 0 --validators 0 --auditors 0 --block-time 50ms";
    let mut cluster = Cluster::init(flags);
    cluster.start("miner01 sharder01");
    reach(&cluster.at("sharder01"), 2)?;
    cluster.kill("miner01");
    {
        let store = std::sync::Arc::new(RedbStore::open(&cluster.path("miner01/data/rows.redb"))?);
        let mut rows = Space::new(store.clone(), "miner").draft();
        let thief = holdfast_base::ClientId([7; 32]);
        holdfast_chain::ACCOUNTS.update(&mut rows, &thief, |it| it.balance.0 = 1)?;
        rows.commit().and_then(|()| store.close())?;
    }
    cluster.start("miner01");
    let checked = crate::processes::HOLDFAST.run(&["--url", &cluster.url, "invariants"]);
    checked.assert_refused(1, "supply_conserved: on miner01, accounts hold");
    checked.assert_refused(1, "rows_match_state_root: on miner01");
    Ok(())
}
