//! A whole network in one process. This crate is the driver: it owns the clock, orders the blocks,
//! wakes the nodes, carries their calls, injects faults at those seams, and serves every node's
//! routes on one port. It holds no protocol rule.
//!
//! ```text
//! one round: a miner builds ─▶ the others verify ─▶ sharders index ─▶ nodes with work due step
//! ```
//!
//! ```
//! use holdfast_devnet::Network;
//! use holdfast_host::NetworkOptions;
//!
//! let network = Network::start(&NetworkOptions::default())?;
//! let before = network.status();
//! assert_eq!(network.mine(5)?.round.0, before.round.0 + 5);
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod faults;
pub mod http;
mod injection;
pub mod invariants;
mod lifecycle;
mod link;
mod network;
mod nodes;
mod ordering;
mod outside;
mod resuming;
mod rounds;
mod schedule;
mod settling;
mod snapshot;
mod storage;

pub use faults::{
    Fault, FaultForm, FaultKind, FaultOptions, SLOWEST_MS, Strategy, check_behaviour_names,
};
pub use lifecycle::WALLETS;
pub use link::Link;
pub use network::Network;
pub use rounds::MAX_BLOCKS_PER_MINE;
pub use snapshot::SnapshotId;
