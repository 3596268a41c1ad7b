//! What miners and sharders refuse, and what a transaction leaves behind.

use std::sync::Arc;

use holdfast::{Coin, Devnet, ErrorKind, Hash, MIB, Result, Round, Shards, Timestamp};
use holdfast_base::KeyPair;
use holdfast_chain::{BlockPlan, Contracts, Genesis, Miner};
use holdfast_contracts::built_in;
use holdfast_protocol::block::{Block, FinalBlock, Turn};
use holdfast_protocol::calls::{Call, GenerateChallenge, NewAllocation, STORAGE};
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::{Peers, SharderApi};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_protocol::transaction::{Account, Intent};
use holdfast_sharder::Sharder;
use holdfast_store::{MemoryStore, Space};
use serde_json::json;

use crate::Inside;

const FEE: Coin = Coin(10_000_000);

type Forgery<'a> = &'a dyn Fn(&mut Block);

fn keys(name: &str) -> KeyPair {
    KeyPair::derive(0, name)
}

/// A first block with one transfer, and a miner and a sharder that have yet to see it.
struct Proposal {
    turn: Turn,
    built: FinalBlock,
    checker: Miner,
    sharder: Sharder,
}

impl Proposal {
    fn new() -> Result<Self> {
        let space = |name| Space::new(Arc::new(MemoryStore::default()), name);
        let contracts = Contracts::new(built_in(None))?;
        let [builder, checker] =
            ["builder", "checker"].map(|name| Miner::new(space(name), keys(name), &contracts));
        let protocol = ProtocolVersion::LATEST;
        let genesis = Genesis {
            balances: vec![(keys("alice").id(), Coin::TOKEN)],
            protocol,
            ..Genesis::default()
        };
        let sharder = Sharder::new(space("sharder"), [keys("builder").public()]);
        checker.start(&genesis)?;
        sharder.start(&builder.start(&genesis)?)?;
        let transfer = Intent::transfer(keys("bob").id(), Coin(5));
        builder.submit(&transfer.sign(&keys("alice"), 1, FEE, Timestamp(1)))?;
        let turn = Turn {
            round: Round(1),
            time: Timestamp(1),
            seed: 7,
            miner: keys("builder").public(),
            protocol,
        };
        Ok(Self { built: builder.build(&turn)?.with_events().clone(), turn, checker, sharder })
    }

    /// The block after a change, with its hashes made to fit and signed again.
    fn forged(&self, signer: &str, change: impl FnOnce(&mut Block)) -> Block {
        let mut block = self.built.block.clone();
        change(&mut block);
        block.header = block.header_for(&self.built.events);
        block.header.signature = keys(signer).sign(&block.header.seal().0);
        block
    }

    #[track_caller]
    fn assert_refused(&self, block: &Block, cause: &str) {
        let refusal = self.checker.verify(&self.turn, block).err().expect("the block was accepted");
        assert!(refusal.to_string().contains(cause), "{refusal}");
    }
}

#[test]
fn a_miner_refuses_a_block_that_is_wrong_however_well_it_is_signed() -> Result<()> {
    let proposal = Proposal::new()?;
    let second_draw = GenerateChallenge { round: Round(1), aim: None }.intent().sign(
        &keys("builder"),
        1,
        FEE,
        Timestamp(1),
    );
    let forgeries: [(&str, Forgery<'_>); 10] = [
        ("wrong state root", &|b| b.header.state_hash = Hash::of("other")),
        ("the round's seed", &|b| b.header.round_random_seed = 8),
        ("does not begin with its miner's generate_challenge", &|b| drop(b.transactions.remove(0))),
        ("only a block's miner adds generate_challenge", &|b| {
            b.transactions.push(second_draw.clone())
        }),
        ("wrong state root", &|b| b.transactions[1].fee.0 += 1),
        ("the least is 0.001", &|b| b.transactions[1].fee = Coin::ZERO),
        ("signature is not valid", &|b| {
            b.transactions[1].signature = b.transactions[1].signature.spoiled()
        }),
        ("its nonce is 1, and the next is 2", &|b| b.transactions.push(b.transactions[1].clone())),
        ("differs from what its transactions give", &|b| b.receipts[1].succeeded = false),
        ("differs from what its transactions give", &|b| b.header.prev_hash = Hash::of("other")),
    ];
    for (cause, change) in forgeries {
        proposal.assert_refused(&proposal.forged("builder", change), cause);
    }
    let out_of_turn = proposal.forged("checker", |b| b.header.miner_id = keys("checker").id());
    proposal.assert_refused(&out_of_turn, "is not signed by its miner");

    proposal.checker.verify(&proposal.turn, &proposal.forged("builder", |_| {})).map(drop)
}

#[test]
fn a_sharder_refuses_forged_events_and_unknown_miners() -> Result<()> {
    let proposal = Proposal::new()?;
    let Proposal { built, sharder, .. } = &proposal;
    let mut forged = built.clone();
    forged
        .events
        .push(Event::Account(keys("bob").id(), Account { balance: Coin::TOKEN, nonce: 0 }));
    assert!(
        sharder.apply(&forged).unwrap_err().to_string().contains("not those that its miner signed")
    );
    forged.block.header = forged.block.header_for(&forged.events);
    assert!(sharder.apply(&forged).unwrap_err().to_string().contains("not signed by its miner"));
    let block = proposal.forged("bob", |b| b.header.miner_id = keys("bob").id());
    let foreign = sharder.apply(&FinalBlock {
        block,
        events: built.events.clone(),
        ..proposal.built.clone()
    });
    assert_eq!(foreign.unwrap_err().kind(), ErrorKind::Forbidden);

    sharder.apply(built)?;
    assert_eq!(sharder.account(keys("bob").id())?.balance, Coin(5));
    Ok(())
}

#[test]
fn miners_take_turns_and_open_each_block_with_one_generate_challenge() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    net.mine(6)?;
    for round in 1..=net.status().round.0 {
        let block = net.sharder().block(Round(round))?;
        assert_eq!(block.header.miner_id, keys(&format!("miner0{}", (round - 1) % 3 + 1)).id());
        let draws = block.transactions.iter().map(|t| t.data.contains("generate_challenge"));
        assert!(draws.enumerate().all(|(place, draws)| draws == (place == 0)));
    }
    Ok(())
}

#[test]
fn the_round_seed_does_not_depend_on_what_is_in_the_blocks() -> Result<()> {
    let mut quiet = Devnet::builder().start()?;
    let mut busy = Devnet::builder().start()?;
    busy.allocate(Shards::new(1, 1), MIB)?;
    busy.mine(1)?;
    quiet.mine(2)?;
    let quiet = quiet.sharder().head()?;
    let busy = busy.sharder().head()?;
    assert_ne!(quiet.prev_hash, busy.prev_hash);
    assert_eq!(quiet.round_random_seed, busy.round_random_seed);
    Ok(())
}

#[test]
fn a_user_cannot_send_generate_challenge() -> Result<()> {
    let net = Devnet::builder().start()?;
    let call = GenerateChallenge { round: net.status().round.next(), aim: None }.intent();
    for sender in [net.network().keys(0)?, keys("miner01")] {
        assert_eq!(net.send(&sender, call.clone()).unwrap_err().kind(), ErrorKind::Forbidden);
    }
    Ok(())
}

#[test]
fn a_failed_call_leaves_only_its_nonce_and_fee() -> Result<()> {
    let net = Devnet::builder().auditors(0).start()?;
    let owner = net.network().keys(0)?;
    let held = net.balance_of(STORAGE)?;
    // The contract has taken the 7 units by the time it finds them too few.
    let call = NewAllocation::new(Shards::new(2, 2).demand(64 * MIB), net.blobbers());
    let refusal = net.send(&owner, call.intent().paying(Coin(7))).unwrap_err();

    assert_eq!(refusal.code(), "insufficient_lock");
    let account = Account { balance: Coin::tokens(100_000).minus(FEE)?, nonce: 1 };
    assert_eq!((net.sharder().account(owner.id())?, net.balance_of(STORAGE)?), (account, held));
    // The sender's account and the miner's.
    assert_eq!(net.sharder().head()?.state_changes_count, 2);
    net.check_invariants()
}

#[test]
fn transfers_that_arrive_out_of_order_run_in_order_of_nonce() -> Result<()> {
    let mut net = Devnet::builder().start()?;
    let alice = net.network().keys(1)?;
    let bob = keys("bob").id();
    let now = net.status().time;
    let pay = |nonce, amount| Intent::transfer(bob, Coin(amount)).sign(&alice, nonce, FEE, now);
    net.network().link().submit(&pay(2, 20))?;
    net.mine(1)?;
    assert_eq!(net.balance_of(bob)?, Coin::ZERO);

    net.network().link().submit(&pay(1, 1))?;
    net.mine(1)?;
    assert_eq!(net.balance_of(bob)?, Coin(21));
    assert_eq!(net.balance_of(alice.id())?.0, Coin::tokens(100_000).0 - 20_000_021);
    let mut confirmation = net.sharder().confirmation(pay(2, 20).hash)?.unwrap();
    confirmation.verify(pay(2, 20).hash)?;
    confirmation.txn.transaction_output.push('!');
    assert!(confirmation.verify(pay(2, 20).hash).is_err());
    Ok(())
}

#[test]
fn only_a_devnets_miner_takes_an_impersonated_transaction_or_an_aimed_challenge() -> Result<()> {
    let contracts = Contracts::new(built_in(None))?;
    let miner = |protocol, of_devnet: bool| {
        let miner = Miner::new(
            Space::new(Arc::new(MemoryStore::default()), "miner"),
            keys("miner"),
            &contracts,
        );
        miner.start(&Genesis { protocol, ..Genesis::default() })?;
        Ok::<_, holdfast::Error>(if of_devnet { miner.of_devnet() } else { miner })
    };
    let protocol = ProtocolVersion::LATEST;
    let turn = Turn {
        round: Round(1),
        time: Timestamp(1),
        seed: 1,
        miner: keys("miner").public(),
        protocol,
    };
    let alice = (keys("alice").id(), keys("alice").public());
    let unsigned = Intent::transfer(keys("bob").id(), Coin::ZERO).impersonate(
        alice,
        1,
        Coin::ZERO,
        Timestamp(1),
    );
    let aim = json!({ "allocation_id": Hash::default(), "slot": 0, "offset": 0, "validators": [] });
    for plan in [
        BlockPlan { transactions: Some(vec![unsigned.clone()]), aim: None },
        BlockPlan { transactions: None, aim: Some(aim.to_string()) },
    ] {
        let built = miner(protocol, true)?.build_with(&turn, 1, &plan)?;
        miner(protocol, true)?.verify(&turn, built.block())?;
        let refusal = miner(protocol, false)?.verify(&turn, built.block()).err().unwrap();
        assert_eq!(refusal.kind(), ErrorKind::Forbidden);
    }
    for refusing in [miner(protocol, false)?, miner(ProtocolVersion::FIRST, true)?] {
        assert_eq!(refusing.submit_for_devnet(&unsigned).unwrap_err().kind(), ErrorKind::Forbidden);
    }
    Ok(())
}
