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
//! use holdfast_chain::{Context, Contracts, Genesis};
//! use holdfast_consensus::{Config, Engine, deal, first_block};
//! use holdfast_base::{ClientId, KeyPair, Result, Round};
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
//!     genesis: Genesis::default(),
//! };
//! let engine = Engine::start(config, Space::new(Arc::new(MemoryStore::default()), "miner"), &Echo)?;
//! engine.wait_past(Round(2), Duration::from_secs(60))?;
//!
//! // What a sharder does.
//! let genesis = first_block(&Genesis::default(), &Echo)?.block.header;
//! let blocks = committee.check(&engine.finalized(Round(0), 3)?, &genesis)?;
//! assert_eq!(blocks[2].block.header.round, Round(3));
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod archive;
mod blocking;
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

pub use committee::{Committee, Secret, deal};
pub use engine::{Config, Engine};
pub use ledger::first_block;
pub use progress::Refusal;
