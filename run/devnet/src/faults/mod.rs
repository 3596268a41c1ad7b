//! Faults. They wrap the seams between nodes and under them, so no honest node knows of them. All
//! of it is rows in the store, so snapshots and restarts keep them.
//!
//! ```text
//! kinds ─▶ effect ─┬─▶ a Condition, until it is cleared ─▶ the prover, the verdict, the link
//!                  └─▶ a DataLoss, once ─▶ the disk
//! ```

mod behaviours;
mod condition;
mod cuts;
mod damage;
mod disk;
mod effect;
mod form;
mod kinds;
mod prover;
mod verdict;

pub use behaviours::check_behaviour_names;
pub(crate) use behaviours::{Acting, ActingBlobber};
pub(crate) use condition::{
    CONDITIONS, Condition, CustodyCheat, FaultHistory, HISTORIES, REPLAYED,
};
pub(crate) use cuts::Cuts;
pub use disk::FaultAim;
pub(crate) use disk::{Disk, STAGED};
pub use effect::SLOWEST_MS;
pub use form::{FaultForm, PARTITION};
pub use kinds::{Fault, FaultKind, FaultOptions, Strategy};
pub(crate) use prover::FaultyProver;
pub(crate) use verdict::ticket;
