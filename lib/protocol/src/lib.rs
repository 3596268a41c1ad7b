//! What every holdfast node agrees on: wire types, Merkle trees, markers, proofs, settings, and the
//! traits that nodes call each other by. It holds no node's logic and does no I/O.
//!
//! ```text
//! miner ──block──▶ sharder ◀──openchallenges── blobber ──proof──▶ validators
//!   ▲                 ▲                           │  ◀──tickets──     │
//!   │                 └───────getchallenge────────┼───────────────────┘
//!   └──────────────challenge_response─────────────┘
//! ```
//!
//! ```
//! use holdfast_protocol::RemotePath;
//!
//! let path: RemotePath = "/photos/cat.jpg".parse()?;
//! assert_eq!(path.name(), "cat.jpg");
//! # Ok::<(), holdfast_base::Error>(())
//! ```

pub mod address;
pub mod allocation;
pub mod audit;
pub mod block;
pub mod calls;
pub mod challenge;
mod choice;
pub mod claim;
pub mod confirmation;
pub mod custody;
pub mod election;
pub mod event;
pub mod event_data;
pub mod files;
pub mod group;
pub mod magic_block;
pub mod marker;
pub mod market;
pub mod merkle;
mod path;
pub mod peers;
pub mod piece;
pub mod provider;
pub mod receipt;
pub mod repair;
pub mod reputation;
pub mod reward;
pub mod rules;
pub mod settings;
pub mod shard;
pub mod slot;
pub mod spot;
pub mod summary;
pub mod transaction;
pub mod tree;
pub mod view;
pub mod waking;

pub use holdfast_tzhash::TzHash;
pub use path::RemotePath;
