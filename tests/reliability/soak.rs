//! A long life on a data directory, with faults and 64 clients at once. `HOLDFAST_SOAK_BLOCKS` sizes it,
//! and `HOLDFAST_SOAK_FLAGS` goes to the devnet.

use holdfast::StoreKind;
use holdfast_base::Draw;
use holdfast_base::units::Size;
use holdfast_client::HttpNetwork;
use holdfast_harness::Running;
use serde_json::{Value, json};

use crate::owner::Owner;
use crate::process::{Process, files_in, launch_in};
use crate::setting;

const CLIENTS: u64 = 64;
/// Each stage has one fault, and every client acts while its blocks are mined.
const STAGES: u64 = 100;
/// In a shorter run the caches are still filling.
const BLOCKS_TO_JUDGE_MEMORY: u64 = 40_000;

/// Only one blobber ever loses bytes and one node is faulty at a time, so 2+2 can lose no file.
fn draw_fault(draw: &mut Draw) -> Value {
    let blobber = 1 + draw.below(6);
    let validator = 1 + draw.below(4);
    let blobber = format!("blobber0{blobber}");
    let validator = format!("validator0{validator}");
    match draw.below(10) {
        0 | 1 => json!({ "node": blobber, "kind": "offline" }),
        2 => json!({ "node": blobber, "kind": "flaky", "fraction": 0.1 }),
        3 => json!({ "node": "blobber01", "kind": "lose", "fraction": 0.1 }),
        4 => json!({ "node": "blobber01", "kind": "corrupt", "fraction": 0.1 }),
        5 => json!({ "node": validator, "kind": "reject_all" }),
        6 => json!({ "node": validator, "kind": "garbage" }),
        7 => json!({ "node": validator, "kind": "offline" }),
        8 => json!({ "node": "miner02", "kind": "offline" }),
        _ => json!({ "node": "miner01", "kind": "flaky", "fraction": 0.1 }),
    }
}

/// Runs `work` for all clients at once, and mines until the last is done.
fn all_at_once<C: Send, T: Send>(
    net: &Running,
    clients: impl Iterator<Item = C>,
    work: impl Fn(C) -> T + Sync,
) -> Vec<T> {
    std::thread::scope(|scope| {
        let threads: Vec<_> = clients.map(|client| scope.spawn(|| work(client))).collect();
        while !threads.iter().all(|thread| thread.is_finished()) {
            net.mine(5);
        }
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

fn assert_memory_is_flat(samples: &[u64]) {
    let mean = |part: &[u64]| part.iter().sum::<u64>() / part.len() as u64;
    let quarter = samples.len() / 4;
    let early = mean(&samples[quarter..2 * quarter]);
    let late = mean(&samples[3 * quarter..]);
    println!("{} resident in the second quarter, and {} in the last", Size(early), Size(late));
    assert!(late <= early + early / 10, "memory grows");
}

fn a_long_run_keeps_its_invariants_its_files_and_its_size(store: StoreKind) {
    let blocks = setting("HOLDFAST_SOAK_BLOCKS", 200_000);
    let directory = tempfile::tempdir().unwrap();
    let flags = std::env::var("HOLDFAST_SOAK_FLAGS").unwrap_or_default();
    let flags: Vec<_> = flags.split_whitespace().collect();
    // The manual asks for one heap with RocksDB. To glibc, 0 means its default.
    let advised = u64::from(store == StoreKind::RocksDb);
    let heaps = format!("MALLOC_ARENA_MAX={}", setting("MALLOC_ARENA_MAX", advised));
    let net = launch_in(store, directory.path(), &["env", &heaps], &flags).until_ready().unwrap();
    let mut clients: Vec<(HttpNetwork, Owner)> = all_at_once(&net, 0..CLIENTS, |seed| {
        let network = net.connect();
        let owner = Owner::new(&network, seed).unwrap();
        (network, owner)
    });

    let draw = &mut Draw::new(0, "soak");
    let mut samples = Vec::new();
    let mut failed = 0;
    while net.round() < blocks {
        let end = blocks.min(net.round() + (blocks / STAGES).max(200));
        let fault = draw_fault(draw);
        net.post("/dev/fault", &fault);
        let results = all_at_once(&net, clients.iter_mut(), |(network, owner)| owner.act(network));
        for error in results.into_iter().filter_map(Result::err) {
            println!("  under {fault}: {error}");
            failed += 1;
        }
        assert_eq!(net.call("DELETE", "/dev/fault", &fault).0, 200);
        net.mine(end.saturating_sub(net.round()));
        samples.push(net.memory("VmRSS"));
        println!(
            "round {}: {} resident, after {fault}",
            net.round(),
            Size(samples[samples.len() - 1])
        );
    }
    let operations = samples.len() as u64 * CLIENTS;
    let stored = Size(files_in(directory.path()).into_values().sum());
    println!("{operations} operations, of which {failed} failed; {stored} on disk");
    println!("at most {} resident", Size(net.memory("VmHWM")));

    clients.iter().for_each(|(network, owner)| owner.assert_nothing_lost(network));
    println!("every acknowledged file and transaction is there");
    let report = net.get("/dev/invariants");
    println!("{report:#}\nat most {} resident with the checks", Size(net.memory("VmHWM")));
    assert_eq!(report["ok"], true);
    assert!(failed * 100 <= operations, "one faulty node should fail next to no operation");

    if blocks >= BLOCKS_TO_JUDGE_MEMORY {
        assert_memory_is_flat(&samples);
    }
}

holdfast_harness::on_each_store!(
    #[ignore = "takes many minutes; docs/reliability.md says how to run it"]
    a_long_run_keeps_its_invariants_its_files_and_its_size,
);
