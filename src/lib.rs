//! A paid-storage network inside your test: miners, sharders, blobbers, validators and auditors in one
//! process, in virtual time. The same seed and calls give the same blocks.
//!
//! ```
//! use holdfast::{ChallengeState, Devnet, Fault, MIB, Rate, Shards};
//!
//! let mut net = Devnet::builder().seed(7).start()?;
//! let photos = net.allocate(Shards::new(2, 2), 64 * MIB)?;
//! net.upload(&photos, "/cat.jpg", vec![42; 3 * MIB as usize])?;
//! let careless = photos.blobbers[0];
//! let staked = net.stake_of(careless)?;
//!
//! net.inject(careless, Fault::Lose(Rate::ONE))?;
//! net.mine(50)?;
//!
//! assert!(net.challenges()?.iter().any(|challenge| challenge.state == ChallengeState::Failed));
//! assert!(net.stake_of(careless)? < staked);
//! assert_eq!(net.download(&photos, "/cat.jpg")?.len() as u64, 3 * MIB);
//! net.check_invariants()?;
//! # Ok::<(), holdfast::Error>(())
//! ```
//!
//! To add to holdfast, write a [`contract`], [`Formulas`] or a [`behaviour`], and gather them in
//! [`Extensions`]. Those go to a [`Builder`], a [`Scenario`] or [`main`].
//!
//! This crate is the stable API. The `holdfast-*` crates under it are its parts, and may change.

pub mod behaviour;
mod builder;
mod call;
mod cli;
pub mod contract;
mod control;
mod devnet;
mod query;
mod receipt;
mod records;
mod scenario;
mod wallet;

pub use builder::Builder;
pub use call::Call;
pub use cli::main;
pub use control::{AimedChallenge, ProviderKind};
pub use devnet::{Devnet, Node};
pub use holdfast_base::units::{GIB, KIB, MIB};
pub use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, ErrorKind, Hash, Rate, Result,
    Round, SignatureScheme, Timestamp, ValidatorId,
};
pub use holdfast_contracts::{BlobberFacts, Formulas, SlotFacts};
pub use holdfast_devnet::{
    Challenge, Fault, MiningMode, SnapshotId, Strategy, Until, WaitingTransaction,
};
pub use holdfast_host::{Extensions, Status, StoreKind};
pub use holdfast_protocol::challenge::ChallengeState;
pub use holdfast_protocol::market::Mechanism;
pub use holdfast_protocol::repair::{Cause, RepairState};
pub use holdfast_protocol::reputation::Standing;
pub use holdfast_protocol::settings::Preset;
pub use receipt::{Event, Receipt, TransactionState};
pub use records::{Allocation, Audit, LostFile, Repair, Shards};
pub use scenario::{Outcome, Run, Scenario};
pub use wallet::Wallet;

/// What [`contract::data`] derives with.
#[doc(hidden)]
pub mod derives {
    pub use schemars;
    pub use serde;
}
