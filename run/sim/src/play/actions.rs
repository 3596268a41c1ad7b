//! Doing what the timeline says.

use holdfast_base::{Coin, Result};
use holdfast_devnet::{FaultAim, PARTITION};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::calls::{Call, StakePoolLock};
use holdfast_protocol::provider::Role;

use super::Playthrough;
use super::agenda::{Due, Subject};
use crate::plan::{Action, Injection};

/// "blobber01", or "blobber01 and 19 others".
fn names(nodes: &[NodeId]) -> String {
    match nodes {
        [] => "nobody".into(),
        [one] => one.to_string(),
        [first, others @ ..] => format!("{first} and {} more", others.len()),
    }
}

impl Action {
    /// The kind of fault that it gives.
    fn kind(&self) -> &str {
        if let Self::Inject(injection) = self { &injection.kind } else { PARTITION }
    }
}

impl<'a> Playthrough<'a> {
    /// Returns whether anything was due.
    pub(super) fn act(&mut self) -> Result<bool> {
        let mut has_acted = false;
        while let Some((place, due)) = self.agenda.take(self.block)? {
            let action = &self.plan.timeline[place].action;
            self.ledger.count_time(self.network.now().time);
            match due {
                Due::Start(subject, lasts) => {
                    let nodes = self.world.nodes(subject);
                    self.start(action, subject, &nodes)?;
                    if let Some(blocks) = lasts {
                        nodes.iter().for_each(|node| self.world.begin_spell(*node, action.kind()));
                        self.agenda.end_at(
                            self.caught_up().saturating_add(blocks),
                            place,
                            nodes,
                        )?;
                    }
                }
                Due::End(nodes) => {
                    nodes.iter().try_for_each(|node| self.world.end_spell(*node, action.kind()))?;
                    self.pace.note_change();
                }
            }
            self.pace.note_activity();
            has_acted = true;
        }
        Ok(has_acted)
    }

    fn start(&mut self, action: &'a Action, subject: Subject, nodes: &[NodeId]) -> Result<()> {
        let network = self.network;
        let is_for_all = matches!(subject, Subject::Nobody);
        let mut each = nodes.iter().copied();
        match action {
            Action::Inject(injection) => self.inject(injection, subject, nodes),
            Action::Partition(peers) => self.harm(nodes, "the partition", |run| {
                each.try_for_each(|node| {
                    run.world.note_fault(node, false);
                    network.partition(
                        node,
                        &Vec::from_iter(peers.iter().copied().filter(|it| *it != node)),
                    )
                })
            }),
            Action::Leave { is_replaced } => {
                self.harm(nodes, "the departure", |run| {
                    each.try_for_each(|it| run.world.leave(it))
                })?;
                nodes.iter().filter(|_| *is_replaced).try_for_each(|node| self.world.replace(*node))
            }
            Action::Keep(sizes) => self.harm(nodes, "the dropping", |run| {
                each.for_each(|node| run.world.keep_only(node, *sizes));
                run.world.drop_unwanted().map(drop)
            }),
            Action::Clear => {
                each.try_for_each(|node| self.world.clear(node)).map(|()| self.pace.note_change())
            }
            Action::Join(count) => (0..*count).try_for_each(|_| self.join(subject)),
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

    fn harm(
        &mut self,
        nodes: &[NodeId],
        what: &str,
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if nodes.is_empty() {
            return Ok(());
        }
        self.pace.settle_pay(nodes)?;
        self.ledger.count_time(self.network.now().time);
        work(self)?;
        self.faults += nodes.len() as u64;
        self.note_harm(&format!("{what} of {}", names(nodes)))
    }

    fn inject(&mut self, injection: &Injection, subject: Subject, nodes: &[NodeId]) -> Result<()> {
        let allocation = injection.allocation.map(|place| self.allocations[place].id);
        let aim = FaultAim { allocation, path: injection.path.clone() };
        self.harm(nodes, &format!("the fault `{}`", injection.kind), |run| {
            run.world.inject_all(nodes, injection.fault, &aim, subject)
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

    fn join(&mut self, subject: Subject) -> Result<()> {
        let Subject::Group(group) = subject else { return Ok(()) };
        for (group, seat) in self.world.join(group)? {
            self.agenda.add_seat(group, seat, self.block)?;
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
