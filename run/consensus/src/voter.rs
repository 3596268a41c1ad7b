//! What a miner proposes on its turn, and whether it votes for another's proposal.

use std::sync::Arc;
use std::time::Duration;

use commonware_consensus::Application;
use commonware_consensus::marshal::ancestry::Ancestry;
use commonware_consensus::simplex::types;
use commonware_cryptography::Digested;
use commonware_cryptography::sha256::Digest;
use commonware_runtime::Clock;
use commonware_runtime::tokio::Context;
use commonware_utils::SystemTimeExt;
use futures_util::StreamExt;
use holdfast_base::{Error, Result};

use crate::blocking::blocking;
use crate::committee::{Peer, Scheme};
use crate::ledger::Ledger;
use crate::limits;
use crate::progress::{Refusal, SyncProgress};
use crate::proposal::{Link, Proposal};
use crate::seeds::Seeds;

/// A view, its leader and the parent to build on.
type ViewContext = types::Context<Digest, Peer>;

const LAG_POLL: Duration = Duration::from_millis(20);

#[derive(Clone)]
pub(crate) struct Voter {
    pub ledger: Arc<Ledger>,
    pub progress: Arc<SyncProgress>,
    pub seeds: Seeds,
    pub block_time: Duration,
}

/// What a miner makes of the time on a proposal.
#[derive(Debug, PartialEq, Eq)]
enum Timing {
    /// It may vote once this much has passed.
    Within(Duration),
    /// Invalid on every miner's clock.
    BeforeParent,
    /// Too old on this one's.
    Stale,
}

fn timing(proposed: u64, parent: u64, now: u64) -> Timing {
    let gap = |later: u64, earlier| Duration::from_millis(later.saturating_sub(earlier));
    if proposed < parent {
        Timing::BeforeParent
    } else if gap(now, proposed) > limits::CLOCK_BEHIND {
        Timing::Stale
    } else {
        Timing::Within(gap(proposed, now).saturating_sub(limits::CLOCK_AHEAD))
    }
}

/// Waits if a block is from the future. There is no verdict on one that is too old for this clock.
async fn check_time(clock: &Context, link: &Link, parent: &Link) -> Option<Result<()>> {
    match timing(link.millis, parent.millis, clock.current().epoch_millis()) {
        Timing::Within(Duration::ZERO) => Some(Ok(())),
        Timing::Within(wait) => {
            tracing::warn!("block {} is from the future; are the clocks right?", link.round);
            // The view is over long before the longest wait.
            clock.sleep(wait.min(Duration::from_secs(3600))).await;
            Some(Ok(()))
        }
        Timing::BeforeParent => {
            Some(Err(Error::invalid("invalid_block", "it is older than its parent")))
        }
        Timing::Stale => {
            tracing::warn!("block {} is too old to vote for; are the clocks right?", link.round);
            None
        }
    }
}

/// How long a leader waits. A parent from a fast clock must not make it miss its turn.
fn pause(parent: u64, now: u64, block_time: Duration) -> Duration {
    block_time.saturating_sub(Duration::from_millis(now.saturating_sub(parent)))
}

impl Voter {
    /// The parent, and its ancestors that the state does not have yet, oldest first.
    async fn ancestors(&self, mut ancestry: impl Ancestry<Proposal>) -> Option<Vec<Proposal>> {
        let mut blocks = Vec::new();
        loop {
            let block = ancestry.next().await?.inner().clone();
            let reached = block.link.round <= self.progress.head().next();
            blocks.push(block);
            if reached {
                blocks.reverse();
                return Some(blocks);
            }
        }
    }

    /// Whether a proposal is valid, or nothing if this miner cannot tell.
    async fn validate(
        &self,
        clock: &Context,
        view: &ViewContext,
        mut ancestry: impl Ancestry<Proposal>,
    ) -> Option<bool> {
        let proposal = ancestry.next().await?.inner().clone();
        let link = proposal.link;
        let leader = self.ledger.committee.miner_at(&view.leader)?;
        let refuse = |cause| {
            self.progress.refuse(Refusal { round: link.round, miner: leader.id(), cause });
            Some(false)
        };
        while self.progress.lags() {
            clock.sleep(LAG_POLL).await;
        }
        let ancestors = self.ancestors(ancestry).await?;
        if let Err(cause) = check_time(clock, &link, &ancestors.last()?.link).await? {
            return refuse(cause);
        }
        let seed = self.seeds.after(view.parent.0).await?;
        let ledger = self.ledger.clone();
        let verdict = blocking(move || ledger.verify(&ancestors, &proposal, leader, seed)).await;
        match logged("vote", verdict)? {
            Ok(()) => Some(true),
            Err(cause) => refuse(cause),
        }
    }
}

/// A miner with an error of its own skips the view. If the error lasts, the next final block stops it.
fn logged<T>(action: &str, outcome: Result<Option<T>>) -> Option<T> {
    outcome.inspect_err(|error| tracing::warn!("cannot {action}: {error}")).ok()?
}

impl Application<Context> for Voter {
    type SigningScheme = Scheme;
    type Context = ViewContext;
    type Block = Proposal;
    type Input = ();

    async fn propose(
        &mut self,
        (clock, view): (Context, ViewContext),
        ancestry: impl Ancestry<Proposal>,
        (): (),
    ) -> Option<Digested<Proposal>> {
        if self.progress.lags() {
            return None;
        }
        let ancestors = self.ancestors(ancestry).await?;
        let seed = self.seeds.after(view.parent.0).await?;
        let ledger = self.ledger.clone();
        let parent = ancestors.last()?.link.millis;
        let pause = pause(parent, clock.current().epoch_millis(), self.block_time);
        if !pause.is_zero() {
            clock.sleep(pause).await;
        }
        let millis = clock.current().epoch_millis().max(parent);
        let built = blocking(move || ledger.build(&ancestors, millis, seed)).await;
        let proposal = logged("propose", built)?;
        let digest = proposal.link.digest();
        Some(Digested::precomputed(proposal, digest))
    }

    async fn verify(
        &mut self,
        (clock, view): (Context, ViewContext),
        ancestry: impl Ancestry<Proposal>,
    ) -> bool {
        match self.validate(&clock, &view, ancestry).await {
            Some(valid) => valid,
            // `false` means invalid for everyone. To abstain is to wait until the view is over.
            None => std::future::pending().await,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_s_time_lies_after_its_parent_s_and_near_the_voter_s_clock() {
        let now = 100_000;
        let wait = |millis| Timing::Within(Duration::from_millis(millis));
        assert_eq!(timing(99_000, 99_001, now), Timing::BeforeParent);
        assert_eq!(timing(99_000, 99_000, now), wait(0));
        assert_eq!(timing(102_000, 0, now), wait(0));
        assert_eq!(timing(102_700, 0, now), wait(700));
        assert_eq!(timing(70_000, 0, now), wait(0));
        assert_eq!(timing(69_999, 0, now), Timing::Stale);
    }

    #[test]
    fn a_leader_waits_out_the_block_time_and_never_longer() {
        let second = Duration::from_secs(1);
        assert_eq!(pause(5000, 5300, second), Duration::from_millis(700));
        assert_eq!(pause(5000, 9000, second), Duration::ZERO);
        assert_eq!(pause(7000, 5000, second), second);
    }
}
