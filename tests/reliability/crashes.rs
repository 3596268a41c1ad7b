//! `kill -9` under load. `HOLDFAST_CRASH_ROUNDS` and `HOLDFAST_CRASH_SEED` size and seed the run.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use holdfast::StoreKind;
use holdfast_base::{Draw, Result};
use holdfast_client::HttpNetwork;
use holdfast_harness::Running;
use rustix::process::Signal;
use serde_json::json;

use crate::owner::Owner;
use crate::process::{Process, launch_in};
use crate::setting;

const OWNERS: u64 = 4;
/// The invariants replay the whole chain, so a long run is many short lives.
const ROUNDS_PER_DIRECTORY: u64 = 10;
/// The gap lets one warp outlast a write lock.
const MODES: [&[&str]; 2] =
    [&["--automine", "--set", "chain.max_block_gap=60s"], &["--block-time", "20ms"]];

#[expect(clippy::disallowed_methods, reason = "it picks a moment, and waits for nothing")]
fn let_run(draw: &mut Draw, most: Duration) {
    std::thread::sleep(Duration::from_micros(draw.below(most.as_micros() as u64)));
}

/// Kills it somewhere in its genesis or its recovery.
fn crash_while_starting(store: StoreKind, directory: &Path, draw: &mut Draw) {
    let starting = launch_in(store, directory, &[], MODES[0]);
    let_run(draw, Duration::from_millis(100));
    starting.signal(Signal::KILL);
    let end = starting.wait();
    assert_eq!(end.code, None, "{end:?}");
}

/// Takes a miner away and back, so that some kills find blocks on their way to it.
fn disturb(network: &HttpNetwork) -> Result<()> {
    network.control("POST", "fault", Some(&json!({ "node": "miner02", "kind": "offline" })))?;
    network.control("POST", "mine", Some(&json!({ "blocks": 2 })))?;
    network.control("DELETE", "fault", Some(&json!({ "node": "miner02" }))).map(drop)
}

/// Returns how many operations were acknowledged.
fn crash_under_load(net: Running, owners: &mut [Owner], draw: &mut Draw) -> usize {
    let killed = AtomicBool::new(false);
    let (done, acknowledged) = mpsc::channel();
    let before_the_kill = draw.below(12) as usize;
    std::thread::scope(|scope| {
        for (index, owner) in owners.iter_mut().enumerate() {
            let network = net.connect();
            let done = done.clone();
            let killed = &killed;
            scope.spawn(move || {
                let error = loop {
                    let disturbed = if index == 0 { disturb(&network) } else { Ok(()) };
                    match disturbed.and_then(|()| owner.act(&network)) {
                        Ok(()) => done.send(()).unwrap(),
                        Err(error) => break error,
                    }
                };
                assert!(killed.load(Ordering::SeqCst), "it failed before the kill: {error}");
            });
        }
        drop(done);
        acknowledged.iter().take(before_the_kill).for_each(drop);
        let_run(draw, Duration::from_millis(50));
        killed.store(true, Ordering::SeqCst);
        net.signal(Signal::KILL);
    });
    let end = net.wait();
    assert!(end.code.is_none() && end.stderr.is_empty(), "{end:?}");
    before_the_kill + acknowledged.iter().count()
}

/// Restarts it, checks everything, and lets the write locks of the interrupted commits expire.
fn recover(store: StoreKind, directory: &Path, owners: &[Owner], mode: &[&str]) -> Running {
    let net = launch_in(store, directory, &[], mode).until_ready().unwrap();
    owners.iter().for_each(|owner| owner.assert_nothing_lost(&net.connect()));
    net.assert_invariants();
    net.post("/dev/warp", &json!({ "seconds": 60 }));
    net
}

fn whatever_was_acknowledged_survives_kill_9(store: StoreKind) {
    let rounds = setting("HOLDFAST_CRASH_ROUNDS", 20);
    let seed = setting("HOLDFAST_CRASH_SEED", 0);
    let mut acknowledged = 0;
    let mut early_kills = 0;
    for first in (0..rounds).step_by(ROUNDS_PER_DIRECTORY as usize) {
        let directory = tempfile::tempdir().unwrap();
        let draw = &mut Draw::new(seed, &format!("crashes {first}"));
        crash_while_starting(store, directory.path(), draw);
        early_kills += 1;
        let mut net = launch_in(store, directory.path(), &[], MODES[0]).until_ready().unwrap();
        let owner = |_| Owner::new(&net.connect(), draw.word()).unwrap();
        let mut owners: Vec<_> = (0..OWNERS).map(owner).collect();

        for round in first..rounds.min(first + ROUNDS_PER_DIRECTORY) {
            println!("round {round} of seed {seed}");
            acknowledged += crash_under_load(net, &mut owners, draw);
            if draw.below(4) == 0 {
                crash_while_starting(store, directory.path(), draw);
                early_kills += 1;
            }
            net = recover(store, directory.path(), &owners, MODES[draw.below(2) as usize]);
        }
        for owner in &mut owners {
            owner.upload(&net.connect(), "/last", 1000).unwrap();
            owner.assert_nothing_lost(&net.connect());
        }
        net.assert_invariants();
    }
    println!(
        "{rounds} kills under load and {early_kills} while starting; \
         {acknowledged} operations were acknowledged"
    );
}

holdfast_harness::on_each_store!(whatever_was_acknowledged_survives_kill_9,);
