//! An allocation as a sharder shows it, with its slots, its request and its counts.

use holdfast_base::wire::blank;
use holdfast_base::{AllocationId, BlobberId, ChallengeId, Coin, Error, Result, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::allocation::Allocation;
use crate::market::{Opening, Request, RequestState};
use crate::provider::Endpoint;
use crate::slot::Slot;

/// Counts of challenges. `failed` holds every one that ended without passing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ChallengeCounts {
    #[serde(rename = "total_challenges")]
    pub total: u64,
    #[serde(rename = "num_open_challenges")]
    pub open: u64,
    #[serde(rename = "num_success_challenges")]
    pub passed: u64,
    #[serde(rename = "num_failed_challenges")]
    pub failed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AllocationStats {
    /// File bytes stored, to within the padding of shards.
    pub used_size: u64,
    pub num_of_writes: u64,
    pub num_of_reads: u64,
    #[serde(flatten)]
    pub challenges: ChallengeCounts,
    /// The newest of its challenges that has ended. Only the HTTP routes look for it.
    #[serde(default, with = "blank")]
    #[schemars(with = "String")]
    pub latest_closed_challenge: Option<ChallengeId>,
}

/// An allocation as a sharder shows it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AllocationView {
    #[serde(flatten)]
    pub allocation: Allocation,
    /// The same as the id.
    pub tx: AllocationId,
    /// What its slots and its open claims hold.
    pub challenge_pool: Coin,
    /// In shard order.
    pub blobbers: Vec<Endpoint<BlobberId>>,
    #[serde(rename = "blobber_details")]
    pub slots: Vec<Slot>,
    pub stats: AllocationStats,
    /// If it was made through the market.
    #[serde(default)]
    pub request: Option<Request>,
    /// Its slots that are on offer now.
    #[serde(default)]
    pub openings: Vec<Opening>,
    /// The blobbers that have an open claim on it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub claimants: Vec<BlobberId>,
}

impl AllocationView {
    /// Whether a blobber holds a slot, or lost one that nobody has filled since.
    pub fn is_last_holder(&self, blobber: BlobberId) -> bool {
        self.slots.iter().any(|slot| slot.blobber_id == blobber)
    }

    /// Whether it is a request that has yet to start.
    pub fn is_unstarted(&self) -> bool {
        self.request.as_ref().is_some_and(|request| request.state == RequestState::Open)
    }

    pub fn opening(&self, slot: u64) -> Option<&Opening> {
        self.openings.iter().find(|opening| opening.slot == slot)
    }

    /// Like [`Allocation::check_active`], and says how a request ended.
    pub fn check_active(&self, now: Timestamp) -> Result<()> {
        let cause = match self.request.as_ref().map(|request| request.state) {
            Some(RequestState::Expired) => "expired before every slot was filled",
            Some(RequestState::Failed) => "failed: it lost more slots than it has parity",
            _ => return self.allocation.check_active(now),
        };
        Err(Error::invalid("allocation_closed", format!("request {} {cause}", self.allocation.id)))
    }
}
