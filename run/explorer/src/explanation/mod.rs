//! Why a challenge ended as it did, worded once for both the explorer and `holdfast explain`.
//!
//! [`explain`] tells what the chain and the blobber's public timings show. [`Evidence`] adds what only
//! the blobber and a devnet know: the file, the Merkle path, and injected faults. Neither holds a byte
//! of the file.

mod chain;
mod evidence;

use holdfast_base::{AllocationId, ChallengeId, ClientId, Coin, Hash, Round, Timestamp};
use holdfast_protocol::challenge::ChallengeState;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::chain::{BlobberRecord, explain};
pub use self::evidence::{Evidence, FolderStep, Leaf, MerkleLevel, MerklePath};

/// The name of the node with an account, if it has one.
pub type NameOf<'a> = &'a dyn Fn(ClientId) -> Option<String>;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Story")]
pub struct Explanation {
    pub id: ChallengeId,
    pub state: ChallengeState,
    pub round: Round,
    pub allocation: AllocationId,
    pub slot: u64,
    pub blobber: NamedAccount,
    pub headline: String,
    /// Why it ended as it did, or what it waits for.
    pub why: Vec<String>,
    pub draw: Vec<String>,
    /// One for each validator that was drawn.
    pub tickets: Vec<Vote>,
    pub timeline: Vec<TimelineEvent>,
    pub money: Vec<Transfer>,
    pub money_note: String,
    /// Only `/dev/explain` has it.
    pub evidence: Option<Evidence>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Party")]
pub struct NamedAccount {
    pub id: ClientId,
    /// A node's name, or else the start of the id.
    pub name: String,
}

impl NamedAccount {
    fn of(name_of: NameOf<'_>, id: impl Into<ClientId>) -> Self {
        let id = id.into();
        Self { id, name: name_of(id).unwrap_or_else(|| id.short()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Stance")]
pub enum VoteOutcome {
    Approved,
    Rejected,
    /// No ticket of this validator's that counts is on the chain.
    Absent,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Vote {
    pub validator: NamedAccount,
    pub stance: VoteOutcome,
    /// The code and the reason are the validator's words as the blobber passed them on, unsigned.
    pub code: String,
    pub reason: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Moment")]
pub struct TimelineEvent {
    pub what: String,
    pub time: Timestamp,
    pub round: Option<Round>,
    pub transaction: Option<Hash>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Transfer {
    pub from: String,
    pub to: String,
    pub amount: Coin,
    pub why: String,
}
