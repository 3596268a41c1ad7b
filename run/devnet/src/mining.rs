//! When a devnet makes blocks unasked.

use std::time::Duration;

use holdfast_base::{Error, Result};
use holdfast_host::BLOCK_TIMES;
use holdfast_store::Table;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// There once a user has changed it. Until then the devnet's flags decide.
pub(crate) const MINING: Table<(), Mining> = Table::new(0x0a);

/// What makes blocks on a network that is served over HTTP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MiningMode {
    /// A client's transaction or commit is in a block before its reply.
    Auto,
    /// Transactions wait until a block is asked for.
    Manual,
    /// A timer.
    Interval,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Mining {
    pub mode: MiningMode,
    /// How far each block moves the chain's clock.
    pub block_millis: u64,
}

impl Mining {
    pub fn block_time(self) -> Duration {
        Duration::from_millis(self.block_millis)
    }

    pub(crate) fn period(self) -> Option<Duration> {
        (self.mode == MiningMode::Interval).then(|| self.block_time())
    }
}

pub(crate) fn check_block_time(time: Duration) -> Result<()> {
    if BLOCK_TIMES.contains(&time) {
        return Ok(());
    }
    Err(Error::usage("block_time must be from 1ms to 24h"))
}
