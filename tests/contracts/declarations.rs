//! What a contract declares: mistakes in it, and the routes and commands that follow from it.

use holdfast::contract::{Contract, Function, Query, Setting, Table, Tag, Value, json};
use holdfast::{Coin, Result};
use holdfast_client::HttpNetwork;

use crate::bank::{DEPOSIT, LIMIT, bank};
use crate::{HOLDFAST, assert_fails, with};

#[test]
fn a_mistake_in_a_declaration_stops_the_start_and_is_named() {
    let named = |name| Contract::new(name, "");
    let function = |name| Function::<(), ()>::new("own", name);
    let own = |name| named("own").function(function(name), "", |_, ()| Ok(()));
    for (contract, cause) in [
        (
            named("own").on(Tag::<()>::new("protocol", "TagUpdateAccount"), |_, ()| Ok(())),
            "after all hooks",
        ),
        (named("storage"), "another contract has that name"),
        (named("blobber"), "a section of the settings has that name"),
        (named("My/Contract"), "lower-case letters"),
        (own("two words"), "the function `two words` needs a name"),
        (own("generate_challenge"), "the call that opens each block"),
        (own("run").function(function("run"), "", |_, ()| Ok(())), "the function `run` twice"),
        (
            named("own").table(Table::<u64, u64>::new("other", "rows"), ""),
            "names the contract `other`",
        ),
        (
            named("own").setting(Setting::<u64>::new("own", "size"), "large", ""),
            "the default of own.size",
        ),
        (
            named("own").on(Tag::<()>::new("storage", "TagAddChalenge"), |_, ()| Ok(())),
            "did you mean `TagAddChallenge`?",
        ),
        (
            named("own").query(Query::<(), ()>::new("own", "events"), "", |_, ()| Ok(())),
            "has the route `events`",
        ),
    ] {
        assert_fails(with([contract]).start(), cause);
    }
}

#[test]
fn a_declared_setting_is_checked_like_any_other() -> Result<()> {
    assert_eq!(LIMIT.get(&with([bank()]).start()?)?, Coin::tokens(50));
    assert_eq!(LIMIT.get(&with([bank()]).set("bank.limit", " 0.5").start()?)?, Coin(5_000_000_000));
    assert_fails(with([bank()]).set("bank.limit", "much").start(), "bank.limit");
    assert_fails(with([bank()]).set("bank.limits", 1).start(), "did you mean `limit`?");
    Ok(())
}

#[test]
fn a_declared_setting_changes_on_a_running_network() -> Result<()> {
    let mut net = with([bank()]).start()?;
    assert_fails(net.set(&[("bank.limit", "much")]), "bank.limit");
    net.set(&[("bank.limit", "3")])?;
    assert_eq!(LIMIT.get(&net)?, Coin::tokens(3));
    assert_fails(net.call(DEPOSIT, &()).paying(Coin::tokens(4)).send(), "over the limit");
    net.check_invariants()
}

#[test]
fn its_functions_rows_queries_and_events_are_served() -> Result<()> {
    let mut net = with([bank()]).start()?;
    for (wallet, tokens) in net.wallets()?.iter().zip(1..=3) {
        net.call(DEPOSIT, &()).from(wallet).paying(Coin::tokens(tokens)).send()?;
    }
    let http = HttpNetwork::new(&net.serve()?, None)?;
    let screst = format!("/v1/screst/{}", Contract::address_of("bank"));
    let get = |route: &str| http.get::<Value>(&format!("{screst}/{route}"));

    let described: Vec<Value> = http.get("/v1/contracts")?;
    assert_eq!(described, net.contracts()?);
    let note = json!({ "name": "note", "about": "Counts bytes.", "free": true, "input": { "type": "string" } });
    assert_eq!((&described[6]["name"], &described[6]["functions"][2]), (&json!("bank"), &note));
    assert_eq!(described[6]["events"][0]["data"]["required"], json!(["by", "amount"]));
    let document: Value = http.get("/openapi.json")?;
    assert_eq!(document["components"]["schemas"]["bank.note"]["type"], "string");
    assert!(document["paths"][format!("{screst}/savers")]["get"].is_object());

    let first = get("tables/savings?limit=2")?;
    let rest = get(&format!("tables/savings?after={}", first["next"].as_str().unwrap()))?;
    let rows = [&first, &rest].map(|page| page["rows"].as_array().unwrap().clone()).concat();
    let saved: u64 = rows.iter().map(|row| row["value"].as_u64().unwrap()).sum();
    assert_eq!((rows.len(), Coin(saved), &rest["next"]), (3, Coin::tokens(6), &Value::Null));
    assert_eq!(get(&format!("savers?amount={}", Coin::tokens(2).0))?, 2);
    assert_eq!(get("events?tag=Deposited")?["events"][2]["data"]["amount"], Coin::tokens(3).0);
    assert_fails(get("savers?amont=1"), "did you mean `amount`?");
    assert_fails(get("tables/saving"), "did you mean `savings`?");
    Ok(())
}

#[test]
fn every_built_in_function_and_event_has_help_and_a_valid_schema() {
    let devnet = HOLDFAST.devnet(&["--automine"]);
    let all = devnet.cli(&["contracts"]).json();
    let names = Vec::from_iter(
        all.as_array().unwrap().iter().map(|contract| contract["name"].as_str().unwrap()),
    );
    assert_eq!(names, ["storage", "faucet", "audit", "market", "protocol", "miner"]);
    for contract in all.as_array().unwrap() {
        for (list, field) in [("functions", "input"), ("events", "data")] {
            for part in contract[list].as_array().unwrap() {
                assert!(part["about"].as_str().unwrap().ends_with('.'), "{part}");
                let mut compiler = boon::Compiler::new();
                compiler.add_resource("mem:/part", part[field].clone()).unwrap();
                compiler.compile("mem:/part", &mut boon::Schemas::new()).unwrap();
            }
        }
    }
    let text = HOLDFAST.run(&["--url", &devnet.url, "contracts", "storage"]).stdout;
    assert!(text.contains("\n  write_pool_lock {allocation_id: string}\n"), "{text}");
    devnet.cli(&["contracts", "storge"]).assert_refused(2, "did you mean `storage`?");
}
