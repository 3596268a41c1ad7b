//! The chain: a mempool, a contract runtime with rollback and events, an authenticated state, and
//! the miner that builds and checks blocks. It knows no contract's rules and does not order blocks:
//! whoever does hands each miner a [`Turn`](holdfast_protocol::block::Turn).
//!
//! ```text
//! submit ─▶ mempool ─▶ build(turn) ─▶ Block ─▶ verify(turn, block) on the others ─▶ commit
//! ```
//!
//! ```
//! use holdfast_chain::{Context, Contracts, Genesis, Miner};
//! use holdfast_base::{ClientId, KeyPair, Result, Round, Timestamp};
//! use holdfast_protocol::block::Turn;
//! use holdfast_protocol::calls::Envelope;
//! use holdfast_store::{MemoryStore, Space};
//!
//! struct Echo;
//! impl Contracts for Echo {
//!     fn call(&self, _: &mut Context<'_>, _: ClientId, call: &Envelope) -> Result<String> {
//!         Ok(call.name.clone())
//!     }
//! }
//!
//! let keys = KeyPair::derive(0, "miner01");
//! let turn = Turn { round: Round(1), time: Timestamp(1), seed: 7, miner: keys.public() };
//! let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "miner01");
//! let miner = Miner::new(space, keys, &Echo);
//! miner.start(&Genesis::default())?;
//! let built = miner.build(&turn)?;
//! assert_eq!(built.block().receipts[0].output, "generate_challenge");
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod admission;
mod builder;
mod execute;
mod mempool;
mod miner;
pub mod routes;
mod runtime;
mod trie;

pub use miner::{ExecutedBlock, Genesis, Miner};
pub use runtime::{ACCOUNTS, Context, Contracts, Governance};
