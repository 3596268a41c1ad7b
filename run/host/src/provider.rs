//! The one step of each role that has work of its own.

use holdfast_auditor::Auditor;
use holdfast_base::{LiveTime, Result};
use holdfast_blobber::{Bidder, Blobber, Prover};
use holdfast_protocol::peers::Env;
use holdfast_validator::Validator;

/// A node that registers on the chain and is stepped.
#[derive(Clone, Copy)]
pub enum ProviderRef<'a> {
    Blobber(&'a Blobber),
    Validator(&'a Validator),
    Auditor(&'a Auditor),
}

impl ProviderRef<'_> {
    pub fn is_registered(self) -> Result<bool> {
        match self {
            Self::Blobber(blobber) => blobber.is_registered(),
            Self::Validator(validator) => validator.is_registered(),
            Self::Auditor(auditor) => auditor.is_registered(),
        }
    }

    /// Does the work that is due, and returns when there is more. A blobber proves and bids through
    /// `prover` and `bidder`, which is where a driver puts a fault.
    pub fn step(self, env: Env<'_>, prover: &dyn Prover, bidder: &dyn Bidder) -> Result<LiveTime> {
        match self {
            Self::Blobber(blobber) => blobber.step(env, prover, bidder),
            Self::Validator(validator) => validator.step(env),
            Self::Auditor(auditor) => auditor.step(env),
        }
    }
}
