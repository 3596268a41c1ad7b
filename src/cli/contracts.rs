//! `contracts`, `call` and `tx`.

use clap::{Args, Subcommand};
use holdfast_base::text::{excerpt, printable, suggestion};
use holdfast_base::wire::from_json;
use holdfast_base::{Coin, Error, Hash, Result};
use holdfast_chain::contract::{ContractView, FunctionView};
use holdfast_client::failure;
use holdfast_http::object;
use holdfast_protocol::receipt::{ReceiptView, TransactionState};
use holdfast_protocol::transaction::Intent;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::events::events_table;
use super::ids::IdArgument;
use super::output::{Output, table};
use super::schema::outline;
use super::session::Session;

#[derive(Subcommand)]
pub enum Command {
    /// List the contracts, or describe one's functions, events, tables and settings
    Contracts {
        /// A name or an address
        name: Option<String>,
    },
    /// Call a contract's function, and show the receipt; exits with 1 if the call fails
    Call(Call),
    /// Show what became of a transaction, and its events
    Tx { hash: IdArgument },
}

#[derive(Args)]
pub struct Call {
    /// Its name, which may have its contract's before it, as in faucet.pour
    function: String,
    /// Its input, with amounts in base units; with --wallet its ids must be whole
    #[arg(value_name = "JSON", default_value = "{}", allow_negative_numbers = true)]
    input: String,
    /// A name or an address [default: storage]
    #[arg(long)]
    contract: Option<String>,
    /// Tokens to offer with the call
    #[arg(long, value_name = "TOKENS", default_value = "0")]
    value: Coin,
    /// On a devnet, send it as a wallet's number, a node's name or any id, with no key
    #[arg(long = "as", value_name = "ACCOUNT")]
    from: Option<String>,
    /// Print its hash, and do not wait for its block
    #[arg(long)]
    no_wait: bool,
}

fn unknown<'a>(what: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let mut hint = suggestion(name, known);
    if hint.is_empty() {
        hint = "; `holdfast contracts` shows what there is".into();
    }
    Error::usage(format!("{what} `{}`{hint}", excerpt(name)))
}

pub fn find<'a>(all: &'a [ContractView], name: &str) -> Result<&'a ContractView> {
    let found = all.iter().find(|it| it.name == name || name.parse() == Ok(it.address));
    found.ok_or_else(|| {
        unknown("this network has no contract", name, all.iter().map(|it| it.name.as_str()))
    })
}

fn overview(all: &[ContractView]) -> String {
    let row = |contract: &ContractView| {
        let ContractView { name, functions, events, about, .. } = contract;
        [name.clone(), functions.len().to_string(), events.len().to_string(), about.clone()]
    };
    let list = table(["contract", ">functions", ">events", ""], all.iter().map(row));
    format!("{list}\n\n`holdfast contracts NAME` describes one.")
}

/// Each part is a line with its name and shape, and a line of help.
fn section(title: &str, parts: impl Iterator<Item = (String, String)>) -> String {
    let line = |text: String, indent| format!("\n{:indent$}{}", "", printable(&text));
    let lines = parts.map(|(shape, about)| {
        line(shape, 2) + &if about.is_empty() { about } else { line(about, 6) }
    });
    Some(String::from_iter(lines))
        .filter(|lines| !lines.is_empty())
        .map_or(String::new(), |lines| format!("\n\n{title}{lines}"))
}

fn describe(contract: &ContractView) -> String {
    let ContractView { name, address, about, functions, events, tables, queries, settings, .. } =
        contract;
    let part =
        |name: &str, schema, about: &str| (format!("{name} {}", outline(schema)), about.to_owned());
    let functions = functions.iter().map(|it| {
        let fee = if it.free { " It costs no fee." } else { "" };
        part(&it.name, &it.input, &format!("{}{fee}", it.about))
    });
    [
        printable(&format!("{name}: {about}")) + &format!("\nIts address is {address}."),
        section("Functions", functions),
        section("Events", events.iter().map(|it| part(&it.tag, &it.data, &it.about))),
        section("Tables", tables.iter().map(|it| part(&it.name, &it.row, &it.about))),
        section("Queries", queries.iter().map(|it| part(&it.name, &it.input, &it.about))),
        section(
            "Settings",
            settings.iter().map(|it| (format!("{} = {}", it.key, it.value), it.about.clone())),
        ),
    ]
    .concat()
}

/// The contract and the function that a call names.
fn callee<'a>(
    all: &'a [ContractView],
    call: &Call,
) -> Result<(&'a ContractView, &'a FunctionView)> {
    let contract = call.contract.as_deref();
    let function = call.function.as_str();
    let (contract, function) = match (contract, function.split_once('.')) {
        (given, Some((named, function))) if given.is_none_or(|given| given == named) => {
            (named, function)
        }
        (contract, _) => (contract.unwrap_or("storage"), function),
    };
    let contract = find(all, contract)?;
    let has_it = |contract: &&ContractView| contract.functions.iter().any(|it| it.name == function);
    let Some(found) = contract.functions.iter().find(|it| it.name == function) else {
        let lacks = format!("the {} contract has no function", contract.name);
        return Err(match all.iter().find(has_it) {
            Some(other) => {
                Error::usage(format!("{lacks} `{function}`; try {}.{function}", other.name))
            }
            None => unknown(&lacks, function, contract.functions.iter().map(|it| it.name.as_str())),
        });
    };
    Ok((contract, found))
}

/// A devnet makes the call itself, unless it is to be signed with a wallet's file.
fn call(call: &Call, all: &[ContractView], session: &Session, out: Output) -> Result<()> {
    let (contract, function) = callee(all, call)?;
    let input: Box<RawValue> = from_json(&call.input, "the input").map_err(Error::usage)?;
    let Call { from, value, no_wait, .. } = call;
    if from.is_some() && session.has_own_wallet() {
        return Err(Error::usage("give --as or --wallet, not both"));
    }
    let sent =
        |hash: Hash| out.show(&json!({ "hash": hash }), || format!("Sent transaction {hash}."));
    let receipt = if from.is_some()
        || (!session.has_own_wallet() && session.inspect::<Value>("status")?.is_some())
    {
        let body = object! {
            from: from, contract: &contract.name, function: &function.name, input: &input, value: value, wait: !no_wait,
        };
        let reply = session.network.control("POST", "call", Some(&body))?;
        if *no_wait {
            return sent(from_json::<Sent>(reply, "the devnet's reply")?.hash);
        }
        from_json(reply, "the devnet's reply")?
    } else {
        let intent = Intent::call(contract.address, &function.name, input.get(), function.free);
        let intent = intent.by_a_user().paying(*value);
        if *no_wait {
            return sent(session.client()?.submit(&intent)?);
        }
        receipt(session.client()?.confirm(&intent)?.hash, session)?
    };
    out.show(&receipt, || describe_receipt(&receipt))?;
    if receipt.success == Some(true) { Ok(()) } else { Err(failure(&receipt.output)) }
}

#[derive(Deserialize)]
struct Sent {
    hash: Hash,
}

fn receipt(hash: Hash, session: &Session) -> Result<ReceiptView> {
    session.get_events(&format!("/v1/receipt?hash={hash}"))
}

fn describe_receipt(receipt: &ReceiptView) -> String {
    let ReceiptView { hash, state, round, success, output, events } = receipt;
    let status = match (state, success) {
        (TransactionState::Pending, _) => "is pending".to_owned(),
        (TransactionState::Dropped, _) => "was dropped".to_owned(),
        (TransactionState::Confirmed, Some(true)) => {
            format!("succeeded in round {}", round.unwrap_or_default())
        }
        (TransactionState::Confirmed, _) => {
            format!("failed in round {}", round.unwrap_or_default())
        }
    };
    let mut text = format!("Transaction {hash} {status}.");
    if !matches!(output.as_str(), "" | "null") {
        text += &format!("\n{}", printable(output));
    }
    if !events.is_empty() {
        text += &format!("\n\n{}", events_table(events));
    }
    text
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    let all = || session.network.get::<Vec<ContractView>>("/v1/contracts");
    match command {
        Command::Contracts { name: None } => {
            all().and_then(|all| out.show(&all, || overview(&all)))
        }
        Command::Contracts { name: Some(name) } => {
            let all = all()?;
            let contract = find(&all, &name)?;
            out.show(contract, || describe(contract))
        }
        Command::Tx { hash } => {
            let receipt = receipt(hash.transaction(session)?, session)?;
            out.show(&receipt, || describe_receipt(&receipt))
        }
        Command::Call(arguments) => call(&arguments, &all()?, session, out),
    }
}
