//! How much longer each command takes when a node has just been frozen.

use std::time::Instant;

use holdfast_base::Result;
use holdfast_client::HttpNetwork;
use holdfast_harness::noise;
use holdfast_protocol::peers::SharderApi;
use rustix::process::Signal;

use crate::processes::{Cluster, reach, signal};

/// Long enough for all to forget a node that was frozen.
const REST_BLOCKS: u64 = 6;

pub fn run() -> Result<()> {
    let mut cluster = Cluster::init("--blobbers 4");
    let ready = cluster.up(&[]);
    let gateway = HttpNetwork::new(&cluster.url, None)?;
    let made = cluster.cli(&["allocation", "new", "--data", "2", "--parity", "2"]);
    let id = made["id"].as_str().expect("it has an id");
    let [source, copy] = ["source", "copy"].map(|name| cluster.path(name).display().to_string());
    let payee = "9".repeat(64);
    let commands: [&[&str]; 4] = [
        &["upload", id, &source],
        &["download", id, "/source", &copy],
        &["ls", id],
        &["send", &payee, "1"],
    ];
    let mut uploads = 0..;
    let mut times = |pid: Option<u64>| {
        commands.map(|command| {
            std::fs::write(&source, noise(1 << 20, uploads.next().unwrap_or(0)))
                .expect("there is room");
            let round = gateway.head().expect("it answers").round;
            reach(&gateway, round.0 + REST_BLOCKS).expect("blocks come");
            pid.inspect(|pid| signal(*pid, Signal::STOP));
            let began = Instant::now();
            cluster.cli(command);
            let time = began.elapsed().as_secs_f64();
            pid.inspect(|pid| signal(*pid, Signal::CONT));
            time
        })
    };
    times(None);
    let usual = times(None);
    println!("seconds for upload, download, ls and send: {usual:.2?}");
    for role in ["miners", "sharders", "validators", "auditors", "blobbers"] {
        let mut extra = times(ready[role][0]["pid"].as_u64());
        extra.iter_mut().zip(usual).for_each(|(time, usual)| *time -= usual);
        println!("  more, with one of the {role} frozen: {extra:.2?}");
    }
    Ok(())
}
