//! What became of a transaction, and the events that it emitted, as a sharder shows them.

use std::fmt::{self, Display};
use std::str::FromStr;

use holdfast_base::text::excerpt;
use holdfast_base::{AllocationId, BlobberId, Error, Hash, Result, Round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// An event's round and its place in that block, written as `12-3`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct EventId {
    pub round: Round,
    pub index: u32,
}

holdfast_base::schema!(EventId: {
    "type": "string", "pattern": "^[0-9]+-[0-9]+$", "description": "A round, and a place in its block."
});

impl Display for EventId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.round, self.index)
    }
}

impl FromStr for EventId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let id = text.split_once('-').and_then(|(round, index)| {
            Some(Self { round: Round(round.parse().ok()?), index: index.parse().ok()? })
        });
        id.ok_or_else(|| {
            let cause = format!("`{}` is not an event's id, such as 12-3", excerpt(text));
            Error::invalid("invalid_id", cause)
        })
    }
}

impl TryFrom<String> for EventId {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<EventId> for String {
    fn from(id: EventId) -> Self {
        id.to_string()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Event")]
pub struct EventView {
    pub id: EventId,
    pub contract: String,
    pub tag: String,
    pub round: Round,
    /// `null` for an event of the block as a whole.
    pub transaction: Option<Hash>,
    /// `/v1/contracts` has each tag's schema.
    pub data: Value,
}

/// Which events to list. One must match every field that is given.
#[derive(Clone, Debug, Default)]
pub struct EventFilter {
    /// The storage, audit and market contracts share their records, so each name stands for all three.
    pub contract: Option<String>,
    pub tag: Option<String>,
    pub transaction: Option<Hash>,
    pub allocation: Option<AllocationId>,
    pub blobber: Option<BlobberId>,
    pub after: Option<EventId>,
    pub through: Option<Round>,
}

/// The name that a contract's events are listed under.
pub fn listed_under(contract: &str) -> &str {
    if matches!(contract, "audit" | "market") { "storage" } else { contract }
}

impl EventFilter {
    pub fn takes_contract(&self, contract: &str) -> bool {
        self.contract.as_deref().is_none_or(|wanted| listed_under(wanted) == listed_under(contract))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct EventPage {
    pub events: Vec<EventView>,
    /// The `after` of the next page. A page may be short, or empty, and still have a next.
    pub next: Option<EventId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum TransactionState {
    /// A miner has it, and no sharder has its block yet.
    Pending,
    /// It left the mempool, and is in no block.
    Dropped,
    Confirmed,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "TransactionReceipt")]
pub struct ReceiptView {
    pub hash: Hash,
    pub state: TransactionState,
    /// These two are `null` unless it is confirmed.
    pub round: Option<Round>,
    pub success: Option<bool>,
    /// What the call returned, its error as `code: cause`, or why it was dropped.
    pub output: String,
    pub events: Vec<EventView>,
}
