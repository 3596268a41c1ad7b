//! Doing what the timeline says.

use holdfast_base::{Coin, Result};
use holdfast_devnet::FaultAim;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::calls::{Call, StakePoolLock};
use holdfast_protocol::provider::Role;

use super::Playthrough;
use super::agenda::{Due, Subject};
use super::world::Spell;
use crate::plan::{Action, Injection};

const EXPIRED: &str = "a fault came after an allocation had closed, and could lose none of its files; \
    an allocation lasts storagesc.time_unit";

/// "blobber01", or "blobber01 and 19 more".
fn names(nodes: &[NodeId]) -> String {
    match nodes {
        [] => "nobody".into(),
        [one] => one.to_string(),
        [first, others @ ..] => format!("{first} and {} more", others.len()),
    }
}

impl Action {
    /// What it does to a node until that is cleared.
    fn spells(&self, node: NodeId) -> Vec<Spell<'_>> {
        match self {
            Self::Inject(injection) => vec![Spell::Fault(&injection.kind)],
            Self::Partition(peers) => {
                peers.iter().filter(|it| **it != node).copied().map(Spell::Cut).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// A provider that is to be added as soon as the chain answers.
pub(super) enum Arrival {
    In(usize),
    InPlaceOf(NodeId),
}

impl<'a> Playthrough<'a> {
    /// Returns whether anything was due.
    pub(super) fn act(&mut self) -> Result<bool> {
        let mut has_acted = false;
        loop {
            // An action may mine blocks, in which more falls due.
            let block = self.caught_up().min(self.plan.clock.blocks);
            let due = self.agenda.take(block)?;
            if due.is_none() && (self.arrivals.is_empty() || !self.network.can_confirm()) {
                return Ok(has_acted);
            }
            self.ledger.read(false)?;
            match due {
                Some((place, Due::Start(subject, lasts))) => self.begin(place, subject, lasts)?,
                Some((place, Due::End(nodes))) => self.end_spells(place, &nodes)?,
                None => self.arrive()?,
            }
            self.ledger.read(false)?;
            self.pace.note_activity();
            has_acted = true;
        }
    }

    fn begin(&mut self, place: usize, subject: Subject, lasts: Option<u64>) -> Result<()> {
        let action = &self.plan.timeline[place].action;
        let nodes = self.world.nodes(subject);
        self.start(action, subject, &nodes)?;
        for node in &nodes {
            action.spells(*node).into_iter().for_each(|spell| self.world.begin_spell(*node, spell));
        }
        let end = lasts.map(|blocks| self.caught_up().saturating_add(blocks));
        end.map_or(Ok(()), |block| self.agenda.end_at(block, place, nodes))
    }

    pub(super) fn end_spells(&mut self, place: usize, nodes: &[NodeId]) -> Result<()> {
        let action = &self.plan.timeline[place].action;
        for node in nodes {
            action
                .spells(*node)
                .into_iter()
                .try_for_each(|spell| self.world.end_spell(*node, spell))?;
        }
        self.pace.note_change();
        Ok(())
    }

    fn start(&mut self, action: &'a Action, subject: Subject, nodes: &[NodeId]) -> Result<()> {
        let network = self.network;
        let is_for_all = matches!(subject, Subject::Nobody);
        let mut each = nodes.iter().copied();
        match action {
            Action::Inject(injection) => self.inject(injection, subject, nodes),
            Action::Partition(peers) => self.harm(nodes, "the partition", |run| {
                for node in each {
                    network.partition(
                        node,
                        &Vec::from_iter(peers.iter().copied().filter(|it| *it != node)),
                    )?;
                    run.world.note_fault(node)?;
                }
                Ok(nodes.len())
            }),
            Action::Leave { is_replaced } => {
                self.arrivals.extend(each.clone().filter(|_| *is_replaced).map(Arrival::InPlaceOf));
                self.harm(nodes, "the departure", |run| {
                    nodes.iter().for_each(|node| run.ledger.note_left(*node));
                    each.try_for_each(|node| run.world.leave(node)).map(|()| nodes.len())
                })
            }
            Action::Keep(sizes) => self.harm(nodes, "the dropping", |run| {
                each.for_each(|node| run.world.keep_only(node, *sizes));
                run.world.drop_unwanted().map(|_| nodes.len())
            }),
            Action::Clear => {
                each.try_for_each(|node| self.world.clear(node)).map(|()| self.pace.note_change())
            }
            Action::Join(count) => {
                if let Subject::Group(group) = subject {
                    self.arrivals.extend((0..*count).map(|_| Arrival::In(group)));
                }
                Ok(())
            }
            Action::Set(settings) => {
                let whose = each.map(Some).chain(is_for_all.then_some(None));
                whose.into_iter().try_for_each(|node| network.set(node, settings).map(drop))?;
                self.pace.note_change();
                Ok(())
            }
            Action::Check(chunks) => each
                .map(Some)
                .chain(is_for_all.then_some(None))
                .try_for_each(|it| self.spot_check(it, *chunks)),
            Action::Call(call) => call.send(network, &self.workload_ids()),
            Action::Warp(span) => network.warp(*span).map(drop),
            Action::Stake(tokens) => each.try_for_each(|node| self.stake(node, *tokens)),
        }
    }

    /// `work` returns how many of the nodes it hit.
    fn harm(
        &mut self,
        nodes: &[NodeId],
        what: &str,
        work: impl FnOnce(&mut Self) -> Result<usize>,
    ) -> Result<()> {
        if nodes.is_empty() {
            return Ok(());
        }
        self.pace.settle_pay(nodes)?;
        self.ledger.read(false)?;
        let hits = work(self)?;
        self.faults += hits as u64;
        if hits == 0 {
            self.warnings.insert(format!("{what} hit nobody: none of its nodes held those files"));
        }
        if self.expiries()?.len() < self.allocations.len() {
            self.warnings.insert(EXPIRED.into());
        }
        self.note_harm(&format!("{what} of {}", names(nodes)))
    }

    fn inject(&mut self, injection: &Injection, subject: Subject, nodes: &[NodeId]) -> Result<()> {
        let allocation = injection.allocation.map(|place| self.allocations[place].id);
        let aim = FaultAim { allocation, path: injection.path.clone() };
        self.harm(nodes, &format!("the fault `{}`", injection.kind), |run| {
            run.world.inject(nodes, injection.fault, &aim, subject)
        })
    }

    pub(super) fn note_harm(&mut self, event: &str) -> Result<()> {
        self.pace.note_change();
        self.allocations.iter().try_for_each(|it| self.losses.review(self.network, it, event))
    }

    pub(super) fn drop_unwanted(&mut self) -> Result<bool> {
        let dropped = self.world.drop_unwanted()?;
        if !dropped.is_empty() {
            self.note_harm(&format!("the dropping of {}", names(&dropped)))?;
        }
        Ok(!dropped.is_empty())
    }

    fn arrive(&mut self) -> Result<()> {
        match self.arrivals.pop_front() {
            Some(Arrival::In(group)) => {
                for (group, seat) in self.world.join(group)? {
                    self.agenda.add_seat(group, seat, self.block)?;
                }
            }
            Some(Arrival::InPlaceOf(node)) => self.world.replace(node)?,
            None => {}
        }
        // A repair may have waited for it.
        self.pace.note_change();
        Ok(())
    }

    fn spot_check(&mut self, only: Option<NodeId>, chunks: u64) -> Result<()> {
        for id in self.workload_ids() {
            let faults = &self.world.first_faults;
            self.spot_checks.check(self.client, id, only, chunks, faults, &mut self.draw)?;
        }
        Ok(())
    }

    fn stake(&self, node: NodeId, tokens: Coin) -> Result<()> {
        let provider_type =
            if node.kind == NodeKind::Blobber { Role::Blobber } else { Role::Validator };
        let provider_id = self.network.nodes.account(node).unwrap_or_default();
        let lock = StakePoolLock { provider_type, provider_id };
        self.client.send(&lock.intent().paying(tokens)).map(drop)
    }
}
