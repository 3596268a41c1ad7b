//! A sharder's start from a checkpoint, and its fetching of the records that no checkpoint holds.

use holdfast_base::{AllocationId, Error, ErrorKind, Result, Round};
use holdfast_client::HttpNetwork;
use holdfast_consensus::Checkpoint;
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::{AllocationRecords, Sharder};

use super::SharderRole;
use crate::checkpoints::{CheckpointSources, REPLAYED_BLOCKS, records_of};
use crate::context::NodeContext;

pub(super) const RECORDS_ROUTE: &str = "/v1/checkpoint/records";
const RECORD_PAGES: usize = 10_000;

fn copy_records(sharder: &Sharder, from: &HttpNetwork, id: AllocationId) -> Result<()> {
    let round = Round(sharder.first_round()?.0.saturating_sub(1)).min(sharder.head()?.round);
    let mut cursor = String::new();
    for _ in 0..RECORD_PAGES {
        let page = from
            .get_bytes(&format!("{RECORDS_ROUTE}?allocation={id}&round={round}&from={cursor}"))?;
        let records: AllocationRecords = holdfast_store::decode(&page)
            .map_err(|_| Error::invalid("invalid_records", "they cannot be decoded"))?;
        let next = records.next();
        sharder.add_records(id, records)?;
        let Some(next) = next else { return Ok(()) };
        cursor = next;
    }
    Err(Error::too_large(format!("an allocation may have {RECORD_PAGES} pages of records")))
}

impl SharderRole {
    fn sources<'a>(&'a self, node: &'a NodeContext) -> CheckpointSources<'a> {
        let miners = node.remote.miners().iter().collect();
        CheckpointSources { miners, committee: &self.cluster.committee, genesis: &self.genesis }
    }

    /// An empty sharder skips a long chain. It waits for a miner to say how long that is.
    pub(super) fn join_if_empty(&self, node: &NodeContext) -> Result<()> {
        let sources = self.sources(node);
        while self.sharder.head()?.round == Round(0) && !node.lifecycle.is_stopping() {
            let Some(tip) = sources.tip() else {
                node.lifecycle.pause(super::RETRY_PAUSE);
                continue;
            };
            if tip.0 > REPLAYED_BLOCKS
                && let Some(checkpoint) = sources.fetch_past(Round(REPLAYED_BLOCKS / 2))
            {
                self.restart_from(node, &checkpoint)?;
            }
            break;
        }
        Ok(())
    }

    /// A sharder that has history leaves a gap in it only if it must.
    pub(super) fn skip_pruned_blocks(&self, node: &NodeContext) -> Result<()> {
        let sources = self.sources(node);
        let head = self.sharder.head()?.round;
        let checkpoint = sources.have_pruned_after(head).then(|| sources.fetch_past(head));
        checkpoint.flatten().map_or(Ok(()), |checkpoint| self.restart_from(node, &checkpoint))
    }

    fn restart_from(&self, node: &NodeContext, checkpoint: &Checkpoint) -> Result<()> {
        let header = &checkpoint.block.header;
        let mut backlog = self.indexing.lock();
        let head = self.sharder.head()?.round;
        if header.round <= head {
            return Ok(());
        }
        backlog.restart_from(&checkpoint.state, &self.contracts)?;
        self.sharder.restart_from(&checkpoint.block, &records_of(checkpoint)?)?;
        node.store.sync()?;
        tracing::warn!("skipped from round {head} to the checkpoint of round {}", header.round);
        self.announce_jump(node)
    }

    /// Does nothing once it has them all.
    pub(super) fn complete_records(&self, node: &NodeContext) -> Result<()> {
        self.sharder.forget_closed_incomplete()?;
        let own = self.cluster.members.iter().find(|member| member.id == node.keys.id());
        let others =
            node.remote.sharders().iter().filter(|it| own.is_none_or(|own| own.url != it.url()));
        for other in others {
            for id in self.sharder.incomplete()? {
                match copy_records(&self.sharder, other, id) {
                    Ok(()) => {}
                    Err(error) if error.kind() == ErrorKind::NotFound => {}
                    Err(error) => {
                        tracing::warn!("no records of {id} from {}: {error}", other.url());
                        if other.is_failing() {
                            break;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}
