//! A chain's latest block, in brief and in the log.

use holdfast_base::{Hash, Round, Timestamp};
use holdfast_protocol::block::{FinalBlock, Header};
use holdfast_protocol::event::{Event, HookFailure};
use holdfast_protocol::rules::ProtocolVersion;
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
    /// The protocol version of the latest block.
    #[serde(default = "first_protocol")]
    pub protocol: u64,
}

fn first_protocol() -> u64 {
    ProtocolVersion::FIRST.0
}

impl From<&Header> for Status {
    fn from(header: &Header) -> Self {
        Self {
            round: header.round,
            time: header.creation_date,
            block_hash: header.hash,
            state_root: header.state_hash,
            protocol: header.protocol.0,
        }
    }
}

/// Says in the log what nobody should have to look for in a final block's events.
pub fn log_notable_events(block: &FinalBlock) {
    let round = block.block.header.round;
    for event in &block.events {
        match event {
            Event::HookFailed(failure) => {
                let HookFailure { contract, hook, error } = &**failure;
                tracing::warn!(
                    "round {round}: the {contract} contract's hook `{hook}` failed: {error}"
                );
            }
            Event::UpgradeScheduled(Some(upgrade)) => {
                if let Err(error) = upgrade.check_can_run(upgrade.round) {
                    tracing::warn!("this node will stop: {error}");
                }
            }
            Event::ProtocolBegan(version) => {
                tracing::info!("round {round} begins protocol version {version}")
            }
            _ => {}
        }
    }
}
