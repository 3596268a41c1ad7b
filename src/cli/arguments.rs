//! The command line's top level. Each group of commands declares its own arguments.

use std::path::PathBuf;

use clap::{Parser, Subcommand};

use super::global::Global;
use super::{
    allocations, audits, challenges, cluster, contracts, control, demo, devnet, durability, events,
    faults, files, mining, node, protocol, query, settings, sim, wallets,
};

const EXAMPLES: &str = "\
Examples:
  holdfast demo ./photos                 watch a folder being stored, challenged and recovered
  holdfast devnet --automine             start a network, then in another terminal:
  holdfast allocation new --size 64MiB
  holdfast upload ALLOCATION ./photos
  holdfast fault blobber01 lose --fraction 1
  holdfast mine 100 && holdfast challenges

Wherever an id is wanted, its first digits or a node's name will do.";

/// A paid-storage blockchain in one binary: a devnet and simulator for Züs-style storage networks.
#[derive(Parser)]
#[command(name = "holdfast", version, after_help = EXAMPLES, propagate_version = false)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Subcommand)]
pub enum Command {
    /// Store a folder on a fresh network, break a disk, repair it, and show who earned and lost what
    Demo(demo::Demo),
    /// Start a network and serve it until Ctrl-C
    Devnet(Box<devnet::Devnet>),
    /// Run one node as a process of its own, such as a blobber that joins a devnet
    Node(Box<node::NodeArguments>),
    /// Set up and run a network with a process for each node; needs the cluster feature
    #[command(subcommand)]
    Cluster(cluster::Command),
    /// Write an editable sc.yaml and the example scenarios; a file that exists is left as it is
    Init {
        #[arg(default_value = ".")]
        directory: PathBuf,
    },
    /// Run a scenario, or the swarm, on the real nodes in virtual time
    Sim(sim::Sim),
    /// Work out the chance of losing a file in a year, with a model
    Durability(durability::Durability),
    /// Make, show, list and end allocations
    #[command(subcommand)]
    Allocation(allocations::Command),
    #[command(flatten)]
    Files(files::Command),
    /// List challenges, oldest first
    Challenges(challenges::Filter),
    /// List the pay and the slashes that wait for a proof, or did, oldest first
    Claims(challenges::Filter),
    /// Tell how a challenge was drawn, what its proof and tickets show, and what money it moved
    Explain {
        /// Its id, or the start of it
        challenge: String,
    },
    #[command(flatten)]
    Audits(audits::Command),
    #[command(flatten)]
    Contracts(contracts::Command),
    /// List the events that contracts emitted, oldest first
    Events(events::Filter),
    /// Read a screst route through every page, and print its JSON
    Query(query::Query),
    #[command(flatten)]
    Protocol(protocol::Command),
    /// Make or show a wallet
    #[command(subcommand)]
    Wallet(wallets::Command),
    #[command(flatten)]
    Tokens(wallets::Tokens),
    #[command(flatten)]
    Mining(mining::Command),
    /// Give a node a fault, or clear its faults
    #[command(after_help = faults::help())]
    Fault(faults::Fault),
    #[command(flatten)]
    Settings(settings::Command),
    #[command(flatten)]
    Control(control::Command),
    /// Send a recording's requests to a fresh network, and report where the replies differ
    Replay {
        /// What `devnet --record` wrote, plain or gzipped
        file: PathBuf,
    },
    /// Print a root or the homomorphic hash of a file taken as one shard; needs no network
    Hash {
        #[arg(long, value_enum)]
        kind: files::HashKind,
        file: PathBuf,
    },
    /// Print a script that completes holdfast's commands in a shell
    Completions { shell: clap_complete::Shell },
}
