//! Scenarios with contracts, formulas and behaviours.

use holdfast::contract::{Contract, Function, Value, json};
use holdfast::{Devnet, Error, Extensions, Result, Scenario};

use crate::assert_fails;
use crate::bank::bank;
use crate::behaviours::{Way, acting};

const SMALL: &str = "blocks: 5\nnetwork: { miners: 1, blobbers: 4, auditors: 0 }\n";

fn small(rest: &str) -> Scenario {
    Scenario::new(format!("{SMALL}{rest}")).extensions(acting(Way::DropsByChance).contract(bank()))
}

#[test]
fn calls_settings_and_a_sweep_reach_a_contract_and_come_back_as_metrics() -> Result<()> {
    let outcome = small(
        "settings: { smart_contracts: { bank: { limit: 2 } } }
timeline:
  - { call: bank.deposit, value: 2 }
  - { at: 2, call: bank.deposit, value: 1, from: 3 }
  - { at: 3, call: bank.withdraw, input: $back }
sweep: { back: [5000000000, 20000000001] }
expect: [{ metric: bank.Deposited, equals: 2, when: { back: 5000000000 } }]",
    )
    .run()?;
    let [good, greedy] = &outcome.runs[..] else { panic!("the sweep has two points") };
    assert_eq!(
        (good.problems.len(), good.metrics["bank.balance"], good.metrics["hooks_failed"]),
        (0, 2.5, 0.0)
    );
    assert!(greedy.problems[0].starts_with("at block 3: bank.withdraw: "), "{greedy:?}");
    assert_fails(outcome.check(), "seed 0 back=20000000001: at block 3");
    let over = small("timeline: [{ call: bank.deposit, value: 2 }]").set("bank.limit", 1).run()?;
    assert_fails(over.check(), "over the limit");
    Ok(())
}

#[test]
fn an_input_names_nodes_wallets_and_allocations() -> Result<()> {
    const SHOW: Function<Value, ()> = Function::new("mirror", "show");
    let mirror = Contract::new("mirror", "")
        .function(SHOW, "", |_, input| Err(Error::invalid("seen", input)));
    let text = format!(
        "{SMALL}timeline: [{{ call: mirror.show, input: [$blobber02, $wallet1, $$5, blobber02, 7] }}]"
    );
    let outcome = Scenario::new(text).extensions(Extensions::new().contract(mirror)).run()?;
    let net = Devnet::builder().start()?;
    assert_fails(
        outcome.check(),
        &json!([net.blobbers()[1], net.wallets()?[1].id(), "$5", "blobber02", 7]).to_string(),
    );

    let fund =
        "timeline: [{ call: write_pool_lock, input: { allocation_id: $allocation01 }, value: 1 }]";
    small(&format!("workload: {{ allocations: [{{}}] }}\n{fund}")).run()?.check()?;
    assert_fails(small(fund).run()?.check(), "there is no $allocation01");
    Ok(())
}

#[test]
fn a_mistake_in_a_call_or_a_metric_is_refused_by_its_line() {
    for (rest, cause) in [
        ("timeline: [{ call: bank.deposits }]", "did you mean `deposit`?"),
        ("timeline: [{ call: bank.note, input: $alocation01 }]", "is no variable of the sweep"),
        ("timeline: [{ call: bank.note, input: $blobber09 }]", "has no node `blobber09`"),
        ("timeline: [{ call: bank.deposit, from: 10 }]", "over the limit of 9"),
        ("timeline: [{ call: bank.deposit, node: blobber01 }]", "a `call` takes only"),
        ("timeline: [{ warp: 1h, value: 1 }]", "go with a `call`"),
        ("timeline: [{ node: miner01, fault: own }]", "is for a blobber"),
        ("expect: [{ metric: bank.Deposit, equals: 1 }]", "did you mean `Deposited`?"),
        ("settings: { bank: { limt: 1 } }", "did you mean `limit`?"),
        ("protocol: 9", "is not a protocol version"),
    ] {
        assert_fails(small(rest).run(), cause);
        assert_fails(small(rest).run(), "scenario:3: ");
    }
    assert_fails(small("protocol: 1").run(), "has no place for contracts");
}

#[test]
fn a_hook_that_fails_fails_the_run_unless_that_is_expected() -> Result<()> {
    let run = |rest: &str| {
        let stuck =
            Contract::new("stuck", "").each_block("tick", |_| Err(Error::invalid("no", "never")));
        Scenario::new(format!("{SMALL}{rest}"))
            .extensions(Extensions::new().contract(stuck))
            .run()?
            .check()
    };
    assert_fails(run(""), "in round 1, the stuck contract's hook `tick` failed: no: never");
    run("expect: [{ metric: hooks_failed, at_least: 5 }]")
}

#[test]
fn a_behaviour_attacks_the_market_and_is_judged_against_honesty() -> Result<()> {
    let text = "blocks: 40
network: { miners: 1, blobbers: 5, auditors: 0 }
market: { mechanism: race, requests: [{ count: 2 }], attack: { by: own } }";
    let outcome = Scenario::new(text).extensions(acting(Way::NeverBids)).run()?;
    outcome.check()?;
    assert_eq!((outcome.mean("started"), outcome.mean("attacker_slots")), (Some(2.0), Some(0.0)));
    assert!(outcome.mean("advantage") < Some(0.0), "{outcome:#?}");
    Ok(())
}
