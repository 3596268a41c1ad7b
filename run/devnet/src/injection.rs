//! Giving a node a fault, clearing its faults, and letting them stop a request.

use std::collections::BTreeSet;

use holdfast_base::{Draw, Error, Rate, Result, ensure};
use holdfast_blobber::shard_name;
use holdfast_host::NodeId;
use holdfast_protocol::block::FinalBlock;
use holdfast_store::{ShardName, Table};

use crate::faults::{
    Acting, ActingBlobber, CONDITIONS, Condition, CustodyCheat, Fault, FaultAim, FaultHistory,
    HISTORIES, REPLAYED,
};
use crate::{Network, holdings, invariants};

/// How many random draws faults have made for each pair of nodes.
const DRAWS: Table<(NodeId, NodeId), u64> = Table::new(0x07);

impl Network {
    /// Adds a fault to those that a node has.
    pub fn inject(&self, node: NodeId, fault: Fault) -> Result<()> {
        self.inject_at(node, fault, &FaultAim::default())
    }

    /// The same for a fault that takes data, and takes it only from some files.
    pub fn inject_at(&self, node: NodeId, fault: Fault, aim: &FaultAim) -> Result<()> {
        fault.check_target(node, &self.extensions)?;
        let _paused = self.pause();
        self.check_has(node)?;
        let only = self.aimed_shards(node, fault, aim)?;
        let now = self.now().round;
        let before = self.condition(node);
        let effect = fault.effect(before)?;
        let mut history = HISTORIES.get_or_default(&self.own, &node)?;
        let has_nothing = effect.loss.is_some() && self.nodes.blobbers[node.index].is_empty()?;
        if let Some(loss) = effect.loss {
            invariants::remember_overdue_repair(self)?;
            // The history goes first, or a crash could leave damage that no fault explains.
            history.damaged = history.damaged.or((!has_nothing).then_some(now));
            self.set_condition(node, before, &history)?;
            let blobber = &self.nodes.blobbers[node.index];
            let draw = &mut self.fault_draw(node, node)?;
            self.nodes.disks[node.index].lose(blobber, loss, only.as_ref(), draw)?;
        }
        let after = effect.condition.unwrap_or(before);
        if matches!(fault, Fault::Behaviour(..)) {
            let dropped = self.shards_dropped_in(node, after)?;
            if !dropped.is_empty() {
                history.damaged.get_or_insert(now);
                self.set_condition(node, before, &history)?;
                self.nodes.disks[node.index].drop_shards(&dropped)?;
            }
        }
        if effect.condition.is_some() {
            history.begin(now);
        }
        self.set_condition(node, after, &history)?;
        let remark = if has_nothing { ", but holds nothing" } else { "" };
        self.log(format_args!("{node} has the fault {fault}{aim}{remark}"));
        // Another group of miners may be the largest now.
        if self.cuts.read().is_empty() { Ok(()) } else { self.deliver(None) }
    }

    /// Has a blobber drop its shards of the files in its slots whose sizes it does not want. Returns whether
    /// there were any.
    pub fn drop_files(&self, node: NodeId, is_wanted: impl Fn(u64) -> bool) -> Result<bool> {
        let _paused = self.pause();
        let mut dropped = Vec::new();
        for slot in self.slots_of(node)? {
            let shards = holdings::current_shards(self, &slot)?.unwrap_or_default().into_values();
            for held in shards.filter(|it| !it.is_damaged && !is_wanted(it.file.actual_size)) {
                let shard = &held.file.shard;
                dropped.push((shard_name(slot.allocation_id, shard), shard.size));
            }
        }
        if !dropped.is_empty() {
            let mut history = HISTORIES.get_or_default(&self.own, &node)?;
            history.damaged.get_or_insert(self.now().round);
            self.set_condition(node, self.condition(node), &history)?;
            self.nodes.disks[node.index].drop_shards(&dropped)?;
        }
        Ok(!dropped.is_empty())
    }

    pub(crate) fn check_has(&self, node: NodeId) -> Result<()> {
        ensure!(self.nodes.account(node).is_some(), "invalid_fault", "this network has no {node}");
        Ok(())
    }

    fn aimed_shards(
        &self,
        node: NodeId,
        fault: Fault,
        aim: &FaultAim,
    ) -> Result<Option<BTreeSet<ShardName>>> {
        if *aim == FaultAim::default() {
            return Ok(None);
        }
        ensure!(
            fault.can_be_aimed(),
            "invalid_fault",
            "the fault {fault} cannot be aimed at files"
        );
        let names = aim.shards(&self.nodes.blobbers[node.index])?;
        if names.is_empty() {
            return Err(Error::not_found(format!("{node} holds no bytes{aim}")));
        }
        Ok(Some(names))
    }

    /// The shards that a node does not keep, if it is a blobber with a behaviour in this condition.
    fn shards_dropped_in(
        &self,
        node: NodeId,
        condition: Condition,
    ) -> Result<Vec<(ShardName, u64)>> {
        let acting = self.acting_in(node, condition).zip(self.nodes.blobbers.get(node.index));
        let blobber = acting.and_then(|(acting, blobber)| acting.as_blobber(blobber));
        let dropped = blobber.map_or(Ok(Vec::new()), |blobber| blobber.dropped_shards());
        self.take_panic().and(dropped)
    }

    fn acting_in(&self, node: NodeId, condition: Condition) -> Option<Acting<'_>> {
        let (name, fraction) = condition.behaviour?;
        Some(Acting {
            behaviour: self.extensions.behaviour(&name)?,
            name,
            fraction,
            node,
            id: self.nodes.account(node)?,
            now: self.now(),
            seed: self.identity.seed,
            panic: &self.behaviour_panic,
        })
    }

    /// The behaviour that a node has now, if any.
    pub(crate) fn acting(&self, node: NodeId) -> Option<Acting<'_>> {
        self.acting_in(node, self.condition(node))
    }

    pub(crate) fn acting_blobber(&self, node: NodeId) -> Option<ActingBlobber<'_>> {
        self.acting(node)?.as_blobber(self.nodes.blobbers.get(node.index)?)
    }

    /// Fails if a behaviour has panicked since this was last asked.
    pub(crate) fn take_panic(&self) -> Result<()> {
        self.behaviour_panic.lock().take().map_or(Ok(()), Err)
    }

    /// Clears a node's faults, and joins its cut links again. Lost bytes stay lost.
    pub fn clear(&self, node: NodeId) -> Result<()> {
        let _paused = self.pause();
        self.join_links(node)?;
        self.recover(node, Condition::default())?;
        self.log(format_args!("the faults of {node} are cleared"));
        Ok(())
    }

    /// Clears a node's fault of one kind.
    pub fn clear_kind(&self, node: NodeId, kind: &str) -> Result<()> {
        let fault = Fault::of_kind(kind, &self.extensions)?;
        let _paused = self.pause();
        match fault {
            Some(fault) => self.recover(node, fault.ended_in(self.condition(node))?)?,
            None => self.join_links(node)?,
        }
        self.log(format_args!("the fault {kind} of {node} is cleared"));
        Ok(())
    }

    /// Puts a node in a condition that is no worse than its present one, and lets it catch up.
    pub(crate) fn recover(&self, node: NodeId, condition: Condition) -> Result<()> {
        let mut history = HISTORIES.get_or_default(&self.own, &node)?;
        if self.cuts.read().is_fault_of(node) {
            history.begin(self.now().round);
        } else if condition == Condition::default() {
            history.end(self.now().round);
        }
        self.set_condition(node, condition, &history)?;
        self.wake(node);
        self.deliver(None)
    }

    /// A node in whose name a user has sent a transaction has lost that nonce, and is no longer vouched for.
    pub(crate) fn note_impersonated_nodes(&self, block: &FinalBlock) -> Result<()> {
        for transaction in block.block.transactions.iter().filter(|it| it.is_impersonated()) {
            let Some(node) = self.nodes.with_account(transaction.client_id) else { continue };
            if let Some(blobber) = self.nodes.blobber(transaction.client_id.into()) {
                blobber.skip_used_nonce(transaction.nonce)?;
            }
            let mut draft = self.own.draft();
            HISTORIES.update(&mut draft, &node, |history| history.note_lapse(self.now().round))?;
            draft.commit()?;
        }
        Ok(())
    }

    /// Whether a fault has ever taken data from this node's disk.
    pub fn has_lost_data(&self, node: NodeId) -> Result<bool> {
        Ok(HISTORIES.get_or_default(&self.own, &node)?.damaged.is_some())
    }

    /// Whether one request from `from` gets through to `to`.
    pub(crate) fn reach(&self, from: NodeId, to: NodeId) -> Result<()> {
        let condition = self.condition(to);
        if condition.offline {
            return Err(Error::unreachable(format!("{to} is offline")));
        }
        if self.cuts.read().has(from, to) {
            return Err(Error::unreachable(format!("{to} is behind a partition")));
        }
        if condition.flaky > Rate::ZERO && self.fault_draw(from, to)?.chance(condition.flaky) {
            return Err(Error::unreachable(format!("{to} dropped the request")));
        }
        Ok(())
    }

    /// The next random stream for a pair of nodes. Each pair counts its own, so that the order in
    /// which threads run changes no draw.
    fn fault_draw(&self, from: NodeId, to: NodeId) -> Result<Draw> {
        let _counting = self.drawing.lock();
        let mut draft = self.own.draft();
        let count = DRAWS.get_or_default(&draft, &(from, to))?;
        DRAWS.put(&mut draft, &(from, to), &(count.saturating_add(1)));
        draft.commit()?;
        Ok(Draw::new(self.identity.seed, &format!("fault {from} {to} {count}")))
    }

    fn set_condition(
        &self,
        node: NodeId,
        condition: Condition,
        history: &FaultHistory,
    ) -> Result<()> {
        let mut draft = self.own.draft();
        CONDITIONS.put(&mut draft, &node, &condition);
        let mut history = history.clone();
        history.changed = self.now().round;
        history.has_lied |= condition.may_lie() || self.condition(node).may_lie();
        HISTORIES.put(&mut draft, &node, &history);
        if condition.custody != Some(CustodyCheat::Replay) {
            REPLAYED.delete(&mut draft, &node);
        }
        draft.commit()?;
        self.conditions.write().insert(node, condition);
        self.sync()
    }
}
