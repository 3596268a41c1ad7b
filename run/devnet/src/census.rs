//! The truth about a network's data and faults, which a simulation measures against. Nothing here goes
//! through a link, so looking changes no run.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{FileDigest, Rate, Result, Round};
use holdfast_blobber::shard_name;
use holdfast_contracts::ContractState;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::RemotePath;
use holdfast_protocol::settings::NodeSettings;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::AllocationView;
use holdfast_sharder::Sharder;

use crate::faults::{Condition, HISTORIES};
use crate::{Network, holdings};

impl Network {
    /// The one that is furthest on, even if it is offline.
    pub fn best_sharder(&self) -> Result<&Sharder> {
        Ok(self.nodes.index()?.sharder)
    }

    /// The longest that any node has of a setting.
    pub fn longest(&self, span: fn(&NodeSettings) -> holdfast_base::Seconds) -> u64 {
        self.nodes.longest(span).0
    }

    /// The slots in which the chain has a blobber holding data.
    pub fn slots_of(&self, node: NodeId) -> Result<Vec<Slot>> {
        match self.nodes.account(node).filter(|_| node.kind == NodeKind::Blobber) {
            Some(id) => ContractState::filled_slots(self.nodes.furthest_miner().state(), id.into()),
            None => Ok(Vec::new()),
        }
    }

    /// Whether no miner can make a block.
    pub fn is_halted(&self) -> bool {
        self.building_miners().is_empty()
    }

    /// Whether blocks are made, and reach a sharder.
    pub fn can_confirm(&self) -> bool {
        !self.is_halted() && self.nodes.of(NodeKind::Sharder).any(|(it, _)| self.gets_blocks(it))
    }

    /// Whether a client gets no answer from it at all.
    pub fn is_unreachable(&self, node: NodeId) -> bool {
        let condition = self.condition(node);
        condition.offline
            || condition.flaky == Rate::ONE
            || self.cuts.read().has(NodeId::CLIENT, node)
    }

    /// Whether it has a fault that lasts until it is cleared.
    pub fn is_faulty(&self, node: NodeId) -> bool {
        self.condition(node) != Condition::default() || self.cuts.read().is_fault_of(node)
    }

    /// The nodes that have been given a fault, or had one cleared, in this round or later.
    pub fn faults_changed_since(&self, round: Round) -> Result<Vec<NodeId>> {
        let histories = HISTORIES.rows(&self.own, HISTORIES.all())?.into_iter();
        Ok(histories.filter(|(_, it)| it.changed >= round).map(|(node, _)| node).collect())
    }

    /// Whether a slot's holder lacks any of it.
    pub fn is_damaged(&self, slot: &Slot) -> Result<bool> {
        let Some(node) = holdings::holder(self, slot) else { return Ok(false) };
        if slot.used_size == 0 || !self.has_lost_data(node)? {
            return Ok(false);
        }
        let shards = holdings::current_shards(self, slot)?;
        Ok(shards.is_none_or(|shards| shards.values().any(|shard| shard.is_damaged)))
    }

    /// The room that a blobber's shards take, without what it has lost or dropped.
    pub fn bytes_held(&self, node: NodeId) -> Result<u64> {
        let shards = self.nodes.blobbers[node.index].shards()?;
        shards.iter().map(|(name, it)| self.nodes.disks[node.index].bytes_kept(name, it.size)).sum()
    }

    /// The files of which every stripe has k intact blocks on the holders that `counts`. A slot that has taken
    /// a write which failed still has the version before, and the chain may not show its last write yet.
    pub fn readable_files(
        &self,
        view: &AllocationView,
        counts: impl Fn(NodeId) -> bool,
    ) -> Result<BTreeSet<(RemotePath, FileDigest)>> {
        let mut stripes = BTreeMap::<_, Vec<u64>>::new();
        for slot in &view.slots {
            let mut shards = BTreeMap::new();
            for sequence in slot.sequence.saturating_sub(1)..=slot.sequence + 1 {
                shards.extend(holdings::shards(self, slot, sequence)?.unwrap_or_default());
            }
            for (version, held) in shards.into_iter().filter(|(_, held)| counts(held.holder)) {
                let shard = &held.file.shard;
                let name = shard_name(slot.allocation_id, shard);
                let blocks =
                    self.nodes.disks[held.holder.index].intact_blocks(&name, shard.size)?;
                let intact = stripes.entry((version, shard.actual_file_hash)).or_default();
                intact.resize(blocks.len(), 0);
                intact.iter_mut().zip(blocks).for_each(|(count, it)| *count += u64::from(it));
            }
        }
        stripes.retain(|_, intact| intact.iter().all(|it| *it >= view.allocation.data_shards));
        Ok(stripes.into_keys().map(|((path, _), digest)| (path, digest)).collect())
    }
}
