//! Byzantine fault-tolerant ordering for miners that run as processes of their own. Commonware's
//! `simplex` orders blocks, its `marshal` delivers them and fetches missed ones, and its
//! authenticated p2p carries both. [`holdfast_chain::Miner`] builds and verifies every block. This
//! crate joins the two: it knows no contract, no HTTP and no file format of a node's.
//!
//! ```text
//! submit ─▶ gossip ─▶ mempools         seeds ◀─certificates─ simplex ◀──votes──▶ other miners
//!                        │               │                    │   │
//!                        ▼               ▼                    │   ▼
//!                      ledger ◀─────── voter ◀─propose, verify┘ marshal ◀─blocks─▶ other miners
//!                        ▲                                        │   │
//!                        └──commit── delivery ◀───final blocks────┘   └─▶ page ─▶ a sharder's check
//! ```
//!
//! ```
//! use std::{net::TcpListener, sync::Arc, time::Duration};
//!
//! use holdfast_base::{KeyPair, Round};
//! use holdfast_chain::Genesis;
//! use holdfast_chain::contract::{Callers, Contract, Contracts, Function};
//! use holdfast_consensus::{Config, Engine, deal, first_block};
//! use holdfast_store::{MemoryStore, Space};
//!
//! const ECHO: Function<serde_json::Value, serde_json::Value> = Function::new("echo", "echo");
//! let echo = Contract::new("echo", "").function(ECHO, "", |_, input| Ok(input));
//! let contracts = Contracts::new([echo.only_for(Callers::Miner)])?;
//!
//! let (keys, directory) = (KeyPair::derive(0, "miner01"), tempfile::tempdir()?);
//! let (committee, mut secrets) = deal(&[keys.public()])?;
//! let listen = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
//! let config = Config {
//!     committee: committee.clone(),
//!     secret: secrets.remove(0),
//!     keys,
//!     listen,
//!     peers: vec![listen.to_string()],
//!     directory: directory.path().into(),
//!     block_time: Duration::from_millis(10),
//!     keep_blocks: 1000,
//!     genesis: Genesis::default(),
//! };
//! let engine = Engine::start(config, Space::new(Arc::new(MemoryStore::default()), "miner"), &contracts)?;
//! engine.wait_past(Round(2), Duration::from_secs(60))?;
//!
//! // What a sharder does.
//! let genesis = first_block(&Genesis::default(), &contracts)?.block.header;
//! let blocks = committee.check(&engine.finalized(Round(0), 3)?, &genesis)?;
//! assert_eq!(blocks[2].block.header.round, Round(3));
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod archive;
mod blocking;
mod checkpoint;
mod committee;
mod delivery;
mod engine;
mod gossip;
mod ledger;
pub mod limits;
mod network;
mod ordering;
mod overlay;
mod page;
mod progress;
mod proposal;
mod seeds;
mod seen_transactions;
mod voter;
mod wiring;

pub use checkpoint::Checkpoint;
pub use committee::{Committee, Secret, check_miner_count, deal};
pub use engine::{Config, Engine};
pub use ledger::first_block;
pub use progress::Refusal;
