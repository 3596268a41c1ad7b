//! Why a slot is freed, and the record of its repair.

use holdfast_base::{AllocationId, BlobberId, Coin, LiveTime, Round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RemotePath;
use crate::choice::choices;
use crate::market::Content;
use crate::provider::Provider;
use crate::reputation::Standing;
use crate::settings::ChainSettings;
use crate::slot::Slot;

/// The most lost files that a report names. It counts them all.
pub const LOST_FILES_NAMED: usize = 100;
/// The reason that a report gives for an encrypted file.
pub const ENCRYPTED: &str =
    "its shards were encrypted after coding, so only its owner can rebuild one";

choices! {
    Cause {
        MissedChallenges "missed_challenges",
        Excluded "excluded",
        FailedAudit "failed_audit",
        Unhealthy "unhealthy",
        ShutDown "shut_down",
        WalkedAway "walked_away",
        /// The holder is brought up to date, and loses its slot only if it will not be.
        MissedWrites "missed_writes",
    }
}

choices! {
    RepairState {
        /// The slot is on offer, or its data is on the way.
        Open "open",
        Done "done",
        /// Some file has fewer than k good pieces. It is tried again from time to time.
        Lost "lost",
        /// The allocation closed first, or its owner gave the slot to a blobber.
        Dropped "dropped",
    }
}

/// What the chain holds against a slot's holder. Without any, no auditor can free the slot.
pub fn evidence(
    slot: &Slot,
    holder: &Provider,
    now: LiveTime,
    settings: &ChainSettings,
) -> Option<Cause> {
    let found = [
        (holder.is_retired(), Cause::ShutDown),
        (slot.failed_audit, Cause::FailedAudit),
        (slot.missed_in_a_row >= settings.misses_to_evict, Cause::MissedChallenges),
        (holder.reputation.standing(now) == Standing::Excluded, Cause::Excluded),
        (!holder.is_healthy(now), Cause::Unhealthy),
    ];
    found.into_iter().find_map(|(holds, cause)| holds.then_some(cause))
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct LostFile {
    pub path: RemotePath,
    pub reason: String,
}

/// What rebuilding a slot has taken so far.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Effort {
    pub segments: u64,
    pub pieces_downloaded: u64,
    pub pieces_rejected: u64,
    pub bytes_downloaded: u64,
    /// The most bytes of pieces that were in memory at once.
    pub peak_bytes: u64,
    /// Holders whose piece was not what the owner signed. Their slots are repaired next.
    pub bad_holders: Vec<BlobberId>,
    pub files_lost: u64,
    pub lost: Vec<LostFile>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Repair {
    pub allocation: AllocationId,
    pub slot: u64,
    pub from: BlobberId,
    pub to: Option<BlobberId>,
    pub cause: Cause,
    pub state: RepairState,
    pub began: Round,
    pub ended: Option<Round>,
    /// Taken from the old holder's stake, collateral included.
    pub slashed: Coin,
    /// Whether an auditor signed the new root, and not the owner.
    pub attested: bool,
    /// How often the slot has been offered.
    pub offers: u64,
    pub effort: Effort,
}

/// An auditor has confirmed the evidence against a holder. For a slot that is free already, this
/// offers it again.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FreeSlot {
    pub allocation_id: AllocationId,
    pub slot: u64,
    pub holder: BlobberId,
}

/// How an attempt to rebuild a slot went.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ReportRepair {
    pub allocation_id: AllocationId,
    pub slot: u64,
    /// The holder that it had, or has.
    pub holder: BlobberId,
    /// The sequence number of the slot that the attempt began from.
    pub sequence: u64,
    /// What was delivered, unless a file is lost.
    pub content: Option<Content>,
    pub effort: Effort,
    /// The auditor has seen that this holder lost the files. Otherwise it only lacks writes, through no fault
    /// of its own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lost_by_holder: bool,
}
