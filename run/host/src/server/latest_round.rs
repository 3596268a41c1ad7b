//! The latest round, for requests that wait for the next one without holding a worker.

use holdfast_base::Round;
use tokio::sync::watch;

#[derive(Clone, Default)]
pub struct LatestRound(watch::Sender<Round>);

impl LatestRound {
    pub fn set(&self, round: Round) {
        self.0.send_replace(round);
    }

    pub fn round(&self) -> Round {
        *self.0.borrow()
    }

    /// Returns once the round is past `seen`, or has gone back.
    pub(super) async fn passes(&self, seen: Round) {
        let first = self.round();
        _ = self.0.subscribe().wait_for(|round| *round > seen || *round < first).await;
    }
}
