//! Files that are lost or out of reach, judged from the disks whenever a fault or a write may have changed that.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, Result, Round};
use holdfast_devnet::Network;
use holdfast_protocol::RemotePath;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::slot::shared_version;
use holdfast_protocol::view::AllocationView;
use serde::Serialize;

use crate::Run;
use crate::metrics::Measure;
use crate::workload::TrackedAllocation;

const LISTED: usize = 100;

#[derive(Clone, Debug, Serialize)]
pub struct LostFile {
    pub allocation: AllocationId,
    pub path: RemotePath,
    pub round: Round,
    pub cause: String,
}

#[derive(Default)]
pub(super) struct Losses {
    lost: BTreeMap<(AllocationId, RemotePath), (Round, String)>,
    unavailable: BTreeSet<(AllocationId, RemotePath)>,
    pub allocations: BTreeSet<AllocationId>,
}

/// A quick test, which spares most allocations the reading of their trees.
fn may_lack_shards(network: &Network, view: &AllocationView) -> Result<bool> {
    let version = shared_version(&view.slots, view.allocation.data_shards);
    let mut doubtful = 0;
    for slot in &view.slots {
        let Some(holder) = network.nodes.with_account(slot.blobber_id) else { continue };
        let is_away = slot.vacant || slot.version() != version || network.is_unreachable(holder);
        doubtful += u64::from(is_away || network.has_lost_data(holder)?);
    }
    Ok(doubtful > view.allocation.parity_shards)
}

impl Losses {
    pub fn note_lost(&mut self, id: AllocationId, path: RemotePath, round: Round, cause: &str) {
        self.lost.entry((id, path)).or_insert_with(|| (round, cause.to_owned()));
        self.allocations.insert(id);
    }

    pub fn note_unavailable(&mut self, id: AllocationId, path: RemotePath) {
        self.unavailable.insert((id, path));
    }

    /// `event` is what has just happened.
    pub fn review(
        &mut self,
        network: &Network,
        tracked: &TrackedAllocation,
        event: &str,
    ) -> Result<()> {
        let Ok(view) = network.best_sharder()?.allocation(tracked.id) else { return Ok(()) };
        if view.allocation.finalized || !may_lack_shards(network, &view)? {
            return Ok(());
        }
        let data = view.allocation.data_shards;
        let cause = format!("too few intact shards, of which it takes {data}, after {event}");
        for path in tracked.missing_from(&network.readable_files(&view, |_| true)?) {
            self.note_lost(tracked.id, path, network.now().round, &cause);
        }
        let in_reach = network.readable_files(&view, |holder| !network.is_unreachable(holder))?;
        tracked
            .missing_from(&in_reach)
            .into_iter()
            .for_each(|path| self.note_unavailable(tracked.id, path));
        Ok(())
    }

    pub fn measure(&self, allocations: &[TrackedAllocation], run: &mut Run) {
        let unavailable = self.unavailable.iter().filter(|file| !self.lost.contains_key(file));
        for (name, count) in [
            ("files", allocations.iter().map(TrackedAllocation::count).sum()),
            ("files_lost", self.lost.len() as u64),
            ("files_unavailable", unavailable.count() as u64),
        ] {
            run.metrics.insert(name.into(), Measure::Count(count));
        }
        let at_risk =
            allocations.iter().filter(|it| it.count() > 0 || self.allocations.contains(&it.id));
        if let trials @ 1.. = at_risk.count() as u64 {
            run.metrics
                .insert("loss_rate".into(), Measure::Rate(self.allocations.len() as u64, trials));
        }
        let files = self.lost.clone().into_iter();
        run.lost = files
            .map(|((allocation, path), (round, cause))| LostFile { allocation, path, round, cause })
            .collect();
        run.lost.sort_by_key(|file| file.round);
        run.lost.truncate(LISTED);
    }
}
