//! One node as a process of its own. This crate is the driver: it gives the same node code that a
//! devnet runs its keys, a store on disk, a port, and peers over HTTP. It holds no protocol rule.
//!
//! ```text
//! node.yaml, key.json ─▶ driver ─▶ role ◀──requests── port
//!                                   │
//!                                   └──▶ remote ─▶ sharders, miners, providers
//!
//! init ─▶ cluster.json, a home for each node ─▶ up ─▶ one process each, and a gateway
//! ```
//!
//! ```
//! use holdfast_host::NodeKind;
//! use holdfast_node::{NodeOptions, run};
//!
//! let options = NodeOptions::new(NodeKind::Blobber, "nowhere".into());
//! let refusal = run(options, |_| Ok(())).unwrap_err();
//! assert!(refusal.to_string().contains("--join"));
//! ```
#![cfg_attr(not(feature = "cluster"), allow(dead_code, reason = "miners and sharders use it"))]

#[cfg(feature = "cluster")]
mod checkpoints;
pub mod cluster;
mod cluster_file;
mod config;
mod context;
mod driver;
mod driver_space;
mod entrance;
mod file_names;
mod home;
#[cfg(feature = "cluster")]
mod invariants;
mod lifecycle;
#[cfg(feature = "cluster")]
mod miner;
mod provider;
mod remote;
mod role;
mod roll_call;
#[cfg(feature = "cluster")]
mod sharder;
mod site;

pub use config::{NodeOptions, check_url};
pub use driver::run;
pub use lifecycle::Ready;
pub use remote::Remote;
