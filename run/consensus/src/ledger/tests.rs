use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use holdfast_base::{ClientId, Coin};
use holdfast_chain::ACCOUNTS;
use holdfast_chain::contract::{Callers, Contract, Function};
use holdfast_protocol::event::Event;
use holdfast_protocol::transaction::{Account, Intent, Transaction};
use holdfast_store::{Batch, Store, StoreError};

use super::*;
use crate::{Secret, deal};

fn no_op_contracts() -> Result<Contracts> {
    const OPEN: Function<serde_json::Value, ()> = Function::new("idle", "open");
    Contracts::new([Contract::new("idle", "")
        .function(OPEN, "", |_, _| Ok(()))
        .only_for(Callers::Miner)])
}

const SEED: i64 = 7;
const PAYEE: ClientId = ClientId([9; 32]);

pub fn keys(miner: u64) -> KeyPair {
    KeyPair::derive(miner, "miner")
}

fn payer() -> KeyPair {
    KeyPair::derive(0, "payer")
}

fn genesis() -> Genesis {
    let balances = vec![(payer().id(), Coin(1 << 50))];
    Genesis { balances, protocol: ProtocolVersion::LATEST, ..Genesis::default() }
}

fn open(space: Space, miner: u64, committee: &Committee, genesis: &Genesis) -> Result<Ledger> {
    Ledger::open(Miner::new(space, keys(miner), &no_op_contracts()?), committee.clone(), genesis)
}

/// The ledgers of a committee of four.
pub fn ledgers() -> Result<(Vec<Ledger>, Vec<Secret>)> {
    let (committee, secrets) = deal(&[0, 1, 2, 3].map(|miner| keys(miner).public()))?;
    let space = || Space::new(Arc::new(MemoryStore::default()), "miner");
    let ledgers = (0..4).map(|miner| open(space(), miner, &committee, &genesis()));
    Ok((ledgers.collect::<Result<_>>()?, secrets))
}

fn payment(nonce: u64, value: u64) -> Transaction {
    let fee = genesis().governance.settings.min_fee;
    Intent::transfer(PAYEE, Coin(value)).sign(&payer(), nonce, fee, Timestamp(0))
}

/// Adds a block by this ledger's miner to `chain`, which begins with the origin.
pub fn extend(ledger: &Ledger, chain: &mut Vec<Proposal>) -> Result<()> {
    let built = ledger.build(chain, chain.len() as u64 * 1000, SEED)?;
    chain.push(built.expect("nothing has overtaken the chain"));
    Ok(())
}

fn paid(ledger: &Ledger) -> Result<u64> {
    Ok(ACCOUNTS.get_or_default(ledger.miner.state(), &PAYEE)?.balance.0)
}

/// A disk on which the payer's account cannot be read once `is_broken` is set.
#[derive(Default)]
struct BadSector {
    rows: MemoryStore,
    is_broken: AtomicBool,
}

impl View for BadSector {
    fn get(&self, key: &[u8]) -> holdfast_store::Result<Option<Bytes>> {
        if self.is_broken.load(Ordering::Relaxed) && key.ends_with(&payer().id().0) {
            return Err(StoreError("input/output error".into()));
        }
        self.rows.get(key)
    }

    fn scan(&self, scan: &Scan) -> holdfast_store::Result<Vec<(Vec<u8>, Bytes)>> {
        self.rows.scan(scan)
    }
}

impl Store for BadSector {
    fn write(&self, batch: Batch) -> holdfast_store::Result<()> {
        self.rows.write(batch)
    }

    fn sync(&self) -> holdfast_store::Result<()> {
        self.rows.sync()
    }
}

#[test]
fn a_miners_own_disk_error_is_no_verdict_on_a_block() -> Result<()> {
    let builder = ledgers()?.0.remove(0);
    let disk = Arc::new(BadSector::default());
    let voter = open(Space::new(disk.clone(), "miner"), 1, &builder.committee, &genesis())?;
    let mut chain = vec![builder.origin.clone()];
    builder.miner.submit(&payment(1, 100))?;
    extend(&builder, &mut chain)?;
    let verify = || voter.verify(&chain[..1], &chain[1], keys(0).public(), SEED);

    disk.is_broken.store(true, Ordering::Relaxed);
    assert!(verify().unwrap_err().to_string().contains("input/output error"));
    disk.is_broken.store(false, Ordering::Relaxed);
    assert!(matches!(verify()?, Some(Ok(()))));
    Ok(())
}

#[test]
fn blocks_run_on_parents_that_are_not_final_and_count_once_when_they_are() -> Result<()> {
    let (ledgers, _) = ledgers()?;
    let builder = &ledgers[0];
    let voter = &ledgers[1];
    let mut chain = vec![builder.origin.clone()];
    for (nonce, value) in [(1, 100), (2, 20), (3, 3)] {
        builder.miner.submit(&payment(nonce, value))?;
        extend(builder, &mut chain)?;
        assert_eq!(chain[nonce as usize].block()?.transactions[1..], [payment(nonce, value)]);
    }
    // The voter has run none of the ancestors, as after a restart.
    assert_eq!(voter.verify(&chain[..3], &chain[3], keys(0).public(), SEED)?, Some(Ok(())));
    assert_eq!((paid(builder)?, paid(voter)?), (0, 0));

    builder.miner.submit(&payment(4, 4000))?;
    for ledger in &ledgers[..3] {
        for round in [1, 1, 2, 3, 2, 3] {
            ledger.commit(&chain[round])?;
        }
        assert_eq!(paid(ledger)?, 123);
        assert_eq!(ledger.miner.head()?, chain[3].block()?.header);
        assert!(ledger.execution.lock().pending.is_empty());
    }
    assert_eq!(builder.miner.waiting(payer().id(), 3)?, None);
    assert_eq!(builder.miner.waiting(payer().id(), 4)?, Some(payment(4, 4000)));
    Ok(())
}

#[test]
fn a_branch_that_lost_leaves_nothing_and_its_transactions_wait_again() -> Result<()> {
    let (ledgers, _) = ledgers()?;
    let loser = &ledgers[0];
    let winner = &ledgers[1];
    let mut lost = vec![loser.origin.clone()];
    let mut won = vec![loser.origin.clone()];
    loser.miner.submit(&payment(1, 5))?;
    extend(loser, &mut lost)?;
    extend(loser, &mut lost)?;
    extend(winner, &mut won)?;

    loser.commit(&won[1])?;
    assert_eq!(paid(loser)?, 0);
    assert!(loser.build(&lost, 9000, SEED)?.is_none());
    assert!(loser.commit(&lost[2]).is_err());

    extend(loser, &mut won)?;
    loser.commit(&won[2])?;
    assert_eq!(paid(loser)?, 5);
    Ok(())
}

#[test]
fn a_proposal_needs_the_leader_the_seed_its_own_time_and_its_own_events() -> Result<()> {
    let (ledgers, _) = ledgers()?;
    let mut chain = vec![ledgers[0].origin.clone()];
    extend(&ledgers[0], &mut chain)?;
    let honest = &chain[1];
    let link = chain[1].link;
    let cause = |proposal: &Proposal, leader, seed| {
        let verdict = ledgers[1].verify(&chain[..1], proposal, keys(leader).public(), seed);
        verdict.unwrap().unwrap().unwrap_err().to_string()
    };
    assert!(cause(honest, 2, SEED).contains("not signed by its miner"));
    assert!(cause(honest, 0, SEED + 1).contains("does not have the round's seed"));

    let mut block = honest.with_events()?;
    let later = Proposal::new(link.parent, link.follows, link.millis + 1000, &block);
    assert!(cause(&later, 0, SEED).contains("for this round"));
    block.events.push(Event::Account(PAYEE, Account { balance: Coin(1), nonce: 0 }));
    let padded = Proposal::new(link.parent, link.follows, link.millis, &block);
    assert!(cause(&padded, 0, SEED).contains("other events"));
    assert!(ledgers[1].execution.lock().pending.is_empty());
    Ok(())
}

#[test]
fn a_leader_that_was_too_slow_takes_less_and_then_more_again() -> Result<()> {
    let ledger = ledgers()?.0.remove(0);
    (1..=4).try_for_each(|nonce| ledger.miner.submit(&payment(nonce, 1)))?;
    ledger.execution.lock().max_transactions = 1;
    let mut chain = vec![ledger.origin.clone()];
    extend(&ledger, &mut chain)?;
    assert_eq!(chain[1].block()?.transactions[1..], [payment(1, 1)]);
    while chain.len() < 50 && ledger.miner.waiting(payer().id(), 4)?.is_some() {
        extend(&ledger, &mut chain)?;
        chain.iter().try_for_each(|block| ledger.commit(block).map(drop))?;
    }
    assert_eq!(paid(&ledger)?, 4);
    Ok(())
}

#[test]
fn a_store_opens_only_with_its_own_genesis_and_committee() -> Result<()> {
    let ledger = ledgers()?.0.remove(0);
    let reopen = |committee, genesis| open(ledger.miner.state().clone(), 0, committee, genesis);
    let genesis = genesis();
    let poorer = Genesis::default();
    let strangers = deal(&[keys(0).public()])?.0;
    reopen(&ledger.committee, &genesis)?;
    for refused in [reopen(&ledger.committee, &poorer), reopen(&strangers, &genesis)] {
        assert!(refused.err().unwrap().to_string().contains("another genesis or committee"));
    }
    Ok(())
}
