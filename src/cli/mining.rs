//! `mine`, `mining`, `mempool` and `challenge`.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clap::{Args, Subcommand, ValueEnum};
use holdfast_base::text::printable;
use holdfast_base::wire::from_json;
use holdfast_base::{Error, Hash, Result};
use holdfast_client::TransferProgress;
use holdfast_devnet::{Challenge, MiningMode, UNTIL_BLOCKS, WaitingTransaction};
use holdfast_host::Status;
use holdfast_protocol::challenge::ChallengeState;
use holdfast_protocol::receipt::EventView;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::control::describe;
use super::devnet::describe_mining;
use super::events::events_table;
use super::output::{Bar, Output, count, table};
use super::session::Session;

const BETWEEN_LOOKS: Duration = Duration::from_millis(200);

#[derive(Subcommand)]
pub enum Command {
    /// Mine blocks, and return when every node has done its work; Ctrl-C stops the mining
    Mine(Mine),
    /// Show or change what makes blocks
    Mining {
        mode: Option<Mode>,
        /// The time between blocks [default: as it is]
        #[arg(long, value_name = "TIME", requires = "mode")]
        block_time: Option<String>,
    },
    /// List users' transactions that wait for a block, or drop them
    Mempool {
        /// Drop this one
        #[arg(long, value_name = "HASH")]
        drop: Option<String>,
        /// Drop them all
        #[arg(long, conflicts_with = "drop")]
        clear: bool,
        /// List providers' own transactions too
        #[arg(long, conflicts_with_all = ["drop", "clear"])]
        all: bool,
    },
    /// Challenge a blobber in the next block, and mine until that has ended
    Challenge(Aim),
}

#[derive(Clone, Copy, ValueEnum, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    /// A client's transaction or commit is in a block before its reply
    Auto,
    /// Transactions wait until a block is asked for
    Manual,
    /// A timer
    Interval,
}

#[derive(Args)]
pub struct Mine {
    /// How many, or with --until the most [default: 1, or 10000 with --until]
    blocks: Option<u64>,
    /// repaired, challenge_failed, evicted, audited, an event's tag, or JSON with a tag and fields of its data
    #[arg(long, value_name = "WHAT")]
    until: Option<String>,
    /// Mine one block with these waiting transactions, in this order
    #[arg(long, value_name = "HASHES", value_delimiter = ',', num_args = 1.., conflicts_with_all = ["blocks", "until"])]
    transactions: Option<Vec<String>>,
    /// Stop the mining that others have asked for
    #[arg(long, conflicts_with_all = ["blocks", "until", "transactions"])]
    stop: bool,
}

#[derive(Args, Serialize)]
pub struct Aim {
    /// A name such as blobber01, or an id
    blobber: String,
    #[arg(long, value_name = "ID")]
    allocation: Option<String>,
    /// A file or a folder
    #[arg(long)]
    path: Option<String>,
    /// [default: drawn]
    #[arg(long, value_name = "NODES", value_delimiter = ',', num_args = 1..)]
    validators: Option<Vec<String>>,
    /// Return while it is open
    #[arg(long = "no-wait", action = clap::ArgAction::SetFalse)]
    wait: bool,
}

#[derive(Deserialize, Serialize)]
struct Mined {
    #[serde(flatten)]
    status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    event: Option<EventView>,
}

/// Does `work`, and on a terminal shows meanwhile how many of `blocks` the chain has gained.
fn with_progress<T>(session: &Session, blocks: u64, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let network = &session.network;
    let round = || {
        let status: Status =
            from_json(network.control("GET", "status", None::<&()>).ok()?, "").ok()?;
        Some(status.round.0)
    };
    let Some(mut seen) = (blocks > 1 && std::io::stderr().is_terminal()).then(round).flatten()
    else {
        return work();
    };
    let (working, done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let bar = Bar::new("mining", "{msg} {wide_bar} {pos}/{len} blocks");
            bar.start(blocks);
            while done.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
                let now = round().unwrap_or(seen);
                bar.advance(now.saturating_sub(std::mem::replace(&mut seen, now)));
            }
        });
        let _working = working;
        work()
    })
}

fn mine(
    Mine { blocks, until, transactions, stop }: Mine,
    session: &Session,
    out: Output,
) -> Result<()> {
    let most = blocks.unwrap_or(if until.is_some() { UNTIL_BLOCKS } else { 1 });
    let until = match until {
        Some(json) if json.trim_start().starts_with('{') => {
            from_json(json, "--until").map_err(Error::usage)?
        }
        word => json!(word),
    };
    let mut body = json!({ "blocks": most, "until": until, "transactions": transactions });
    body.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
    let mined: Mined = match stop {
        true => session.control("DELETE", "mine", None)?,
        false => with_progress(session, most, || session.control("POST", "mine", Some(body)))?,
    };
    out.show(&mined, || {
        let event = mined
            .event
            .as_ref()
            .map(|event| format!("{}\n\n", events_table(std::slice::from_ref(event))));
        event.unwrap_or_default() + &describe(&mined.status)
    })
}

fn mining(
    mode: Option<Mode>,
    block_time: Option<String>,
    session: &Session,
    out: Output,
) -> Result<()> {
    #[derive(Deserialize, Serialize)]
    struct Mining {
        mode: MiningMode,
        block_time: String,
    }
    let mining: Mining = match mode {
        Some(mode) => session.control(
            "POST",
            "mining",
            Some(json!({ "mode": mode, "block_time": block_time })),
        )?,
        None => session.control("GET", "mining", None)?,
    };
    out.show(&mining, || {
        format!("Blocks come {}.", describe_mining(mining.mode, &mining.block_time))
    })
}

fn mempool(all: bool, session: &Session, out: Output) -> Result<()> {
    let waiting: Vec<WaitingTransaction> =
        session.control("GET", &format!("mempool?all={all}"), None)?;
    let row = |it: &WaitingTransaction| {
        [it.hash.short(), session.name_of(it.from), it.nonce.to_string(), it.function.clone()]
    };
    out.show(&waiting, || match waiting.len() {
        0 => "No transaction is waiting.".into(),
        _ => table(["hash", "from", ">nonce", "function"], waiting.iter().map(row)),
    })
}

fn drop_waiting(hash: Option<String>, session: &Session, out: Output) -> Result<()> {
    #[derive(Deserialize, Serialize)]
    struct Dropped {
        dropped: Vec<Hash>,
    }
    let reply: Dropped = session.control("DELETE", "mempool", Some(json!({ "hash": hash })))?;
    out.show(&reply, || format!("Dropped {}.", count(reply.dropped.len() as u64, "transaction")))
}

fn challenge(aim: &Aim, session: &Session, out: Output) -> Result<()> {
    let made: Challenge = session.control("POST", "challenge", Some(json!(aim)))?;
    out.show(&made, || {
        let Challenge { id, allocation, blobber, state, reason, path, .. } = &made;
        let id = id.short();
        let file = path.as_ref().map(|path| format!("{path} of ")).unwrap_or_default();
        let reason = if reason.is_empty() { String::new() } else { format!(": {reason}") };
        let verb = if *state == ChallengeState::Open { "is " } else { "" };
        let blobber = session.name_of(*blobber);
        let outcome = format!(
            "Challenge {id} of {blobber} on {file}allocation {} {verb}{state}{reason}",
            allocation.short()
        );
        format!("{}.\n`holdfast explain {id}` tells more.", printable(&outcome))
    })
}

pub fn run(command: Command, session: &Session, out: Output) -> Result<()> {
    match command {
        Command::Mine(arguments) => mine(arguments, session, out),
        Command::Mining { mode, block_time } => mining(mode, block_time, session, out),
        Command::Mempool { drop: None, clear: false, all } => mempool(all, session, out),
        Command::Mempool { drop, .. } => drop_waiting(drop, session, out),
        Command::Challenge(aim) => challenge(&aim, session, out),
    }
}
