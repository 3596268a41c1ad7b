//! What a driver gives a port to serve.

use std::time::Duration;

use holdfast_base::{Result, Round};
use holdfast_http::{Request, Response};

use super::latest_round::LatestRound;
use super::sleepers::Sleeper;
use crate::Status;

/// What a port serves.
pub trait Site: Send + Sync + 'static {
    /// Runs on a worker, so it may block.
    fn answer(&self, request: Request) -> Response;

    /// Returns once all that a client may have been shown would survive a power cut. An error ends
    /// the server.
    fn sync(&self) -> Result<()>;

    /// Looks at a request before it gets a worker, and must not block.
    fn receive(&self, _: &Request) -> Result<Handling> {
        Ok(Handling::AT_ONCE)
    }

    /// Whether a path is a validator's route for proofs, whose body may be larger than any other.
    fn takes_proofs_at(&self, _: &str) -> bool {
        false
    }

    /// What `/v1/events` watches, for a site that has that route.
    fn activity(&self) -> Option<Activity> {
        None
    }
}

/// How the server is to deal with a request.
pub enum Handling {
    /// The reply was at hand.
    Reply(Response),
    Work {
        delay: Duration,
        lengthy: bool,
    },
    /// Work that waits until the round is past `seen`, or for a few seconds.
    Hold {
        latest_round: LatestRound,
        seen: Round,
    },
    Sleep(Sleeper),
}

impl Handling {
    pub const AT_ONCE: Self = Self::Work { delay: Duration::ZERO, lengthy: false };
}

/// A network as a stream sees it. Any change is an event.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Activity {
    /// Counts calls that steer. A fault, a snapshot or a revert may leave the latest block as it was.
    pub steered: u64,
    pub status: Status,
    /// Sharders and blobbers may not have dealt with the block yet.
    pub in_round: bool,
}
