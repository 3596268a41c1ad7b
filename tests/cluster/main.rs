//! Miners that agree over real sockets, and whole networks of `holdfast` processes on loopback.

mod engines;
mod quorum;

use std::time::Duration;

/// Long enough for a machine that is busy with much else. No test that passes waits this long.
const DEADLINE: Duration = Duration::from_secs(90);
