//! A challenge's story, worded once for both the explorer and `holdfast explain`.
//!
//! `/v1/explain` tells what the chain and the blobber's public timings show. `/dev/explain` adds what
//! only the blobber and the devnet know: the file, the Merkle path, and injected faults. Neither
//! holds a byte of the file.

mod chain;
mod proof;

use holdfast_base::{AllocationId, ChallengeId, ClientId, Coin, Hash, Result, Round, Timestamp};
use holdfast_http::{Fields, Reply};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView};
use holdfast_protocol::peers::SharderApi;
pub use proof::{Climb, Evidence, Fork, Leaf, Level};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::chain::Record;
use super::search::resolve;
use super::{Front, Index, Subject};
use crate::{Network, NodeKind};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Story {
    pub id: ChallengeId,
    pub state: ChallengeState,
    pub round: Round,
    pub allocation: AllocationId,
    pub slot: u64,
    pub blobber: Party,
    pub headline: String,
    /// Why it ended as it did, or what it waits for.
    pub why: Vec<String>,
    pub draw: Vec<String>,
    /// One for each validator that was drawn.
    pub tickets: Vec<Vote>,
    pub timeline: Vec<Moment>,
    pub money: Vec<Transfer>,
    pub money_note: String,
    /// Only `/dev/explain` has it.
    pub evidence: Option<Evidence>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Party {
    pub id: ClientId,
    /// A node's name, or else the start of the id.
    pub name: String,
}

impl Party {
    fn of(index: Index<'_>, id: impl Into<ClientId>) -> Self {
        let id = id.into();
        let node = index.nodes.iter().find(|(_, account)| **account == id);
        Self { id, name: node.map_or_else(|| id.short(), |(node, _)| node.to_string()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Stance {
    Approved,
    Rejected,
    /// No ticket of this validator's that counts is on the chain.
    Absent,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Vote {
    pub validator: Party,
    pub stance: Stance,
    /// The code and the reason are the validator's words as the blobber passed them on, unsigned.
    pub code: String,
    pub reason: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Moment {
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

impl Index<'_> {
    fn challenge(self, fields: &Fields) -> Result<ChallengeView> {
        let id = resolve(self, &fields.required::<String>("challenge")?, Subject::Challenge)?;
        self.sharder.challenge(ChallengeId(id.0))
    }

    /// Answers `/v1/explain` from the chain alone.
    pub fn explain(self, fields: &Fields) -> Result<Story> {
        chain::story(self, &self.challenge(fields)?, &Record::Elsewhere)
    }
}

fn tell(network: &Network, fields: &Fields, with_evidence: bool) -> Result<impl Reply> {
    let (index, _world) = (Index::of(network)?, network.world.read());
    let view = index.challenge(fields)?;
    let node = network.nodes.with_account(view.challenge.blobber_id);
    let record = match node.filter(|node| node.kind == NodeKind::Blobber) {
        Some(node) => {
            Record::Read(network.nodes.blobbers[node.index].timing(view.challenge.id).ok())
        }
        None => Record::Elsewhere,
    };
    let mut story = chain::story(index, &view, &record)?;
    if with_evidence {
        story.evidence = Some(proof::evidence(network, &view)?);
    }
    Ok(story)
}

pub(super) fn public(front: &Front, fields: &Fields) -> Result<impl Reply> {
    tell(&front.network, fields, false)
}

pub(super) fn whole(front: &Front, fields: &Fields) -> Result<impl Reply> {
    tell(&front.network, fields, true)
}
