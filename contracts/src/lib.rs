//! The built-in contracts: storage, audit, market, faucet, miner and protocol. They see only the state, the
//! block and the transaction: no clock, no node and no randomness but the round seed.
//!
//! ```text
//! owner ─lock─▶ write pool ─write─▶ challenge pool ─pass─▶ stake pools ─collect─▶ delegates
//!                   ▲                     │ miss                │
//!                   └─────────────────────┴────────slash────────┘
//! ```
//!
//! ```
//! use holdfast_base::Coin;
//!
//! // 100 tokens of stake and 6 MiB stored: 20 × 100 + 10000 × log2(6 + 2).
//! assert_eq!(holdfast_contracts::blobber_weight(Coin::tokens(100), 6 << 20), 32_000);
//! ```
//!
//! # Modules
//!
//! Each imports only from those below it.
//!
//! | module | holds |
//! |---|---|
//! | `declarations`, `contract_state` | each contract's functions, hooks and tables; a full read for checking invariants |
//! | `cross_contract` | the calls that span contracts |
//! | `market` | requests, open slots, bids and repairs |
//! | `storage`, `audit`, `faucet`, `miner`, `upgrade`, `balance` | those contracts' own rules |
//! | `state` | the rows that contracts share, and the bookkeeping on them |
//! | `formulas` | pay, slash and weight, where a network replaces them |
//!
//! # Table tags
//!
//! A tag is never used twice. Those below 0x10 and from 0x7f are the chain's.
//!
//! | tags | module |
//! |---|---|
//! | 0x10 | `state::providers` |
//! | 0x11, 0x12 | `state::registry` |
//! | 0x13 | `state::allocations` |
//! | 0x14 | `state::slots` |
//! | 0x15 | `state::allocations` |
//! | 0x16, 0x17 | `storage::challenge::queue` |
//! | 0x18 | `storage::challenge::expire` |
//! | 0x19 | `storage::health` |
//! | 0x1a, 0x1b | `storage::read` |
//! | 0x1c | `storage::block_reward` |
//! | 0x1d, 0x1e | `storage::allocation::free` |
//! | 0x1f | `storage::write` |
//! | 0x20, 0x21 | `state::weights` |
//! | 0x22 to 0x25 | `state::claims` |
//! | 0x26 | `storage::challenge::claim` |
//! | 0x27 | `storage::block_reward` |
//! | 0x28 | `storage::health` |
//! | 0x30 to 0x32 | `storage::health` |
//! | 0x33 to 0x35 | `state::slots` |
//! | 0x40 | `state::ring` |
//! | 0x41, 0x42 | `audit::auditors` |
//! | 0x43, 0x44 | `audit::results` |
//! | 0x50 | `state::requests` |
//! | 0x51 | `market::request` |
//! | 0x52 to 0x54 | `market::opening` |
//! | 0x55 | `market::repair` |
//! | 0x56 | `market::opening` |
//! | 0x60 | `miner::pools` |

mod audit;
mod balance;
mod contract_state;
mod cross_contract;
mod declarations;
mod faucet;
mod formulas;
mod market;
mod miner;
mod state;
mod storage;
mod upgrade;

pub use contract_state::ContractState;
pub use declarations::built_in;
pub use formulas::{BlobberFacts, Formulas, SlotFacts};
pub use state::weights::blobber_weight;
