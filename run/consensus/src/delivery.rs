//! Commits final blocks in order, and prunes old ones. `marshal` delivers each at least once, until it is acknowledged.

use std::sync::Arc;
use std::time::Duration;

use commonware_actor::Feedback;
use commonware_consensus::Reporter;
use commonware_consensus::marshal::Update;
use commonware_consensus::types::Height;
use commonware_utils::Acknowledgement;
use commonware_utils::acknowledgement::Exact;
use holdfast_base::{Error, Result, Round};
use tokio::sync::mpsc;

use crate::archive::{Marshal, UNACKNOWLEDGED};
use crate::blocking::blocking;
use crate::ledger::Ledger;
use crate::progress::SyncProgress;
use crate::proposal::Proposal;

const CHECKPOINT_POLL: Duration = Duration::from_millis(100);

/// Where `marshal` reports to. The queue never holds more than [`UNACKNOWLEDGED`] blocks.
#[derive(Clone)]
pub(crate) struct Inbox {
    queue: mpsc::UnboundedSender<(Proposal, Exact)>,
    progress: Arc<SyncProgress>,
}

pub(crate) struct Delivery {
    queue: mpsc::UnboundedReceiver<(Proposal, Exact)>,
    ledger: Arc<Ledger>,
    progress: Arc<SyncProgress>,
}

impl Reporter for Inbox {
    type Activity = Update<Proposal>;

    fn report(&mut self, update: Self::Activity) -> Feedback {
        match update {
            Update::Tip(_, height, _) => self.progress.saw_final(Round(height.get())),
            Update::Block(block, receipt) => {
                if self.queue.send((block.inner().clone(), receipt)).is_err() {
                    return Feedback::Closed;
                }
            }
        }
        Feedback::Ok
    }
}

impl Delivery {
    pub fn new(ledger: Arc<Ledger>, progress: Arc<SyncProgress>) -> (Self, Inbox) {
        let (sender, queue) = mpsc::unbounded_channel();
        (Self { queue, ledger, progress: progress.clone() }, Inbox { queue: sender, progress })
    }

    /// Returns only with the reason why the miner cannot go on.
    pub async fn run(mut self, marshal: Marshal, keep_blocks: u64, section: u64) -> Result<()> {
        self.catch_up(&marshal).await?;
        let mut batch = Vec::new();
        let mut pruned = 0;
        while self.queue.recv_many(&mut batch, UNACKNOWLEDGED.get()).await > 0 {
            let (blocks, receipts): (Vec<Proposal>, Vec<_>) = batch.drain(..).unzip();
            self.reach_parent_of(blocks[0].link.round, &marshal).await?;
            let delivered = blocks[blocks.len() - 1].link.round;
            self.commit(blocks).await?;
            let ledger = self.ledger.clone();
            blocking(move || Ok(ledger.miner.state().sync()?)).await?;
            receipts.into_iter().for_each(Exact::acknowledge);
            let first_kept = delivered.0.saturating_sub(keep_blocks) / section * section;
            if first_kept > pruned {
                marshal.prune(Height::new(first_kept));
                pruned = first_kept;
            }
        }
        Err(Error::internal("final blocks are no longer delivered"))
    }

    /// A store that was lost, or put back from a copy, lacks blocks that it once acknowledged.
    async fn catch_up(&self, marshal: &Marshal) -> Result<()> {
        let next = || Height::new(self.progress.head().next().0);
        while let Some(block) = marshal.get_block(next()).await {
            self.commit(vec![block.inner().clone()]).await?;
        }
        Ok(())
    }

    /// If those blocks are pruned too, only a checkpoint helps, which the engine's owner fetches.
    async fn reach_parent_of(&self, round: Round, marshal: &Marshal) -> Result<()> {
        while self.progress.head().next() < round {
            tokio::time::sleep(CHECKPOINT_POLL).await;
            self.catch_up(marshal).await?;
        }
        Ok(())
    }

    async fn commit(&self, blocks: Vec<Proposal>) -> Result<()> {
        let ledger = self.ledger.clone();
        let progress = self.progress.clone();
        blocking(move || {
            for block in &blocks {
                let about = |error: Error| {
                    Error::internal(error)
                        .about(format_args!("cannot apply final block {}", block.link.round))
                };
                progress.advance(ledger.commit(block).map_err(about)?);
            }
            Ok(())
        })
        .await
    }
}
