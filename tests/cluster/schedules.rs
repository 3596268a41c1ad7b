//! Four hosts go through a seeded schedule of faults while clients upload and transfer.
//!
//! `SCHEDULES=1..21` runs those seeds, with every kind of fault in each, in place of one short schedule.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use holdfast_base::{ClientId, Coin, Draw, Hash, Result, Round};
use holdfast_client::{CallOut, HttpNetwork};
use holdfast_harness::noise;
use holdfast_protocol::peers::SharderApi;
use rustix::process::Signal;
use serde_json::Value;

use crate::namespaces::{HOSTS, Hosts, address};
use crate::processes::{Cluster, DEADLINE, next_block, reach, signal, until};

const RESUMES_WITHIN: Duration = Duration::from_secs(15);
/// Long enough that TCP alone would not retry within that time of its end. Every fourth schedule has one.
const LONG_PARTITION: Duration = Duration::from_secs(28);
const PAYEE: ClientId = ClientId([9; 32]);
const FILE_BYTES: u64 = 150_000;

#[derive(Clone, Copy, Debug)]
enum Fault {
    TwoAndTwo,
    ThreeAndOne,
    OneWay,
    Loss,
    Freeze,
    Kill,
}

const FAULTS: [Fault; 6] =
    [Fault::TwoAndTwo, Fault::ThreeAndOne, Fault::OneWay, Fault::Loss, Fault::Freeze, Fault::Kill];

/// The cluster is dropped first, so no process is left in a namespace.
struct Stage {
    cluster: Cluster,
    hosts: Hosts,
    /// Each host's `cluster up`.
    supervisors: Vec<u32>,
}

#[expect(clippy::disallowed_methods, reason = "hosts fail and recover in real time")]
fn now() -> Instant {
    Instant::now()
}

fn gateway(host: usize) -> String {
    format!("http://{}:9091", address(host))
}

impl Stage {
    fn new(hosts: Hosts) -> Self {
        let addresses = Vec::from_iter((0..HOSTS).map(address)).join(",");
        let flags = format!("--hosts {addresses} --blobbers 4 --validators 4 --block-time 500ms");
        let mut cluster = Cluster::init_from(9100, &flags);
        let supervisors = Vec::from_iter((0..HOSTS).map(|host| {
            let flags = ["--restart", "--on", &address(host), "--host", &address(host)];
            cluster.spawn_up(
                &format!("host{host}"),
                &["ip", "netns", "exec", &hosts.name(host)],
                &flags,
            )
        }));
        (0..HOSTS).for_each(|host| drop(cluster.ready_line(&format!("host{host}"))));
        cluster.url = gateway(0);
        Self { cluster, hosts, supervisors }
    }

    /// The node processes that run on a host now.
    fn processes(&self, host: usize) -> Vec<u64> {
        let pid = self.supervisors[host];
        let children = std::fs::read_to_string(format!("/proc/{pid}/task/{pid}/children")).unwrap();
        children.split_whitespace().map(|pid| pid.parse().unwrap()).collect()
    }

    /// Returns the processes that it has frozen.
    fn inject(&self, fault: Fault, draw: &mut Draw) -> Vec<u64> {
        let order = Vec::from_iter(
            draw.distinct(HOSTS as u64, HOSTS as u64).into_iter().map(|it| it as usize),
        );
        let cut = |from: &[usize], to: &[usize]| {
            from.iter().for_each(|from| to.iter().for_each(|to| self.hosts.cut(*from, *to)))
        };
        let (few, rest) = order.split_at(if matches!(fault, Fault::TwoAndTwo) { 2 } else { 1 });
        // A whole host, or one of its nodes.
        let mut victims = self.processes(few[0]);
        if draw.below(2) == 0 {
            victims = vec![victims[draw.below(victims.len() as u64) as usize]];
        }
        match fault {
            Fault::TwoAndTwo | Fault::ThreeAndOne => {
                [(few, rest), (rest, few)].into_iter().for_each(|(a, b)| cut(a, b))
            }
            Fault::OneWay => cut(few, rest),
            Fault::Loss => self.hosts.lose(5),
            Fault::Kill => victims.iter().for_each(|pid| signal(*pid, Signal::KILL)),
            Fault::Freeze => {
                victims.iter().for_each(|pid| signal(*pid, Signal::STOP));
                return victims;
            }
        }
        Vec::new()
    }

    /// Runs a client on a host, and returns whether it was told that it had succeeded.
    fn client(&self, host: usize, arguments: &[&str]) -> bool {
        let wallet = self.cluster.path("wallet.json").display().to_string();
        let mut command = std::process::Command::new("ip");
        command.args(["netns", "exec", &self.hosts.name(host), crate::processes::HOLDFAST.0]);
        command.args(["--url", &gateway(host), "--wallet", &wallet]).args(arguments);
        let began = now();
        let output = command.output().unwrap();
        assert!(now() - began < LONG_PARTITION + DEADLINE, "{arguments:?} hung: {output:?}");
        output.status.success()
    }

    /// Returns the files and the count of transfers that were acknowledged.
    fn work(&self, allocation: &str, seed: u64, stop: &AtomicBool) -> (Vec<u64>, u64) {
        let mut draw = Draw::new(seed, "clients");
        let source = self.cluster.path("source").display().to_string();
        let mut files = Vec::new();
        let mut transfers = 0;
        for number in (0..).take_while(|_| !stop.load(Ordering::Acquire)) {
            let mut host = || draw.below(HOSTS as u64) as usize;
            std::fs::write(&source, noise(FILE_BYTES, number)).unwrap();
            let upload = ["upload", allocation, &source, &format!("/{number}")];
            files.extend(self.client(host(), &upload).then_some(number));
            transfers += u64::from(self.client(host(), &["send", &PAYEE.to_string(), "1"]));
        }
        (files, transfers)
    }
}

/// The miners and sharders, and every block that any of them has shown.
struct Witness {
    nodes: Vec<HttpNetwork>,
    seals: BTreeMap<Round, Hash>,
}

impl Witness {
    fn new(cluster: &Cluster) -> Self {
        let names = ["miner01", "miner02", "miner03", "miner04", "sharder01", "sharder02"];
        let node = |name| cluster.at(name).guarded(CallOut::Loopback, Duration::from_secs(1));
        Self { nodes: names.map(node).into(), seals: BTreeMap::new() }
    }

    /// Waits a second at most for the block after `round`, at all nodes at once. Returns the latest round.
    fn look_past(&mut self, round: Round) -> Round {
        let heads = std::thread::scope(|scope| {
            let ask = |node| scope.spawn(move || next_block(node, round).ok());
            let asked = Vec::from_iter(self.nodes.iter().map(ask));
            Vec::from_iter(asked.into_iter().filter_map(|thread| thread.join().unwrap()))
        });
        for head in heads {
            let known = *self.seals.entry(head.round).or_insert(head.seal());
            assert_eq!(known, head.seal(), "two nodes have shown different blocks {}", head.round);
        }
        self.seals.last_key_value().map_or(round, |(round, _)| *round)
    }

    fn watch_for(&mut self, time: Duration) -> Round {
        let began = now();
        let mut round = self.look_past(Round(0));
        while now() - began < time {
            round = self.look_past(round);
        }
        round
    }

    /// How long it takes until blocks come that had no votes before.
    fn time_to_resume(&mut self, healed_in: Round) -> Duration {
        let began = now();
        let mut round = healed_in;
        while round.0 < healed_in.0 + 3 {
            round = self.look_past(round);
            assert!(now() - began < RESUMES_WITHIN, "the chain is still at round {round}");
        }
        now() - began
    }
}

fn assert_nothing_is_lost(
    stage: &Stage,
    allocation: &str,
    files: &[u64],
    transfers: u64,
) -> Result<()> {
    let cluster = &stage.cluster;
    let chain = HttpNetwork::new(&cluster.url, None)?;
    until(&chain, "every node is up", |_| {
        let nodes: Vec<Value> = chain.get("/v1/nodes/health")?;
        Ok(nodes.iter().all(|node| node["state"] == "up").then_some(()))
    })?;
    let copy = cluster.path("copy").display().to_string();
    for number in files {
        cluster.cli(&["download", allocation, &format!("/{number}"), &copy]);
        assert!(std::fs::read(&copy)? == noise(FILE_BYTES, *number), "file {number} changed");
    }
    assert!(chain.account(PAYEE)?.balance >= Coin::tokens(u32::try_from(transfers).unwrap()));

    let healed = chain.head()?.round.0;
    until(&chain, "every challenge so far is passed", |_| {
        let all = cluster.cli(&["challenges"]);
        let all = all.as_array().unwrap();
        let missed = all.iter().find(|it| it["state"] != "passed" && it["state"] != "open");
        assert!(missed.is_none(), "{missed:?}");
        let is_owed = |it: &Value| it["state"] == "open" && it["round"].as_u64().unwrap() <= healed;
        Ok((!all.iter().any(is_owed)).then_some(()))
    })?;
    let blobbers: Value = chain.get("/v1/screst/storage/getblobbers")?;
    assert!(
        blobbers["Nodes"].as_array().unwrap().iter().all(|it| it["total_penalty"] == 0),
        "{blobbers}"
    );
    cluster.cli(&["invariants"]);
    Ok(())
}

fn assert_one_chain(cluster: &Cluster, witness: &Witness) -> Result<()> {
    let last = *witness.seals.last_key_value().unwrap().0;
    let chain = cluster.chain_of("sharder01", last)?;
    assert!(witness.seals.iter().all(|(round, seal)| chain[round.0 as usize].seal() == *seal));
    for name in ["miner01", "miner02", "miner03", "miner04", "sharder02"] {
        assert!(cluster.chain_of(name, last)? == chain, "{name} has another chain");
    }
    Ok(())
}

/// Each fault lasts from `seconds` to twice as long.
fn run_schedule(hosts: Hosts, seed: u64, seconds: u64) -> Result<()> {
    let stage = Stage::new(hosts);
    let made = stage.cluster.cli(&["allocation", "new", "--data", "2", "--parity", "2"]);
    let allocation = made["id"].as_str().unwrap();
    let mut witness = Witness::new(&stage.cluster);
    let mut draw = Draw::new(seed, "schedule");
    let stop = AtomicBool::new(false);
    let mut longest = Duration::ZERO;
    let (files, transfers) = std::thread::scope(|scope| {
        let clients = scope.spawn(|| stage.work(allocation, seed, &stop));
        let _stop_clients = StopOnDrop(&stop);
        for place in draw.distinct(u64::MAX, FAULTS.len() as u64) {
            witness.watch_for(Duration::from_secs(2));
            let fault = FAULTS[place as usize];
            let frozen = stage.inject(fault, &mut draw);
            let usual = Duration::from_secs(seconds + draw.below(seconds + 1));
            let is_long = matches!(fault, Fault::TwoAndTwo) && seed.is_multiple_of(4);
            let round = witness.watch_for(if is_long { LONG_PARTITION } else { usual });
            stage.hosts.heal();
            frozen.iter().for_each(|pid| signal(*pid, Signal::CONT));
            println!("seed {seed}: {fault:?} is healed in round {round}");
            longest = longest.max(witness.time_to_resume(round));
        }
        stop.store(true, Ordering::Release);
        clients.join().unwrap()
    });
    reach(&HttpNetwork::new(&stage.cluster.url, None)?, witness.watch_for(Duration::ZERO).0)?;
    assert!(!files.is_empty() && transfers > 0);
    assert_nothing_is_lost(&stage, allocation, &files, transfers)?;
    assert_one_chain(&stage.cluster, &witness)?;
    let files = files.len();
    println!(
        "seed {seed}: {files} files, {transfers} transfers, and at most {longest:.1?} to resume"
    );
    Ok(())
}

/// Lets the clients end when an assertion fails.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Release);
    }
}

#[test]
fn four_hosts_keep_one_chain_and_all_data_through_partitions_loss_freezes_and_kills() -> Result<()>
{
    let (seeds, seconds) = match std::env::var("SCHEDULES") {
        Ok(range) => {
            let (first, end) = range.split_once("..").expect("SCHEDULES is a range, such as 1..21");
            (first.parse().unwrap()..end.parse().unwrap(), 6)
        }
        Err(_) => (0..1, 3),
    };
    for seed in seeds {
        match Hosts::make(seed) {
            Ok(hosts) => run_schedule(hosts, seed, seconds)?,
            Err(cause) => {
                // Past the capture of a test's output, so that it is seen.
                use std::io::Write;
                writeln!(
                    std::io::stderr(),
                    "skipped, since no network namespaces can be made: {cause}"
                )?;
                break;
            }
        }
    }
    Ok(())
}
