//! A chain's latest block, in brief.

use holdfast_base::{Hash, Round, Timestamp};
use holdfast_protocol::block::Header;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Where the chain stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Status {
    pub round: Round,
    pub time: Timestamp,
    pub block_hash: Hash,
    pub state_root: Hash,
}

impl From<&Header> for Status {
    fn from(header: &Header) -> Self {
        Self {
            round: header.round,
            time: header.creation_date,
            block_hash: header.hash,
            state_root: header.state_hash,
        }
    }
}
