//! Snapshots, state files, data directories and recordings cover what was added, and need it.

use std::sync::Arc;

use holdfast::{ChallengeState, Coin, Devnet, Extensions, Formulas, Result};
use holdfast_devnet::Network;
use holdfast_devnet::http::recording::Replay;
use holdfast_devnet::http::{Server, ServerOptions};
use holdfast_host::NetworkOptions;
use holdfast_host::server::Listening;

use crate::bank::{DEPOSIT, DEPOSITED, LIMIT, SAVINGS, bank};
use crate::behaviours::{OWN, Way, acting};
use crate::{HOLDFAST, assert_fails, builder, one_holder, with};

struct Standard;

impl Formulas for Standard {}

fn saved_tokens(net: &Devnet) -> Result<Option<Coin>> {
    SAVINGS.get(net, &net.wallet())
}

#[test]
fn a_revert_takes_back_rows_and_events_and_the_same_calls_give_the_same_chain() -> Result<()> {
    let mut net = with([bank()]).start()?;
    let snapshot = net.snapshot()?;
    net.call(DEPOSIT, &()).paying(Coin::TOKEN).send()?;
    let first = net.status();
    net.revert(snapshot)?;
    assert_eq!((saved_tokens(&net)?, net.events(DEPOSITED)?), (None, vec![]));
    net.call(DEPOSIT, &()).paying(Coin::TOKEN).send()?;
    assert_eq!(net.status(), first);
    Ok(())
}

#[test]
fn stored_data_opens_with_what_it_needs_and_names_what_is_missing() -> Result<()> {
    let all = || acting(Way::Forges).contract(bank()).formulas("standard", Standard);
    let directory = tempfile::tempdir()?;
    let (mut net, allocation) =
        one_holder(builder(all()).set("bank.limit", 9).data_dir(directory.path()))?;
    net.call(DEPOSIT, &()).paying(Coin::TOKEN).send()?;
    net.inject(allocation.blobbers[0], OWN)?;
    let state = net.save_state()?;
    drop(net);

    for stored in
        [Devnet::builder().data_dir(directory.path()), Devnet::builder().load_state(state)]
    {
        let open = |extensions| stored.clone().extensions(extensions).start();
        assert_fails(
            open(Extensions::new()),
            "needs the contract `bank` and the formulas `standard`",
        );
        assert_fails(
            open(Extensions::new().contract(bank()).formulas("other", Standard)),
            "needs the formulas `standard`",
        );
        assert_fails(open(all().formulas("other", Standard)), "a network has one set");
        assert_fails(
            open(Extensions::new().contract(bank()).formulas("standard", Standard)),
            "needs the behaviour `own` for blobber0",
        );
        assert_fails(
            stored.clone().extensions(all()).set("bank.limit", 8).start(),
            "began with bank.limit 9, not 8",
        );

        let mut net = open(all())?;
        assert_eq!((saved_tokens(&net)?, LIMIT.get(&net)?), (Some(Coin::TOKEN), Coin::tokens(9)));
        assert_eq!(net.events(DEPOSITED)?.len(), 1);
        net.mine(8)?;
        assert!(net.challenges()?.iter().any(|it| it.state == ChallengeState::Failed));
        net.check_invariants()?;
    }
    let stock =
        HOLDFAST.run(&["devnet", "--port", "0", "--data-dir", directory.path().to_str().unwrap()]);
    stock.assert_refused(1, "needs the contract `bank`");
    Ok(())
}

#[test]
fn the_replay_notices_a_contract_whose_code_has_changed() -> Result<()> {
    let mut net = with([bank()]).start()?;
    net.call(DEPOSIT, &()).paying(Coin::TOKEN).send()?;
    let changed =
        holdfast::contract::Contract::new("bank", "")
            .function(DEPOSIT, "", |context, ()| context.collect());
    let net = with([changed]).load_state(net.save_state()?).start()?;
    assert_fails(net.check_invariants(), "tables_match_blocks");
    Ok(())
}

#[test]
fn a_recording_replays_with_the_contracts_that_it_was_made_with() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let extensions = Extensions::new().contract(bank());
    let sets = vec![("bank.limit".into(), "1".into())];
    let network = Network::start(&NetworkOptions {
        extensions: extensions.clone(),
        sets,
        ..NetworkOptions::default()
    })?;
    let options = ServerOptions { record: Some(file.path().into()), ..ServerOptions::default() };
    let server = Server::start(Listening::on("127.0.0.1", 0)?, Arc::new(network), options)?;
    let deposit = ["--url", server.url(), "call", "bank.deposit", "--value", "1"];
    HOLDFAST.run(&deposit).assert_refused(0, "");
    HOLDFAST.run(&deposit).assert_refused(1, "over the limit");

    HOLDFAST
        .run(&["replay", file.path().to_str().unwrap()])
        .assert_refused(1, "needs the contract `bank`");
    let mut replay =
        Replay::open_with(file.path(), &extensions.formulas("unused", Standard), |_| ())?;
    while let Some((line, recorded, replayed)) = replay.step()? {
        assert_eq!(recorded.reply.bytes(), replayed.body, "line {line}");
    }
    assert_eq!(replay.router.network().status(), server.router().network().status());
    Ok(())
}
