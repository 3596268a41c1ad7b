//! A contract with one of everything, and what it does when all goes well.

use holdfast::contract::{Context, Contract, Function, Query, Setting, Table, Tag, data, ensure};
use holdfast::{ClientId, Coin, Result, Wallet};

use crate::{assert_fails, with};

data! {
    pub struct Deposited {
        pub by: ClientId,
        pub amount: Coin,
    }

    pub struct AtLeast {
        pub amount: Coin,
    }
}

pub const DEPOSIT: Function<(), Coin> = Function::new("bank", "deposit");
pub const WITHDRAW: Function<Coin, ()> = Function::new("bank", "withdraw");
pub const NOTE: Function<String, usize> = Function::new("bank", "note");
pub const SAVINGS: Table<ClientId, Coin> = Table::new("bank", "savings");
pub const LIMIT: Setting<Coin> = Setting::new("bank", "limit");
pub const DEPOSITED: Tag<Deposited> = Tag::new("bank", "Deposited");
pub const SAVERS: Query<AtLeast, usize> = Query::new("bank", "savers");

fn deposit(context: &mut Context<'_>, (): ()) -> Result<Coin> {
    let by = context.sender();
    let amount = context.collect()?;
    let total = SAVINGS.get(context, &by)?.unwrap_or_default().plus(amount)?;
    SAVINGS.put(context, &by, &total)?;
    DEPOSITED.emit(context, &Deposited { by, amount })?;
    // Last, so that a refusal has something to undo.
    ensure!(total <= LIMIT.get(context)?, "over_limit", "{total} tokens are over the limit");
    Ok(total)
}

fn withdraw(context: &mut Context<'_>, amount: Coin) -> Result<()> {
    let by = context.sender();
    let left = SAVINGS.get(context, &by)?.unwrap_or_default().minus(amount)?;
    SAVINGS.put(context, &by, &left)?;
    context.pay(by, amount)
}

pub fn bank() -> Contract {
    Contract::new("bank", "Keeps tokens.")
        .function(DEPOSIT, "Saves the value.", deposit)
        .function(WITHDRAW, "Pays savings back.", withdraw)
        .free_function(NOTE, "Counts bytes.", |_, text| Ok(text.len()))
        .table(SAVINGS, "By saver.")
        .setting(LIMIT, "50", "The most for one saver.")
        .event(DEPOSITED, "Tokens came in.")
        .query(SAVERS, "How many have this much.", |state, least| {
            Ok(SAVINGS.rows(state)?.iter().filter(|(_, saved)| *saved >= least.amount).count())
        })
        .holds(|state| Coin::sum(SAVINGS.rows(state)?.into_iter().map(|(_, saved)| saved)))
}

/// `chain.min_fee` in `sc.yaml`.
pub const FEE: Coin = Coin(10_000_000);

#[test]
fn any_wallet_calls_with_typed_input_and_reads_rows_and_events() -> Result<()> {
    let mut net = with([bank()]).start()?;
    let saver = Wallet::named("saver");
    assert_fails(net.call(DEPOSIT, &()).from(&saver).send(), "insufficient balance");
    net.transfer(saver.id(), Coin::tokens(10))?;

    let receipt = net.call(DEPOSIT, &()).from(&saver).paying(Coin::tokens(7)).receipt()?;
    net.call(WITHDRAW, &Coin::tokens(2)).from(&saver).send()?;

    let deposited = Deposited { by: saver.id(), amount: Coin::tokens(7) };
    assert_eq!(receipt.events_of(DEPOSITED)?, std::slice::from_ref(&deposited));
    let [event] = &net.events(DEPOSITED)?[..] else { panic!("there was one deposit") };
    assert_eq!(
        (&event.data, event.transaction, Some(event.round)),
        (&deposited, Some(receipt.hash), receipt.round)
    );
    assert_eq!(SAVINGS.rows(&net)?, [(saver.id(), Coin::tokens(5))]);
    assert_eq!(SAVERS.ask(&net, &AtLeast { amount: Coin::tokens(5) })?, 1);
    assert_eq!(net.balance_of(saver.id())?, Coin(Coin::tokens(5).0 - 2 * FEE.0));
    assert_eq!(net.balance_of(Contract::address_of("bank"))?, Coin::tokens(5));
    net.check_invariants()
}

#[test]
fn a_call_that_fails_leaves_only_its_fee() -> Result<()> {
    let mut net = with([bank()]).set("smart_contracts.bank.limit", "3").start()?;
    let before = net.balance_of(net.wallet())?;
    let receipt = net.call(DEPOSIT, &()).paying(Coin::tokens(4)).receipt()?;
    assert_eq!(
        (receipt.success, receipt.output.as_str()),
        (false, "over_limit: 4 tokens are over the limit")
    );
    assert_eq!((receipt.events.len(), SAVINGS.rows(&net)?.len()), (0, 0));
    assert_eq!(net.balance_of(net.wallet())?, before.minus(FEE)?);
    net.check_invariants()
}

#[test]
fn a_free_function_needs_no_tokens_until_its_call_is_large() -> Result<()> {
    let mut net = with([bank()]).start()?;
    let pauper = Wallet::named("pauper");
    assert_eq!(net.call(NOTE, &"x".repeat(4000)).from(&pauper).send()?, 4000);
    assert_fails(net.call(NOTE, &"x".repeat(4100)).from(&pauper).send(), "insufficient balance");
    let before = net.balance_of(net.wallet())?;
    assert_eq!(net.call(NOTE, &"x".repeat(4100)).send()?, 4100);
    assert_eq!(net.balance_of(net.wallet())?, before.minus(FEE)?);
    Ok(())
}

#[test]
fn the_invariants_notice_tokens_that_no_row_accounts_for() -> Result<()> {
    const KEEP: Function<(), Coin> = Function::new("bank", "keep");
    let mut net = with([bank().function(KEEP, "", |context, ()| context.collect())]).start()?;
    net.call(KEEP, &()).paying(Coin::TOKEN).send()?;
    assert_fails(
        net.check_invariants(),
        "the pools come to 0 tokens, and the bank contract holds 1",
    );
    Ok(())
}
