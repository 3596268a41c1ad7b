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

mod census;
mod control;
mod faults;
mod holdings;
pub mod http;
mod injection;
pub mod invariants;
mod lifecycle;
mod link;
mod mining;
mod network;
mod nodes;
mod ordering;
mod outside;
mod partitions;
mod resuming;
mod roster;
mod rounds;
mod schedule;
mod settling;
mod snapshot;
mod storage;
mod summary;
mod traffic;

pub use control::{ChallengeAim, MiningRun, UNTIL_BLOCKS, Until, WaitingTransaction};
pub use faults::{
    Fault, FaultAim, FaultForm, FaultKind, FaultOptions, PARTITION, SLOWEST_MS, Strategy,
    check_behaviour_names,
};
pub use lifecycle::WALLETS;
pub use link::Link;
pub use mining::{Mining, MiningMode};
pub use network::Network;
pub use rounds::MAX_BLOCKS_PER_MINE;
pub use snapshot::SnapshotId;
pub use summary::Challenge;
pub use traffic::{LinkSpeed, Transferred};
