//! What every holdfast node agrees on: ids, keys, hashes, Merkle trees, wire types, settings, and
//! the traits that nodes call each other by. It holds no node's logic and does no I/O.
//!
//! ```text
//! miner ──block──▶ sharder ◀──openchallenges── blobber ──proof──▶ validators
//!   ▲                 ▲                           │  ◀──tickets──     │
//!   │                 └───────getchallenge────────┼───────────────────┘
//!   └──────────────challenge_response─────────────┘
//! ```
//!
//! ```
//! use holdfast_protocol::{Hash, KeyPair};
//!
//! let keys = KeyPair::derive(0, "blobber01");
//! let hash = Hash::of("hello");
//! assert!(keys.public().verifies(&hash.0, &keys.sign(&hash.0)));
//! ```

pub mod allocation;
pub mod audit;
pub mod block;
pub mod calls;
pub mod challenge;
pub mod cost;
pub mod custody;
mod draw;
mod error;
pub mod event;
pub mod files;
pub mod group;
mod hash;
pub mod http;
mod keys;
pub mod limits;
pub mod marker;
pub mod market;
pub mod merkle;
mod money;
pub mod openapi;
mod path;
pub mod peers;
pub mod piece;
pub mod provider;
pub mod repair;
pub mod reputation;
pub mod settings;
pub mod spot;
pub mod text;
mod time;
pub mod transaction;
pub mod tree;
pub mod units;
mod verify;
pub mod wire;

pub use draw::Draw;
pub use error::{Error, ErrorKind, Result};
pub use hash::{
    AllocationId, BlobberId, ChallengeId, ClientId, FileDigest, Hash, PublicKey, Signature,
    ValidatorId,
};
pub use holdfast_tzhash::TzHash;
pub use keys::{KeyPair, Wallet};
pub use money::{Coin, Rate};
pub use path::RemotePath;
pub use time::{LiveTime, Now, Round, Seconds, Timestamp};
