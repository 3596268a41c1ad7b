//! Protocol versions on a devnet, and the rules that differ between them.

use holdfast::contract::{Function, Tag, Value, json};
use holdfast::{Coin, Devnet, Extensions, Result, Scenario, Timestamp};
use holdfast_base::KeyPair;
use holdfast_protocol::calls::{FAUCET, PROTOCOL, STORAGE};
use holdfast_protocol::peers::Peers;
use holdfast_protocol::transaction::{Intent, Transaction};

use crate::{HOLDFAST, assert_fails, builder, one_holder};

const UPGRADE: Function<Value, String> = Function::new("protocol", "upgrade");
const BEGAN: Tag<Value> = Tag::new("protocol", "TagBeginProtocol");

fn on(version: u64) -> holdfast::Builder {
    builder(Extensions::new()).protocol(version)
}

/// A call of half a megabyte with no fee, from a wallet that has no tokens.
fn stowaway(contract: holdfast::ClientId, function: &str, nonce: u64) -> Transaction {
    let input = json!({ "cargo": "x".repeat(500_000) }).to_string();
    Intent::call(contract, function, &input, true).sign(
        &KeyPair::derive(0, function),
        nonce,
        Coin::ZERO,
        Timestamp(1),
    )
}

#[test]
fn only_version_1_stores_a_large_call_for_free() -> Result<()> {
    let mut old = on(1).start()?;
    let new = on(2).start()?;
    for (call, cause) in [
        (stowaway(STORAGE, "no_such_thing", 1), "has no function `no_such_thing`"),
        (stowaway(STORAGE, "challenge_response", 1), "free only up to 4 KiB"),
        (stowaway(FAUCET, "pour", 1), "free only up to 4 KiB"),
    ] {
        old.network().link().submit(&call)?;
        old.mine(1)?;
        assert!(old.receipt(call.hash)?.unwrap().round.is_some());
        assert_fails(new.network().link().submit(&call), cause);
    }
    Ok(())
}

/// The first release has no contract at this address, and must accept every block of version 1.
#[test]
fn under_version_1_the_protocol_contract_is_a_plain_account_to_all_but_the_owner() -> Result<()> {
    let mut net = on(1).start()?;
    net.transfer(PROTOCOL, Coin::TOKEN)?;
    assert_eq!(net.balance_of(PROTOCOL)?, Coin::TOKEN);
    let stranger = net.wallets()?.remove(1);
    assert_fails(
        net.call(UPGRADE, &json!({})).from(&stranger).receipt(),
        "only the contract's owner",
    );
    assert_fails(on(2).start()?.transfer(PROTOCOL, Coin::TOKEN), "would be lost");
    Ok(())
}

#[test]
fn a_stored_devnet_moves_in_its_next_block_and_never_back() -> Result<()> {
    let (mut old, allocation) = one_holder(on(1))?;
    let waiting = stowaway(STORAGE, "no_such_thing", 1);
    old.network().link().submit(&waiting)?;
    let load = |net: &Devnet| net.save_state().map(|state| Devnet::builder().load_state(state));
    assert_eq!(load(&old)?.protocol(1).start()?.mine(1)?, old.mine(1)?);
    old.network().link().submit(&stowaway(STORAGE, "no_such_thing", 2))?;

    let mut net = load(&old)?.start()?;
    assert_eq!((net.status(), net.status().protocol), (old.status(), 1));
    let moved = net.mine(1)?;
    assert_eq!((moved.protocol, net.events(BEGAN)?[0].round), (2, moved.round));
    let dropped = net.receipt(stowaway(STORAGE, "no_such_thing", 2).hash)?.unwrap();
    assert_eq!(dropped.output, "the new protocol version does not allow it");
    net.upload(&allocation, "/later", [1; 100])?;
    net.mine(5)?;
    net.check_invariants()?;
    assert_fails(load(&net)?.protocol(1).start(), "on protocol version 2, and cannot go back to 1");
    assert_fails(on(3).start(), "this holdfast has 1 to 2");
    Ok(())
}

#[test]
fn only_the_owner_names_the_round_and_only_of_the_next_version() -> Result<()> {
    let mut net = on(1).start()?;
    let stranger = net.wallets()?.remove(1);
    let upgrade = |version, round| json!({ "version": version, "round": round });
    assert_fails(
        net.call(UPGRADE, &upgrade(2, 20)).from(&stranger).send(),
        "only the contract's owner",
    );
    assert_fails(net.call(UPGRADE, &upgrade(3, 20)).send(), "can move only to 2");
    assert_fails(net.call(UPGRADE, &upgrade(2, 1)).send(), "is not after this block's");
    net.call(UPGRADE, &upgrade(2, 20)).send()?;
    assert_eq!(net.mine(19 - net.status().round.0)?.protocol, 1);
    assert_eq!(net.mine(1)?.protocol, 2);
    net.check_invariants()?;

    net.call(UPGRADE, &upgrade(3, 25)).send()?;
    assert_fails(net.mine(10), "from round 25 on: the chain needs protocol version 3");
    assert_eq!(net.status().round.0, 24);
    Ok(())
}

#[test]
fn the_command_line_starts_on_a_version_and_names_and_calls_off_an_upgrade() {
    assert_eq!(HOLDFAST.devnet(&["--automine"]).get("/dev/status")["protocol"], 2);
    HOLDFAST.run(&["devnet", "--protocol", "0"]).assert_refused(2, "not a protocol version");
    let devnet = HOLDFAST.devnet(&["--automine", "--protocol", "1"]);
    assert_eq!(
        devnet.cli(&["upgrade", "20"]).json()["scheduled"],
        json!({ "version": 2, "round": 20 })
    );
    assert_eq!(devnet.cli(&["upgrade", "--cancel"]).json()["scheduled"], Value::Null);
    assert_eq!(devnet.cli(&["mine", "20"]).json()["protocol"], 1);
    devnet.cli(&["upgrade", "40"]).json();
    devnet.cli(&["mine", "20"]).json();
    let history = json!([{ "version": 1, "round": 0 }, { "version": 2, "round": 40 }]);
    assert_eq!(devnet.cli(&["protocol"]).json()["history"], history);
    devnet.cli(&["upgrade", "90"]).assert_refused(2, "the latest");
}

#[test]
fn a_scenario_runs_on_the_version_that_it_or_its_caller_names() -> Result<()> {
    let hash = |scenario: Scenario| Ok::<_, holdfast::Error>(scenario.run()?.runs[0].block_hash);
    let plain = || Scenario::new("blocks: 3\nworkload: { allocations: [{}] }");
    let pinned = || Scenario::new("blocks: 3\nworkload: { allocations: [{}] }\nprotocol: 1");
    assert_eq!(hash(pinned())?, hash(plain().protocol(1))?);
    assert_eq!(hash(pinned().protocol(2))?, hash(plain())?);
    Ok(())
}
