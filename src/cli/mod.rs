//! The `holdfast` command. Exit 0 is success, 1 is work that failed, and 2 is bad usage.

mod allocations;
mod arguments;
mod attack;
mod audits;
mod challenges;
mod claims;
mod cluster;
mod contracts;
mod control;
mod demo;
mod devnet;
mod drive;
mod durability;
mod events;
mod explain;
mod faults;
mod files;
mod global;
mod help;
mod ids;
mod init;
mod log;
mod mining;
mod node;
mod output;
mod protocol;
mod query;
mod replay;
mod schema;
mod session;
mod settings;
mod sim;
mod wallets;

use std::process::ExitCode;

use clap::FromArgMatches;
use holdfast_base::text::printable;
use holdfast_base::{ErrorKind, Result};
use holdfast_host::Extensions;

use self::arguments::{Arguments, Command};
use self::output::Output;
use self::session::Session;

fn run(arguments: Arguments, extensions: Extensions) -> Result<()> {
    let Arguments { command, global } = arguments;
    let out = Output { json: global.json };
    log::start(match &command {
        Command::Devnet(devnet) => Some(devnet.activity(&global)),
        Command::Node(node) => Some(node.activity(&global)),
        _ => None,
    })?;
    let session = || Session::new(&global);
    let history = || session().map(Session::noting_pruned_history);
    match command {
        Command::Demo(demo) => demo::run(&demo, out),
        Command::Devnet(devnet) => devnet::run(*devnet, &global, extensions, out),
        Command::Node(node) => node::run(*node, &global, extensions, out),
        Command::Cluster(command) => cluster::run(command, extensions, out),
        Command::Init { directory } => init::run(&directory, out),
        Command::Completions { shell } => help::completions(shell, out),
        Command::Sim(sim) => sim::run(&sim, extensions, out),
        Command::Durability(given) => durability::run(&given, extensions, out),
        Command::Replay { file } => replay::run(&file, &extensions, out),
        Command::Hash { kind, file } => files::hash(kind, &file, out),
        Command::Wallet(command) => wallets::run(command, &global, out),
        Command::Allocation(command) => allocations::run(command, &session()?, out),
        Command::Files(command) => files::run(command, &session()?, out),
        Command::Challenges(filter) => challenges::run(&filter, &history()?, out),
        Command::Claims(filter) => claims::run(&filter, &history()?, out),
        Command::Explain { challenge } => explain::run(&challenge, &session()?, out),
        Command::Audits(
            list @ (audits::Command::Audits { .. } | audits::Command::Repairs { .. }),
        ) => audits::run(list, &history()?, out),
        Command::Audits(command) => audits::run(command, &session()?, out),
        Command::Contracts(command) => contracts::run(command, &session()?, out),
        Command::Events(filter) => events::run(&filter, &history()?, out),
        Command::Protocol(command) => protocol::run(command, &session()?, out),
        Command::Tokens(command) => wallets::tokens(command, &session()?, out),
        Command::Query(query) => query::run(&query, &session()?, out),
        Command::Mining(command) => mining::run(command, &session()?, out),
        Command::Fault(fault) => faults::run(fault, &session()?, out),
        Command::Settings(command) => settings::run(command, &session()?, out),
        Command::Control(command) => control::run(command, &session()?, out),
    }
}

/// The whole `holdfast` command, whose devnets, scenarios and clusters have these extensions.
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     holdfast::main(holdfast::Extensions::new())
/// }
/// ```
pub fn main(extensions: Extensions) -> ExitCode {
    output::hide_caught_panics();
    let arguments = Arguments::from_arg_matches(&help::command().get_matches());
    match run(arguments.unwrap_or_else(|error| error.exit()), extensions) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("error: {}", printable(&error.to_string())));
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
    }
}
