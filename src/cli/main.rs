//! The `holdfast` command. Exit 0 is success, 1 is work that failed, and 2 is bad usage.

mod allocations;
mod arguments;
mod audits;
mod challenges;
mod cluster;
mod control;
mod demo;
mod devnet;
mod explain;
mod files;
mod global;
mod help;
mod ids;
mod init;
mod node;
mod output;
mod replay;
mod session;
mod sim;
mod wallets;

use std::process::ExitCode;

use clap::FromArgMatches;
use holdfast_base::text::printable;
use holdfast_base::{ErrorKind, Result};

use crate::arguments::{Arguments, Command};
use crate::output::Output;
use crate::session::Session;

fn run(arguments: Arguments) -> Result<()> {
    let Arguments { command, global } = arguments;
    let out = Output { json: global.json };
    let session = || Session::new(&global);
    match command {
        Command::Demo(demo) => demo::run(&demo, out),
        Command::Devnet(devnet) => devnet::run(*devnet, &global, out),
        Command::Node(node) => node::run(*node, &global, out),
        Command::Cluster(command) => cluster::run(command, out),
        Command::Init { directory } => init::run(&directory, out),
        Command::Completions { shell } => help::completions(shell, out),
        Command::Sim(sim) => sim::run(&sim, out),
        Command::Replay { file } => replay::run(&file, out),
        Command::Hash { kind, file } => files::hash(kind, &file, out),
        Command::Wallet(command) => wallets::run(command, &global, out),
        Command::Allocation(command) => allocations::run(command, &session()?, out),
        Command::Files(command) => files::run(command, &session()?, out),
        Command::Challenges(filter) => challenges::run(&filter, &session()?, out),
        Command::Explain { challenge } => explain::run(&challenge, &session()?, out),
        Command::Audits(command) => audits::run(command, &session()?, out),
        Command::Tokens(command) => wallets::tokens(command, &session()?, out),
        Command::Control(command) => control::run(command, &session()?, out),
    }
}

fn main() -> ExitCode {
    output::start_log();
    output::hide_caught_panics();
    let arguments = Arguments::from_arg_matches(&help::command().get_matches());
    match run(arguments.unwrap_or_else(|error| error.exit())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            output::note(&format!("error: {}", printable(&error.to_string())));
            ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
        }
    }
}
