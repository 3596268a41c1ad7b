//! Contracts among themselves: calls, reads, and hooks on blocks and events.

use holdfast::contract::storage::{
    ALLOCATIONS, CHALLENGE_ADDED, CHALLENGE_ENDED, ChallengeOutcome, SLOTS,
};
use holdfast::contract::{Contract, Function, Table, Tag, Value, json};
use holdfast::{AllocationId, ChallengeId, ChallengeState, Coin, Error, Result};

use crate::bank::{DEPOSIT, DEPOSITED, SAVINGS, bank};
use crate::{HOOK_FAILED, assert_fails, one_holder, with};

#[test]
fn a_contract_calls_another_with_its_own_tokens_and_outlives_a_refusal() -> Result<()> {
    const INVEST: Function<(), (String, Option<Coin>)> = Function::new("fund", "invest");
    let fund = Contract::new("fund", "").function(INVEST, "", |context, ()| {
        let all = context.collect()?;
        let refusal = DEPOSIT.call(context, &(), all).unwrap_err();
        DEPOSIT.call(context, &(), Coin::tokens(20))?;
        Ok((refusal.code().to_owned(), SAVINGS.get(context, &context.address())?))
    });
    let mut net = with([fund, bank()]).start()?;
    let output = net.call(INVEST, &()).paying(Coin::tokens(60)).send()?;
    assert_eq!(output, ("over_limit".into(), Some(Coin::tokens(20))));
    assert_eq!(net.balance_of(Contract::address_of("fund"))?, Coin::tokens(40));
    assert_eq!(net.events(DEPOSITED)?.len(), 1);
    net.check_invariants()
}

#[test]
fn a_contract_calls_and_reads_the_storage_contract() -> Result<()> {
    const SPONSOR: Function<AllocationId, Coin> = Function::new("patron", "sponsor");
    const OTHER: Function<String, Value> = Function::new("patron", "other");
    let patron = Contract::new("patron", "")
        .function(SPONSOR, "", |context, id| {
            let gift = context.collect()?;
            let lock = Function::<Value, String>::new("storage", "write_pool_lock");
            let before = ALLOCATIONS.get(context, &id)?.unwrap().write_pool;
            lock.call(context, &json!({ "allocation_id": id }), gift)?;
            ALLOCATIONS.get(context, &id)?.unwrap().write_pool.minus(before)
        })
        .function(OTHER, "", |context, name| {
            Function::<Value, Value>::new("storage", name.leak()).call(
                context,
                &json!({}),
                Coin::ZERO,
            )
        });
    let (mut net, allocation) = one_holder(with([patron]))?;
    assert_eq!(net.call(SPONSOR, &allocation.id).paying(Coin::tokens(3)).send()?, Coin::tokens(3));
    let slot = SLOTS.get(&net, &(allocation.id, 0))?.unwrap();
    assert_eq!((slot.blobber_id, slot.used_size), (allocation.blobbers[0], 100_000));
    for name in ["generate_challenge", "new_allocation_request"] {
        assert_fails(net.call(OTHER, &name.into()).send(), "no contract may call");
    }
    net.check_invariants()
}

#[test]
fn a_block_hook_that_fails_is_undone_alone_and_reported() -> Result<()> {
    const TICKS: Table<String, u64> = Table::new("clock", "ticks");
    let tick = |name: &'static str, result: fn() -> Result<()>| {
        move |context: &mut holdfast::contract::Context<'_>| {
            let round = context.round().0;
            TICKS.put(context, &name.into(), &round).and_then(|()| result())
        }
    };
    let clock = Contract::new("clock", "")
        .table(TICKS, "")
        .each_block("refuses", tick("refuses", || Err(Error::invalid("stuck", "it is stuck"))))
        .each_block("works", tick("works", || Ok(())));
    let (mut net, _) = one_holder(with([clock]))?;
    let round = net.mine(5)?.round;

    assert_eq!(TICKS.rows(&net)?, [("works".into(), round.0)]);
    let failures = net.events(HOOK_FAILED)?;
    assert_eq!(failures.len() as u64, round.0);
    assert_eq!(
        failures[0].data,
        json!({ "contract": "clock", "hook": "refuses", "error": "stuck: it is stuck" })
    );
    assert!(net.challenges()?.iter().any(|it| it.state == ChallengeState::Passed));
    net.check_invariants()
}

#[test]
fn a_hook_sees_each_event_once_and_its_failure_spares_the_transaction() -> Result<()> {
    const OPEN: Table<ChallengeId, bool> = Table::new("watch", "open");
    let watch = Contract::new("watch", "")
        .table(OPEN, "")
        .on(CHALLENGE_ADDED, |context, added| OPEN.put(context, &added.challenge_id, &true))
        .on(CHALLENGE_ENDED, |context, ended| {
            OPEN.put(context, &ended.challenge_id, &(ended.outcome != ChallengeOutcome::Passed))
        })
        .on(DEPOSITED, |_, _| panic!("not this one"));
    let (mut net, _) = one_holder(with([watch, bank()]))?;
    net.mine(8)?;
    let receipt = net.call(DEPOSIT, &()).paying(Coin::TOKEN).receipt()?;

    assert!(receipt.success);
    assert_eq!(receipt.events_of(HOOK_FAILED)?[0]["hook"], "Deposited");
    let challenges = net.challenges()?;
    let mut expected =
        Vec::from_iter(challenges.iter().map(|it| (it.id, it.state == ChallengeState::Open)));
    expected.sort();
    assert!(expected.len() > 8);
    assert_eq!(OPEN.rows(&net)?, expected);
    net.check_invariants()
}

#[test]
fn hooks_that_feed_each_other_stop_after_a_hundred() -> Result<()> {
    const START: Function<(), ()> = Function::new("echo", "start");
    const ECHO: Tag<u64> = Tag::new("echo", "Echo");
    let echo = Contract::new("echo", "")
        .event(ECHO, "")
        .function(START, "", |context, ()| ECHO.emit(context, &0))
        .on(ECHO, |context, count| ECHO.emit(context, &(count + 1)));
    let mut net = with([echo]).start()?;
    let receipt = net.call(START, &()).receipt()?;
    assert_eq!(receipt.events_of(ECHO)?, Vec::from_iter(0..=101));
    assert_eq!(receipt.events_of(HOOK_FAILED)?.len(), 1);
    net.check_invariants()
}

#[test]
fn calls_nest_eight_deep_and_no_deeper() -> Result<()> {
    const NAMES: [&str; 9] = ["c0", "c1", "c2", "c3", "c4", "c5", "c6", "c7", "c8"];
    let down = |place: usize| Function::<usize, usize>::new(NAMES[place], "down");
    let link = |place: usize| {
        Contract::new(NAMES[place], "").function(down(place), "", move |context, last| {
            if place == last { Ok(place) } else { down(place + 1).call(context, &last, Coin::ZERO) }
        })
    };
    let mut net = with((0..9).map(link)).start()?;
    assert_eq!(net.call(down(0), &7).send()?, 7);
    assert_fails(net.call(down(0), &8).send(), "nest 8 deep at most");
    Ok(())
}

#[test]
fn hooks_together_write_4_mib_in_a_transaction_and_a_page_of_their_rows_ends_at_8() -> Result<()> {
    const START: Function<u64, ()> = Function::new("hoard", "start");
    const MORE: Tag<u64> = Tag::new("hoard", "More");
    const PILE: Table<u64, String> = Table::new("hoard", "pile");
    let hoard = Contract::new("hoard", "")
        .event(MORE, "")
        .table(PILE, "")
        .function(START, "", |context, first| {
            (first..first + 10).try_for_each(|key| MORE.emit(context, &key))
        })
        .on(MORE, |context, key| PILE.put(context, &key, &"x".repeat(1_000_000)));
    let mut net = with([hoard]).start()?;
    for first in [0, 10, 20] {
        assert_eq!(net.call(START, &first).receipt()?.events_of(HOOK_FAILED)?.len(), 6);
    }
    let http = holdfast_client::HttpNetwork::new(&net.serve()?, None)?;
    let page: Value = http.get("/v1/screst/hoard/tables/pile")?;
    let rest: Value = http
        .get(&format!("/v1/screst/hoard/tables/pile?after={}", page["next"].as_str().unwrap()))?;
    assert_eq!([&page, &rest].map(|it| it["rows"].as_array().unwrap().len()), [9, 3]);
    Ok(())
}

#[test]
fn a_table_of_many_rows_is_read_whole_and_in_order() -> Result<()> {
    const FILL: Function<u64, usize> = Function::new("list", "fill");
    const ROWS: Table<(u64, u64), ()> = Table::new("list", "rows");
    let list = Contract::new("list", "").table(ROWS, "").function(FILL, "", |context, count| {
        (0..count).try_for_each(|row| ROWS.put(context, &(count, row), &()))?;
        Ok(ROWS.rows_under(context, &count)?.len())
    });
    let mut net = with([list]).start()?;
    let mut expected = Vec::new();
    for count in [31, 32, 33, 64, 200] {
        assert_eq!(net.call(FILL, &count).send()? as u64, count);
        expected.extend((0..count).map(|row| ((count, row), ())));
    }
    assert_eq!((ROWS.first(&net)?, ROWS.rows(&net)?), (Some(expected[0]), expected));
    Ok(())
}
