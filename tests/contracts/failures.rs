//! A contract that panics, or knows no bounds, fails its call and no more.

use holdfast::contract::{Context, Contract, Function, Table, Tag, Value, json};
use holdfast::{Coin, Error, Result};
use holdfast_protocol::calls::STORAGE;

use crate::bank::{DEPOSIT, SAVINGS, bank};
use crate::{assert_fails, with};

const RUN: Function<usize, String> = Function::new("wild", "run");
const ROWS: Table<u64, Value> = Table::new("wild", "rows");
const NOISE: Tag<String> = Tag::new("wild", "Noise");

type Misdeed = fn(&mut Context<'_>) -> Result<String>;

/// Each loop ignores its errors, so only the runtime can end it.
const MISDEEDS: [(&str, Misdeed); 17] = [
    ("the wild contract panicked: on purpose", |_| panic!("on purpose")),
    ("limit of 1000 writes", |context| {
        loop {
            _ = ROWS.put(context, &1, &json!(1));
        }
    }),
    ("limit of 256 events", |context| {
        loop {
            _ = NOISE.emit(context, &String::new());
        }
    }),
    ("limit of 10000 reads", |context| {
        loop {
            _ = ROWS.get(context, &0);
        }
    }),
    ("limit of 100 calls", |context| {
        loop {
            _ = Function::<(), ()>::new("absent", "nothing").call(context, &(), Coin::ZERO);
        }
    }),
    ("limit of 1048576 bytes written", |context| {
        _ = ROWS.put(context, &1, &json!("x".repeat(1 << 20)));
        Ok(String::new())
    }),
    ("limit of 16777216 bytes read", |context| {
        ROWS.put(context, &1, &json!("x".repeat(1 << 19)))?;
        loop {
            _ = ROWS.get(context, &1);
        }
    }),
    ("output has a limit of 65536 bytes", |_| Ok("x".repeat(1 << 16))),
    ("recursion limit exceeded", |context| {
        let deep = (0..200).fold(json!(0), |inner, _| json!([inner]));
        ROWS.put(context, &1, &deep).map(|()| String::new())
    }),
    ("is the bank contract's, and wild is running", |context| {
        let me = context.address();
        SAVINGS.put(context, &me, &Coin::TOKEN).map(|()| String::new())
    }),
    ("insufficient balance", |context| {
        context.pay(context.sender(), Coin::tokens(2)).map(|()| String::new())
    }),
    ("`rows` was declared with other types", |context| {
        Table::<u64, u8>::new("wild", "rows").put(context, &1, &1).map(|()| String::new())
    }),
    ("`Noise` was declared with other types", |context| {
        Tag::<u8>::new("wild", "Noise").emit(context, &1).map(|()| String::new())
    }),
    ("has keys of another type", |context| {
        Table::<(), Value>::new("wild", "rows").rows(context).map(|_| String::new())
    }),
    ("would be lost", |context| context.pay(STORAGE, Coin(1)).map(|()| String::new())),
    ("the wild contract is already running", |context| RUN.call(context, &0, Coin::ZERO)),
    // From a built-in contract, this kind of error means that the miner's own disk has failed.
    ("a broken disk", |_| Err(Error::internal("a broken disk"))),
];

fn wild() -> Contract {
    Contract::new("wild", "").table(ROWS, "").event(NOISE, "").function(
        RUN,
        "",
        |context, misdeed| {
            context.collect()?;
            ROWS.put(context, &0, &json!("before"))?;
            NOISE.emit(context, &"before".into())?;
            MISDEEDS[misdeed].1(context)
        },
    )
}

#[test]
fn each_misdeed_fails_its_own_call_and_the_chain_goes_on() -> Result<()> {
    let mut net = with([wild(), bank()]).start()?;
    for (misdeed, (cause, _)) in MISDEEDS.iter().enumerate() {
        let receipt = net.call(RUN, &misdeed).paying(Coin::TOKEN).receipt()?;
        assert!(!receipt.success && receipt.output.contains(cause), "{cause}: {}", receipt.output);
        assert!(receipt.events.is_empty() && ROWS.rows(&net)?.is_empty(), "{cause}");
    }
    assert_eq!(net.balance_of(Contract::address_of("wild"))?, Coin::ZERO);
    assert_eq!(net.call(DEPOSIT, &()).paying(Coin::TOKEN).send()?, Coin::TOKEN);
    net.check_invariants()
}

#[test]
fn input_of_another_type_fails_the_call_and_an_unknown_name_is_not_sent() -> Result<()> {
    let mut net = with([wild()]).start()?;
    let untyped = |contract, function| Function::<Value, Value>::new(contract, function);
    assert_fails(net.call(untyped("wild", "run"), &json!("one")).send(), "the call's input");
    let round = net.status().round;
    assert_fails(net.call(untyped("wild", "runs"), &json!(0)).send(), "did you mean `run`?");
    assert_fails(net.call(untyped("mild", "run"), &json!(0)).send(), "did you mean `wild`?");
    assert_eq!(net.status().round, round);
    Ok(())
}
