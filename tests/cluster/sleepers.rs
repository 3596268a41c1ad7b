//! Idle blobbers, each on a connection of its own, as a sharder sees them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use holdfast_base::{KeyPair, LiveTime, Result};
use holdfast_client::HttpNetwork;
use holdfast_harness::noise;
use holdfast_node::Remote;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::waking::Sleep;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde_json::Value;

use crate::processes::{Cluster, reach, until};

const IDLE_BLOBBERS: usize = 2000;
const BLOCKS: u64 = 30;

fn requests(sharder: &HttpNetwork) -> Result<u64> {
    Ok(sharder.get::<Value>("/healthz")?["requests"].as_u64().unwrap())
}

/// The requests that both sharders get in a run of blocks, and the challenges in those.
fn load(sharders: &[HttpNetwork; 2]) -> Result<(u64, u64)> {
    let count = || Ok::<_, holdfast_base::Error>(requests(&sharders[0])? + requests(&sharders[1])?);
    let challenges = || {
        let counts: Value = sharders[0].get("/v1/screst/storage/count-challenges")?;
        Ok::<_, holdfast_base::Error>(counts["total"].as_u64().unwrap())
    };
    let before = (count()?, challenges()?);
    reach(&sharders[0], sharders[0].head()?.round.0 + BLOCKS)?;
    Ok((count()? - before.0, challenges()? - before.1))
}

/// What a blobber's process does while no block names it, with that process's own code. It counts itself in
/// `asleep[n]` at its first heartbeat from sharder n.
fn idle(number: usize, url: &str, stop: &Arc<AtomicBool>, asleep: &[AtomicUsize; 2]) -> Result<()> {
    let id = KeyPair::derive(number as u64, "idle blobber").id();
    let remote = Remote::join(url, None, None)?.spread_by(id);
    let is_counted = AtomicBool::new(false);
    while !stop.load(Ordering::Acquire) {
        let Ok(head) = remote.head() else { continue };
        let sharder = usize::from(remote.chain()?.url() != remote.sharders()[0].url());
        let sleep = Sleep { id, after: head.round, until: LiveTime(head.live_time.0 + 1200) };
        _ = remote.sleep(sleep, stop, |_| {
            if !is_counted.swap(true, Ordering::AcqRel) {
                asleep[sharder].fetch_add(1, Ordering::AcqRel);
            }
        });
    }
    Ok(())
}

#[test]
fn the_requests_to_sharders_follow_the_challenges_and_two_share_the_blobbers() -> Result<()> {
    let limit = getrlimit(Resource::Nofile);
    if limit.maximum.is_some_and(|most| most < 8 * IDLE_BLOBBERS as u64) {
        eprintln!("skipped: `ulimit -Hn` leaves no room for {IDLE_BLOBBERS} blobbers' connections");
        return Ok(());
    }
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit }).unwrap();
    let mut cluster = Cluster::init(
        "--miners 1 --blobbers 2 --validators 1 --auditors 0 --block-time 200ms \
         --set storagesc.validators_per_challenge=1",
    );
    cluster.start("miner01 sharder01 sharder02 blobber01 blobber02 validator01");
    let sharders = ["sharder01", "sharder02"].map(|name| cluster.at(name));
    let stop = Arc::new(AtomicBool::new(false));
    let asleep = Arc::new([0, 0].map(AtomicUsize::new));
    let counts = || asleep.each_ref().map(|count| count.load(Ordering::Acquire));
    for number in 0..IDLE_BLOBBERS {
        let (url, stop, asleep) = (cluster.url.clone(), stop.clone(), asleep.clone());
        std::thread::spawn(move || idle(number, &url, &stop, &asleep));
        if number % 100 == 99 {
            reach(&sharders[0], sharders[0].head()?.round.0 + 2)?;
        }
    }
    until(&sharders[0], "all sleep", |_| {
        Ok((counts().iter().sum::<usize>() == IDLE_BLOBBERS).then_some(()))
    })?;
    let (quiet, none) = load(&sharders)?;

    let made = cluster.cli(&["allocation", "new", "--data", "1", "--parity", "1"]);
    std::fs::write(cluster.path("source"), noise(1000, 1))?;
    cluster.cli(&[
        "upload",
        made["id"].as_str().unwrap(),
        cluster.path("source").to_str().unwrap(),
    ]);
    let (busy, challenges) = load(&sharders)?;
    stop.store(true, Ordering::Release);

    println!(
        "{:?} asleep; in {BLOCKS} blocks, {quiet} requests, and {busy} for {challenges} challenges",
        counts()
    );
    // This test's own long polls are one a block.
    assert!(none == 0 && quiet < 3 * BLOCKS, "{quiet}");
    assert!(challenges >= BLOCKS && busy < 50 * challenges, "{busy} for {challenges}");
    assert!(counts().iter().all(|count| (800..1200).contains(count)), "{:?}", counts());
    Ok(())
}
