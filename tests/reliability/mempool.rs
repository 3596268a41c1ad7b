//! Strangers cannot keep a provider's answers out of the mempool or out of blocks.

use holdfast::{ChallengeState, Devnet, KIB, MIB, Result, Shards};
use holdfast_base::{Coin, Error, KeyPair, Timestamp, limits};
use holdfast_client::{Client, HttpNetwork};
use holdfast_protocol::calls::{Call, FAUCET, Pour};
use holdfast_protocol::peers::{ChallengeFilter, Peers};
use holdfast_protocol::transaction::Intent;

use crate::owner::Owner;
use crate::process::{Process, capped};

/// Sends a call under rising nonces until the mempool refuses it. Returns how many it took.
fn flood(network: &dyn Peers, call: &Intent, first_nonce: u64, gang: &str) -> (u64, Error) {
    let refused = |count: u64| {
        let keys = KeyPair::derive(count / 500, gang);
        let sent = call.clone().sign(&keys, first_nonce + count % 500, Coin::ZERO, Timestamp(1));
        Some((count, network.submit(&sent).err()?))
    };
    (0..).find_map(refused).unwrap()
}

fn padded(bytes: u64) -> Intent {
    let call = Pour {}.intent();
    Intent { data: call.data.clone() + &" ".repeat(bytes as usize - call.data.len()), ..call }
}

#[test]
fn free_calls_fill_only_their_share_and_paid_calls_and_answers_still_get_in() {
    let net = capped(&["--block-time", "200ms", "--miners", "1"]);
    let network: HttpNetwork = net.connect();
    let mut owner = Owner::new(&network, 1).unwrap();

    // They skip a nonce, so that they stay until they are dropped.
    let largest = limits::FREE_DATA_BYTES as u64;
    let (taken, error) = flood(&network, &padded(largest), 2, "strangers");
    assert!(taken <= limits::MEMPOOL_FREE.1 / largest);
    assert_eq!(error.code(), "limit_exceeded");
    assert!(error.to_string().contains("for free calls, 5000 transactions or 16 MiB"), "{error}");

    owner.pay(&network).unwrap();
    owner.upload(&network, "/file", 100 * KIB).unwrap();
    net.mine(10);
    let challenges = Client::new(&network, &owner.keys).challenges(ChallengeFilter::default());
    assert_eq!(challenges.unwrap()[0].state, ChallengeState::Passed);
}

#[test]
fn a_queue_of_free_calls_longer_than_the_deadline_delays_no_answer() -> Result<()> {
    // At 19 to a block the queue takes over 250 blocks, and an answer is due in 30.
    let builder = Devnet::builder().miners(1).set("chain.max_block_transactions", 20);
    let mut net = builder.set("storagesc.max_challenge_completion_time", "30s").start()?;
    let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    net.upload(&photos, "/cat.jpg", [7; 1000])?;

    let poured = net.balance_of(FAUCET)?;
    let (taken, error) = flood(&net.network().link(), &Pour {}.intent(), 1, "strangers");
    assert!(taken <= limits::MEMPOOL_FREE.0 && error.code() == "limit_exceeded", "{error}");
    net.mine(60)?;

    let states: Vec<_> = net.challenges()?.iter().map(|challenge| challenge.state).collect();
    assert!(states[..50].iter().all(|state| *state == ChallengeState::Passed), "{states:?}");
    assert!(net.balance_of(FAUCET)? < poured, "the strangers get the rest of each block");
    net.check_invariants()
}

#[test]
fn paid_calls_leave_room_for_providers() -> Result<()> {
    let mut net = Devnet::builder().miners(1).start()?;
    let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
    let rich = net.network().keys(1)?;
    let call = Intent { free: false, ..padded(MIB) };
    let refused = |nonce| {
        let sent = call.clone().sign(&rich, nonce, Coin::TOKEN, Timestamp(1));
        net.network().link().submit(&sent).err()
    };
    let error = (2..).find_map(refused).unwrap();
    assert!(error.to_string().contains("for all but providers"), "{error}");

    // An upload returns once the blobbers' own transactions are in a block.
    net.upload(&photos, "/cat.jpg", [7; 1000])
}
