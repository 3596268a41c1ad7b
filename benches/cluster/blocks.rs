//! Block rate and time to finality of four miners and a sharder.

use std::time::{Duration, Instant};

use holdfast_base::{ClientId, Coin, Draw, Result, Round, Wallet, limits};
use holdfast_client::HttpNetwork;
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::transaction::{Intent, Transaction};

use crate::delay;
use crate::processes::{Cluster, next_block, reach, until};

const MINERS: [&str; 4] = ["miner01", "miner02", "miner03", "miner04"];
const PUBLIC: &str = "127.0.0.1";
const HIDDEN: &str = "127.0.0.2";
const DELAY: Duration = Duration::from_millis(50);
const BLOCK_TIMES: [Duration; 3] =
    [Duration::from_millis(1), Duration::from_millis(100), Duration::from_secs(1)];
const SPAN: Duration = Duration::from_secs(10);
const PAYMENTS: usize = 41;
const FLOOD: usize = 10_000;

struct Bench {
    cluster: Cluster,
    sharder: HttpNetwork,
    block_time: Duration,
    nonce: u64,
}

impl Bench {
    /// With a `delay`, the nodes listen on one loopback address and are known by another, where relays listen.
    fn start(block_time: Duration, delay: Option<Duration>) -> Result<Self> {
        let millis = block_time.as_millis();
        let mut cluster = Cluster::init(&format!(
            "--sharders 1 --blobbers 0 --validators 0 --auditors 0 --block-time {millis}ms --hosts {PUBLIC}"
        ));
        for name in MINERS.into_iter().chain(["sharder01"]).filter(|_| delay.is_some()) {
            let config = cluster.path(name).join("node.yaml");
            let text = std::fs::read_to_string(&config)?;
            std::fs::write(
                config,
                text.replace(&format!("host: \"{PUBLIC}"), &format!("host: \"{HIDDEN}")),
            )?;
            let http = cluster.field(name, "url").trim_start_matches("http://");
            let p2p = MINERS.contains(&name).then(|| cluster.field(name, "p2p"));
            for public in p2p.into_iter().chain([http]) {
                delay::relay(public, public.replace(PUBLIC, HIDDEN), delay.unwrap_or_default())?;
            }
        }
        cluster.start("miner01 miner02 miner03 miner04 sharder01");
        let sharder = cluster.at("sharder01");
        reach(&sharder, 5)?;
        Ok(Self { cluster, sharder, block_time, nonce: 0 })
    }

    fn payments(&mut self, count: usize) -> Result<Vec<Transaction>> {
        let wallet = std::fs::read_to_string(self.cluster.path("wallet.json"))?;
        let keys = Wallet::read("wallet.json", &wallet)?.key_pair()?;
        let fee = self.sharder.settings()?.min_fee;
        let now = self.sharder.head()?.creation_date;
        let pay = |_| {
            self.nonce += 1;
            Intent::transfer(ClientId([9; 32]), Coin(1)).sign(&keys, self.nonce, fee, now)
        };
        Ok((0..count).map(pay).collect())
    }

    /// Returns once the sharder confirms the transaction.
    fn confirmed(&self, payment: &Transaction) -> Result<()> {
        let found =
            until(&self.sharder, "it is final", |_| self.sharder.confirmation(payment.hash))?;
        assert!(found.txn.succeeded());
        Ok(())
    }

    /// Blocks a second at the sharder, with no transaction but each block's own.
    fn block_rate(&self) -> Result<f64> {
        let first = next_block(&self.sharder, self.sharder.head()?.round)?.round;
        let began = Instant::now();
        let mut last = first;
        while began.elapsed() < SPAN {
            last = next_block(&self.sharder, last)?.round;
        }
        Ok((last.0 - first.0) as f64 / began.elapsed().as_secs_f64())
    }

    /// Milliseconds from sending a transfer to a miner until the sharder confirms it, sorted.
    #[expect(clippy::disallowed_methods, reason = "a client comes at any point between two blocks")]
    fn times_to_finality(&mut self) -> Result<Vec<f64>> {
        let miners = MINERS.map(|name| self.cluster.at(name));
        let mut draw = Draw::new(0, "pauses");
        let mut times = Vec::new();
        for payment in self.payments(PAYMENTS)? {
            std::thread::sleep(self.block_time * draw.below(1000) as u32 / 1000);
            let began = Instant::now();
            miners[draw.below(4) as usize].submit(&payment)?;
            self.confirmed(&payment)?;
            times.push(began.elapsed().as_secs_f64() * 1000.0);
        }
        times.sort_by(f64::total_cmp);
        Ok(times)
    }

    /// Final transfers a second, from one wallet with a connection to each miner.
    fn transfer_rate(&mut self) -> Result<f64> {
        let payments = self.payments(FLOOD)?;
        let miners = MINERS.map(|name| self.cluster.at(name));
        // A wallet may be only so far ahead of its last final nonce, so two batches wait at most.
        let batches = Vec::from_iter(payments.chunks(limits::NONCE_GAP as usize / 4));
        let began = Instant::now();
        for (number, batch) in batches.iter().enumerate() {
            if let Some(earlier) = number.checked_sub(2) {
                self.confirmed(&batches[earlier][batches[earlier].len() - 1])?;
                let Round(round) = self.sharder.head()?.round;
                miners.iter().try_for_each(|miner| reach(miner, round).map(drop))?;
            }
            std::thread::scope(|scope| {
                let senders = Vec::from_iter(miners.iter().enumerate().map(|(first, miner)| {
                    let mut own = batch.iter().skip(first).step_by(MINERS.len());
                    scope.spawn(move || own.try_for_each(|payment| miner.submit(payment)))
                }));
                senders.into_iter().try_for_each(|sender| sender.join().expect("it does not panic"))
            })?;
        }
        self.confirmed(&payments[FLOOD - 1])?;
        Ok(FLOOD as f64 / began.elapsed().as_secs_f64())
    }
}

fn print_pace(bench: &mut Bench) -> Result<()> {
    println!("  blocks: {:.1} a second", bench.block_rate()?);
    let times = bench.times_to_finality()?;
    let [least, median, most] = [0, PAYMENTS / 2, PAYMENTS - 1].map(|place| times[place]);
    println!(
        "  time to finality: {median:.0} ms (median of {PAYMENTS}, from {least:.0} to {most:.0})"
    );
    Ok(())
}

pub fn run_with_delay() -> Result<()> {
    for block_time in BLOCK_TIMES {
        println!("--block-time {block_time:?}, with {DELAY:?} each way on every link");
        print_pace(&mut Bench::start(block_time, Some(DELAY))?)?;
    }
    Ok(())
}

pub fn run() -> Result<()> {
    for block_time in BLOCK_TIMES {
        let mut bench = Bench::start(block_time, None)?;
        println!("--block-time {block_time:?}");
        print_pace(&mut bench)?;
        if block_time < Duration::from_secs(1) {
            println!("  transfers: {:.0} a second (of {FLOOD})", bench.transfer_rate()?);
        }
        bench.cluster.kill("miner04");
        // The others wait for it on its turns until it has been silent for a few seconds.
        bench.block_rate()?;
        println!("  blocks with one miner killed: {:.1} a second", bench.block_rate()?);
    }
    Ok(())
}
