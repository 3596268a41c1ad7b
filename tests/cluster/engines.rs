//! What only a look inside a miner shows: its mempool, its pages for sharders, and its failures.

use std::collections::BTreeSet;
use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use holdfast_base::{Result, Round, Timestamp};
use holdfast_chain::{ACCOUNTS, Contracts, Genesis};
use holdfast_consensus::{Config, Engine, first_block};
use holdfast_contracts::built_in;
use holdfast_protocol::block::Header;
use holdfast_store::{Batch, MemoryStore, Scan, Space, Store, StoreError, View};

use crate::processes::DEADLINE;
use crate::quorum::{PAYEE, Quorum};

const BLOCK_TIME: Duration = Duration::from_millis(50);

fn start(config: &Config) -> Result<Engine> {
    Engine::start(
        config.clone(),
        Space::new(Arc::new(MemoryStore::default()), "miner"),
        &Contracts::new(built_in(None))?,
    )
}

fn paid(engine: &Engine) -> u64 {
    ACCOUNTS.get_or_default(engine.miner().state(), &PAYEE).expect("memory is readable").balance.0
}

/// Looks again after each of this engine's blocks.
#[track_caller]
#[expect(clippy::disallowed_methods, reason = "a wait for other threads must end")]
fn until(engine: &Engine, what: &str, mut holds: impl FnMut() -> bool) -> Result<()> {
    let began = Instant::now();
    let mut round = Round(0);
    while !holds() {
        assert!(began.elapsed() < DEADLINE, "waited {DEADLINE:?} until {what}");
        round = engine.wait_past(round, DEADLINE)?;
    }
    Ok(())
}

/// The headers from round 1 to `last`, as a sharder would get them in pages of this size.
fn headers(quorum: &Quorum, engine: &Engine, last: Round, size: usize) -> Result<Vec<Header>> {
    let mut headers =
        vec![first_block(&quorum.genesis, &Contracts::new(built_in(None))?)?.block.header];
    assert!(engine.wait_past(last, DEADLINE)? > last);
    while let Some(head) = headers.last().filter(|head| head.round < last) {
        let blocks =
            quorum.configs[0].committee.check(&engine.finalized(head.round, size)?, head)?;
        assert!((1..=size).contains(&blocks.len()));
        headers.extend(blocks.into_iter().map(|next| next.block.header));
    }
    Ok(headers[1..=last.0 as usize].to_vec())
}

#[test]
fn miners_that_come_late_get_the_waiting_transactions_and_the_final_blocks() -> Result<()> {
    let quorum = Quorum::new(BLOCK_TIME)?;
    // No block can hold it before the first nonce has come, so only gossip can spread it.
    let first = start(&quorum.configs[0])?;
    let early = quorum.payment(2);
    first.submit(&early)?;
    assert_eq!(first.submit(&early).unwrap_err().code(), "duplicate_transaction");
    assert!(first.finalized(Round(0), 1)?.is_empty());

    let second = start(&quorum.configs[1])?;
    let third = start(&quorum.configs[2])?;
    let waiting = || second.miner().waiting(early.client_id, 2);
    until(&second, "the second miner has it", || waiting() == Ok(Some(early.clone())))?;
    second.submit(&early)?;
    assert_eq!(second.submit(&early).unwrap_err().code(), "duplicate_transaction");
    second.submit(&quorum.payment(1))?;

    let fourth = start(&quorum.configs[3])?;
    until(&fourth, "both are final", || paid(&fourth) == 2)?;
    fourth.submit(&early)?;
    assert_eq!(fourth.submit(&early).unwrap_err().code(), "invalid_nonce");

    let last = first.wait_past(Round(12), DEADLINE)?;
    let chain = headers(&quorum, &first, last, 256)?;
    assert_eq!(headers(&quorum, &fourth, last, 1)?, chain);
    let seeds: BTreeSet<_> = chain.iter().map(|header| header.round_random_seed).collect();
    assert_eq!(seeds.len(), chain.len());

    // With its state gone and no peer to ask, a miner has only the blocks in its directory.
    drop((first, second, third));
    fourth.stop();
    assert!(fourth.failure().is_none() && fourth.submit(&quorum.payment(3)).is_err());
    let head = fourth.miner().head()?;
    let again = start(&quorum.configs[3])?;
    assert!(again.wait_past(Round(head.round.0 - 1), DEADLINE)? >= head.round);
    assert_eq!(paid(&again), 2);
    Ok(())
}

#[test]
fn a_miner_that_is_set_up_wrongly_says_how() -> Result<()> {
    let quorum = Quorum::new(BLOCK_TIME)?;
    let own = || quorum.configs[0].clone();
    let cause = |config| start(&config).err().expect("it is refused").to_string();
    let taken = TcpListener::bind("127.0.0.1:0")?;

    assert!(cause(Config { listen: taken.local_addr()?, ..own() }).contains("cannot listen"));
    assert!(
        cause(Config { secret: quorum.configs[1].secret.clone(), ..own() })
            .contains("not that of miner")
    );
    assert!(cause(Config { peers: vec![], ..own() }).contains("addresses for 0"));
    assert!(cause(Config { block_time: Duration::MAX, ..own() }).contains("at most 60s"));
    drop(start(&own())?);
    let genesis = Genesis { time: Timestamp(1), ..own().genesis };
    assert!(cause(Config { genesis, ..own() }).contains("another genesis"));
    Ok(())
}

#[derive(Default)]
struct FailingDisk {
    rows: MemoryStore,
    broken: AtomicBool,
}

impl View for FailingDisk {
    fn get(&self, key: &[u8]) -> holdfast_store::Result<Option<Bytes>> {
        self.rows.get(key)
    }

    fn scan(&self, scan: &Scan) -> holdfast_store::Result<Vec<(Vec<u8>, Bytes)>> {
        self.rows.scan(scan)
    }
}

impl Store for FailingDisk {
    fn write(&self, batch: Batch) -> holdfast_store::Result<()> {
        self.rows.write(batch)
    }

    fn sync(&self) -> holdfast_store::Result<()> {
        match self.broken.load(Ordering::Relaxed) {
            true => Err(StoreError("the disk is full".into())),
            false => Ok(()),
        }
    }
}

#[test]
fn a_miner_that_cannot_keep_a_final_block_stops_and_says_why() -> Result<()> {
    let quorum = Quorum::new(BLOCK_TIME)?;
    let disk = Arc::new(FailingDisk::default());
    let failing = Engine::start(
        quorum.configs[0].clone(),
        Space::new(disk.clone(), "miner"),
        &Contracts::new(built_in(None))?,
    )?;
    disk.broken.store(true, Ordering::Relaxed);
    let _others = quorum.configs[1..].iter().map(start).collect::<Result<Vec<_>>>()?;

    let error = failing.wait_past(Round(u64::MAX), DEADLINE).unwrap_err();
    assert!(error.to_string().contains("the disk is full"), "{error}");
    assert_eq!(failing.failure(), Some(error));
    Ok(())
}
