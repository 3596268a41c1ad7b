//! The chain: a mempool, a contract runtime with rollback and events, an authenticated state, and
//! the miner that builds and checks blocks. It knows no contract and does not order blocks:
//! whoever does hands each miner a [`Turn`](holdfast_protocol::block::Turn).
//!
//! ```text
//! submit ─▶ mempool ─▶ build(turn) ─▶ Block ─▶ verify(turn, block) on the others ─▶ commit
//! ```
//!
//! ```
//! use holdfast_base::{KeyPair, Round, Timestamp};
//! use holdfast_chain::contract::{Callers, Contract, Contracts, Function};
//! use holdfast_chain::{Genesis, Miner};
//! use holdfast_protocol::block::Turn;
//! use holdfast_protocol::rules::ProtocolVersion;
//! use holdfast_store::{MemoryStore, Space};
//!
//! const ECHO: Function<serde_json::Value, serde_json::Value> = Function::new("echo", "echo");
//! let echo = Contract::new("echo", "").function(ECHO, "", |_, input| Ok(input));
//! let contracts = Contracts::new([echo.only_for(Callers::Miner)])?;
//!
//! let keys = KeyPair::derive(0, "miner01");
//! let protocol = ProtocolVersion::LATEST;
//! let turn = Turn { round: Round(1), time: Timestamp(1), seed: 7, miner: keys.public(), protocol };
//! let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "miner01");
//! let miner = Miner::new(space, keys, &contracts);
//! miner.start(&Genesis::default())?;
//! let built = miner.build(&turn)?;
//! assert_eq!(built.block().receipts[0].output, r#"{"round":1}"#);
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod accounts;
mod admission;
mod builder;
pub mod contract;
mod execute;
mod mempool;
mod miner;
pub mod routes;
mod state_copy;
mod statuses;
mod trie;

pub use accounts::{ACCOUNTS, Governance, MAGIC_BLOCK, UPGRADE};
pub use builder::BlockPlan;
pub use contract::{Context, Contracts};
pub use miner::{Admitted, ExecutedBlock, Genesis, Miner};
pub use state_copy::{Row, StateCopy};
pub use trie::update as update_trie;
