//! The sharder's own rules, on blocks made by hand.

use std::sync::Arc;

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, ErrorKind, FileDigest, Hash, IdPrefix,
    KeyPair, LiveTime, Page, Result, Round, Signature, Timestamp,
};
use holdfast_protocol::block::{Block, FinalBlock, Header};
use holdfast_protocol::challenge::{Challenge, ChallengeState, ChallengeView, Ending, Outcome};
use holdfast_protocol::event::Event;
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::receipt::EventFilter;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::transaction::{Account, Intent, Receipt, Transaction};
use holdfast_protocol::view::ChallengeCounts;
use holdfast_store::{MemoryStore, Space};

use crate::{IdKind, Sharder};

const ALICE: ClientId = ClientId([0xa1; 32]);
const ALLOCATION: AllocationId = AllocationId([0xaa; 32]);
const BLOBBER: BlobberId = BlobberId([0xb1; 32]);
const OTHER_BLOBBER: BlobberId = BlobberId([0xb2; 32]);

fn keys(name: &str) -> KeyPair {
    KeyPair::derive(0, name)
}

/// A sharder at an empty genesis block. The only miner that it knows is `miner`.
fn new_sharder() -> Result<Sharder> {
    let space = Space::new(Arc::new(MemoryStore::default()), "sharder01");
    let sharder = Sharder::new(space, [keys("miner").public()]);
    let header = Header { hash: Hash::of("genesis"), ..Header::default() };
    let block = Block { header, transactions: vec![], receipts: vec![] };
    sharder.start(&FinalBlock { block, events: vec![], event_ends: vec![] })?;
    Ok(sharder)
}

/// A block of `miner`'s that follows `previous`, before it is hashed and signed.
fn block_after(previous: &Header, events: Vec<Event>) -> FinalBlock {
    let header = Header {
        round: Round(previous.round.0 + 1),
        prev_hash: previous.hash,
        miner_id: keys("miner").id(),
        ..Header::default()
    };
    FinalBlock {
        block: Block { header, transactions: vec![], receipts: vec![] },
        events,
        event_ends: vec![],
    }
}

fn signed_by(signer: &str, mut next: FinalBlock) -> FinalBlock {
    next.block.header = next.block.header_for(&next.events);
    next.block.header.signature = keys(signer).sign(&next.block.header.seal().0);
    next
}

/// Applies a valid next block with these events, and returns it.
fn mine(sharder: &Sharder, events: Vec<Event>) -> Result<FinalBlock> {
    let next = signed_by("miner", block_after(&sharder.head()?, events));
    sharder.apply(&next)?;
    Ok(next)
}

fn balance(id: ClientId, units: u64) -> Event {
    Event::Account(id, Account { balance: Coin(units), nonce: 0 })
}

fn transfer(nonce: u64) -> Transaction {
    Intent::transfer(ALICE, Coin(1)).sign(&keys("payer"), nonce, Coin::ZERO, Timestamp(0))
}

/// The three events of a challenge that is made in `round`. Its id repeats that number.
fn challenge_made(round: u8, blobber: BlobberId) -> Vec<Event> {
    let challenge = Challenge {
        id: ChallengeId([round; 32]),
        created: Timestamp(0),
        round_created_at: Round(round.into()),
        allocation_id: ALLOCATION,
        slot: 0,
        blobber_id: blobber,
        validators: vec![],
        seed: 0,
        allocation_root: Hash::default(),
        timestamp: Timestamp(0),
        sequence: 1,
        size_root: Hash::default(),
        size: 1,
        value: Coin::ZERO,
        deadline_round: Round(100),
        deadline_live_time: LiveTime(100),
        attested: false,
        byte: None,
    };
    vec![
        Event::AddChallenge(challenge.into()),
        Event::AddChallengeToAllocation(ALLOCATION),
        Event::UpdateBlobberOpenChallenges(blobber),
    ]
}

/// The three events that end the challenge of `BLOBBER` that was made in `round`.
fn challenge_ended(round: u8, outcome: Outcome) -> Vec<Event> {
    let ending = Ending {
        outcome,
        round: Round(0),
        transaction: Hash::default(),
        reason: String::new(),
        blobber_reward: Coin::ZERO,
        validator_rewards: vec![],
        returned: Coin::ZERO,
        slashed: Coin::ZERO,
        slash_returned: Coin::ZERO,
    };
    let passed = outcome == Outcome::Passed;
    vec![
        Event::UpdateChallenge(ChallengeId([round; 32]), ending.into()),
        Event::UpdateAllocationChallenge { allocation: ALLOCATION, passed },
        Event::UpdateBlobberChallenge { blobber: BLOBBER, passed },
    ]
}

fn rounds_of(views: Vec<ChallengeView>) -> Vec<u64> {
    views.iter().map(|view| view.challenge.round_created_at.0).collect()
}

#[test]
fn a_block_that_skips_a_round_or_has_another_parent_is_refused() -> Result<()> {
    let sharder = new_sharder()?;
    let genesis = sharder.head()?;
    let refusal = |previous: Header| {
        let next = signed_by("miner", block_after(&previous, vec![]));
        sharder.apply(&next).unwrap_err().to_string()
    };

    let later = Header { round: Round(1), ..genesis.clone() };
    assert_eq!(refusal(later), "block 2 does not follow block 0");
    let fork = Header { hash: Hash::of("another genesis"), ..genesis.clone() };
    assert_eq!(refusal(fork), "block 1 does not follow block 0");
    assert_eq!(sharder.head()?, genesis);
    Ok(())
}

#[test]
fn a_block_is_indexed_only_as_a_known_miner_signed_it() -> Result<()> {
    let sharder = new_sharder()?;
    let unsigned = block_after(&sharder.head()?, vec![balance(ALICE, 5)]);
    let refusal = |next: FinalBlock| sharder.apply(&next).unwrap_err().to_string();

    let mut foreign = unsigned.clone();
    foreign.block.header.miner_id = keys("stranger").id();
    assert_eq!(refusal(signed_by("stranger", foreign)), "the block's miner is unknown");
    let forged = signed_by("stranger", unsigned.clone());
    assert_eq!(refusal(forged), "block 1 is not signed by its miner");
    let genuine = signed_by("miner", unsigned);
    let altered = FinalBlock { events: vec![balance(ALICE, 500)], ..genuine.clone() };
    assert!(refusal(altered).ends_with("are not those that its miner signed"));
    assert_eq!(sharder.account(ALICE)?.balance, Coin::ZERO);

    sharder.apply(&genuine)?;
    assert_eq!(sharder.account(ALICE)?.balance, Coin(5));
    Ok(())
}

#[test]
fn a_block_that_comes_again_changes_nothing() -> Result<()> {
    let sharder = new_sharder()?;
    let first = mine(&sharder, vec![balance(ALICE, 5)])?;
    let second = mine(&sharder, challenge_made(2, BLOBBER))?;

    sharder.apply(&second)?;
    sharder.apply(&first)?;
    assert_eq!(sharder.head()?.round, Round(2));
    assert_eq!(sharder.challenge_counts(None, None)?.total, 1);
    Ok(())
}

#[test]
fn a_transaction_is_confirmed_with_its_own_receipt_once_its_block_is_indexed() -> Result<()> {
    let sharder = new_sharder()?;
    let mut next = block_after(&sharder.head()?, vec![]);
    for (nonce, succeeded, output) in [(1, true, "first"), (2, false, "second"), (3, true, "third")]
    {
        next.block.transactions.push(transfer(nonce));
        next.block.receipts.push(Receipt { succeeded, output: output.into() });
    }
    let next = signed_by("miner", next);
    let hash = transfer(2).hash;
    assert!(sharder.confirmation(hash)?.is_none());

    sharder.apply(&next)?;
    let confirmation = sharder.confirmation(hash)?.unwrap();
    assert_eq!(confirmation.block_hash, next.block.header.hash);
    assert_eq!(confirmation.txn.transaction_output, "second");
    assert_eq!(confirmation.transaction_status, 2, "2 is failed and charged");
    confirmation.verify(hash)
}

/// The states are those of the table in `docs/challenges.md`.
#[test]
fn a_dropped_challenge_shows_as_expired_and_counts_as_failed() -> Result<()> {
    let sharder = new_sharder()?;
    for (round, blobber) in [(1, BLOBBER), (2, BLOBBER), (3, BLOBBER), (4, OTHER_BLOBBER)] {
        mine(&sharder, challenge_made(round, blobber))?;
    }
    mine(&sharder, challenge_ended(1, Outcome::Passed))?;
    mine(&sharder, challenge_ended(3, Outcome::Dropped))?;

    let views = sharder.challenges(ChallengeFilter::default(), Page::FULL)?;
    let states = Vec::from_iter(views.iter().map(|view| view.state));

    assert_eq!(
        states,
        [
            ChallengeState::Passed,
            ChallengeState::Open,
            ChallengeState::Expired,
            ChallengeState::Open
        ]
    );
    assert_eq!(rounds_of(sharder.open_challenges(BLOBBER, Round(0), Page::FULL)?), [2]);

    let of_all = ChallengeCounts { total: 4, open: 2, passed: 1, failed: 1 };
    assert_eq!(sharder.challenge_counts(None, None)?, of_all);
    assert_eq!(sharder.challenge_counts(Some(ALLOCATION), None)?, of_all);
    let of_blobber = ChallengeCounts { total: 3, open: 1, passed: 1, failed: 1 };
    assert_eq!(sharder.challenge_counts(None, Some(BLOBBER))?, of_blobber);
    Ok(())
}

#[test]
fn a_page_is_counted_from_either_end_of_the_challenges_that_match() -> Result<()> {
    let sharder = new_sharder()?;
    for round in 1..=7 {
        let blobber = if round % 2 == 1 { BLOBBER } else { OTHER_BLOBBER };
        mine(&sharder, challenge_made(round, blobber))?;
    }
    let list = |filter, page| sharder.challenges(filter, page).map(rounds_of);
    let all = ChallengeFilter::default();
    let page = Page { offset: 1, limit: 2, newest_first: false };

    assert_eq!(list(all, page)?, [2, 3]);
    assert_eq!(list(all, Page { newest_first: true, ..page })?, [6, 5]);
    assert_eq!(list(ChallengeFilter { blobber: Some(BLOBBER), ..all }, page)?, [3, 5]);
    let between = ChallengeFilter { after: Round(2), through: Some(Round(5)), ..all };
    assert_eq!(list(between, Page::FULL)?, [3, 4, 5]);

    assert!(list(all, Page { offset: 1_000_000, ..page })?.is_empty());
    let too_far = list(all, Page { offset: 1_000_001, ..page });
    assert_eq!(too_far.unwrap_err().kind(), ErrorKind::TooLarge);
    Ok(())
}

#[test]
fn a_prefix_finds_only_the_ids_of_that_kind_that_begin_with_it() -> Result<()> {
    let sharder = new_sharder()?;
    let accounts = [0xb0, 0xaf, 0x9f, 0xa0].map(|byte| balance(ClientId([byte; 32]), 1));
    mine(&sharder, accounts.into())?;
    let find = |digits, kind, most| sharder.ids_with(&IdPrefix::new(digits)?, kind, most);

    assert_eq!(find("a", IdKind::Accounts, 10)?, [Hash([0xa0; 32]), Hash([0xaf; 32])]);
    assert_eq!(find("a", IdKind::Accounts, 1)?, [Hash([0xa0; 32])]);
    assert_eq!(find("afa", IdKind::Accounts, 10)?, [Hash([0xaf; 32])]);
    assert_eq!(find("a1", IdKind::Accounts, 10)?, []);
    assert_eq!(find("a", IdKind::Providers, 10)?, []);
    Ok(())
}

#[test]
fn a_second_record_of_a_shard_does_not_replace_the_first() -> Result<()> {
    let sharder = new_sharder()?;
    let file = FileDigest::default();
    for size in [100, 200] {
        let shard = SignedShard {
            size,
            fixed_merkle_root: Hash::default(),
            validation_root: Hash::of("the shard"),
            validation_root_signature: Signature::default(),
            actual_file_hash: file,
            actual_file_hash_signature: Signature::default(),
        };
        let shards = vec![shard];
        mine(&sharder, vec![Event::SignedShards { allocation: ALLOCATION, slot: 0, shards }])?;
    }

    let kept = sharder.signed_shards(ALLOCATION, 0, file)?;
    assert_eq!(Vec::from_iter(kept.iter().map(|shard| shard.size)), [100]);
    Ok(())
}

#[test]
fn no_list_of_events_passes_over_a_block_whose_events_are_not_indexed_yet() -> Result<()> {
    let sharder = new_sharder()?;
    let next = |events| {
        Ok::<_, holdfast_base::Error>(signed_by("miner", block_after(&sharder.head()?, events)))
    };
    sharder.apply(&next(vec![balance(ALICE, 1)])?)?;
    let second = next(vec![balance(ALICE, 2)])?;
    // Ends that do not fit its transactions say no more than none do.
    sharder.apply(&FinalBlock { event_ends: vec![0], ..second.clone() })?;

    let filter = EventFilter { tag: Some("TagUpdateAccount".into()), ..EventFilter::default() };
    let page = sharder.events(&filter, 10)?;
    assert_eq!((page.events.len(), page.next), (1, Some(page.events[0].id)));
    let rest = EventFilter { after: page.next, ..filter };
    assert_eq!(sharder.events(&rest, 10).unwrap_err().code(), "unreachable");
    sharder.add_events(&second)?;
    let page = sharder.events(&rest, 10)?;
    assert_eq!((page.events[0].round, page.next), (Round(2), None));
    Ok(())
}
