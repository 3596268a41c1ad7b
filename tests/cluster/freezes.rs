//! A node of each role under SIGSTOP. `benches/cluster` measures how much longer each operation takes.

use holdfast_base::Result;
use holdfast_client::HttpNetwork;
use holdfast_harness::noise;
use rustix::process::Signal;
use serde_json::Value;

use crate::processes::{Cluster, signal, until};

fn state_of(gateway: &HttpNetwork, name: &str) -> Result<Value> {
    let nodes: Vec<Value> = gateway.get("/v1/nodes/health")?;
    Ok(nodes.into_iter().find(|node| node["name"] == name).unwrap()["state"].take())
}

#[test]
fn files_and_tokens_move_while_any_one_node_is_frozen() -> Result<()> {
    let mut cluster = Cluster::init("--blobbers 4 --validators 3 --block-time 200ms");
    let ready = cluster.up(&[]);
    let gateway = HttpNetwork::new(&cluster.url, None)?;
    let made = cluster.cli(&["allocation", "new", "--data", "2", "--parity", "2"]);
    let id = made["id"].as_str().unwrap();
    let [source, copy] = ["source", "copy"].map(|name| cluster.path(name).display().to_string());

    for (seed, role) in (0..).zip(["auditors", "validators", "sharders", "miners", "blobbers"]) {
        let node = &ready[role][0];
        let name = node["name"].as_str().unwrap();
        signal(node["pid"].as_u64().unwrap(), Signal::STOP);
        let frozen_in = cluster.cli(&["status"])["round"].as_u64().unwrap();

        std::fs::write(&source, noise(200_000, seed))?;
        cluster.cli(&["upload", id, &source, &format!("/{role}")]);
        cluster.cli(&["download", id, &format!("/{role}"), &copy]);
        assert!(std::fs::read(&copy)? == noise(200_000, seed));
        assert_eq!(cluster.cli(&["ls", id]).as_array().unwrap().len() as u64, seed + 1);
        cluster.cli(&["faucet"]);
        until(&gateway, "a later challenge is passed", |_| {
            let all = cluster.cli(&["challenges"]);
            let is_later = |it: &&Value| it["round"].as_u64().unwrap() > frozen_in;
            let mut later = all.as_array().unwrap().iter().filter(is_later);
            Ok(later.any(|it| it["state"] == "passed").then_some(()))
        })?;
        assert_eq!(state_of(&gateway, name)?, "down");

        signal(node["pid"].as_u64().unwrap(), Signal::CONT);
        until(&gateway, "it is up", |_| Ok((state_of(&gateway, name)? == "up").then_some(())))?;
    }
    Ok(())
}
