//! The storage contract's most used tables and events, with their main fields.
//!
//! `holdfast contracts storage` lists all that it has. Any of that can be named with a type of your own,
//! or with [`Value`](super::Value): `Tag::<Value>::new("storage", "TagAddWriteMarker")`.

use holdfast_base::{AllocationId, BlobberId, ChallengeId, ClientId, Coin, Round, Timestamp};
use holdfast_chain::contract::{Table, Tag};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const ALLOCATIONS: Table<AllocationId, AllocationRow> = Table::new("storage", "allocations");
/// By allocation and index.
pub const SLOTS: Table<(AllocationId, u64), SlotRow> = Table::new("storage", "slots");

/// An allocation was made or changed.
pub const ALLOCATION_UPDATED: Tag<AllocationRow> = Tag::new("storage", "TagUpdateAllocation");
pub const CHALLENGE_ADDED: Tag<ChallengeAdded> = Tag::new("storage", "TagAddChallenge");
pub const CHALLENGE_ENDED: Tag<ChallengeEnded> = Tag::new("storage", "TagUpdateChallenge");

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct AllocationRow {
    pub id: AllocationId,
    pub owner_id: ClientId,
    pub data_shards: u64,
    pub parity_shards: u64,
    pub size: u64,
    pub expiration_date: Timestamp,
    pub write_pool: Coin,
    /// It has expired or was cancelled, and is settled.
    pub finalized: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SlotRow {
    pub allocation_id: AllocationId,
    pub index: u64,
    /// Its holder, or if it is `vacant` the last one.
    pub blobber_id: BlobberId,
    pub vacant: bool,
    pub used_size: u64,
    /// Its holder's challenges.
    pub passed: u64,
    pub missed: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ChallengeAdded {
    pub challenge_id: ChallengeId,
    pub allocation_id: AllocationId,
    pub blobber_id: BlobberId,
    pub deadline_round: Round,
    /// The pay that it settles.
    pub value: Coin,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ChallengeEnded {
    pub challenge_id: ChallengeId,
    pub allocation_id: AllocationId,
    pub blobber_id: BlobberId,
    pub outcome: ChallengeOutcome,
    /// Why it did not pass, or nothing.
    pub reason: String,
    pub blobber_reward: Coin,
    pub slashed: Coin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ChallengeOutcome {
    Passed,
    /// Most validators answered, and no majority approved.
    Failed,
    /// It was answered after its deadline.
    Late,
    /// Its deadline passed with no answer.
    Expired,
    /// Its slot was closed first. This is not held against the blobber.
    Dropped,
}

impl ChallengeEnded {
    /// Whether it counts against the blobber: it failed, was late or expired.
    pub fn is_missed(&self) -> bool {
        !matches!(self.outcome, ChallengeOutcome::Passed | ChallengeOutcome::Dropped)
    }
}
