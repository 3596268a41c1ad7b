//! A provider with nothing to do waits at a sharder, on one request, until a block has work for it.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use holdfast_base::{Result, Round};
use holdfast_protocol::waking::{Heartbeat, Sleep};

use super::Remote;

/// Heartbeats with no new block, after which the other sharders are asked. A halted chain is asked less often.
const FIRST_DOUBT: u64 = 3;
const LONGEST_DOUBT: u64 = 6;

impl Remote {
    /// Returns when the provider should look at the chain again. `heard` gets the round of each heartbeat.
    pub fn sleep(
        &self,
        sleep: Sleep,
        interrupted: &Arc<AtomicBool>,
        heard: impl Fn(Round),
    ) -> Result<()> {
        let mut last = sleep.after;
        let mut still = 0;
        let mut doubt_at = FIRST_DOUBT;
        self.chain()?.sleep(sleep, interrupted, |Heartbeat { round }| {
            heard(round);
            still += 1;
            if round > last {
                still = 0;
                doubt_at = FIRST_DOUBT;
            }
            last = last.max(round);
            if still < doubt_at {
                return true;
            }
            still = 0;
            doubt_at = LONGEST_DOUBT;
            // This sharder may be cut off from the miners.
            !self.switch_to_sharder_past(last)
        })
    }
}
