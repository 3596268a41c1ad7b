//! The nodes of a run: who is in each group, who has come and gone, and who has which fault.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{AllocationId, ErrorKind, Now, Result, Round};
use holdfast_devnet::{Fault, FaultAim, Network};
use holdfast_host::NodeId;
use holdfast_protocol::repair::Repair;

use super::agenda::Subject;
use crate::metrics::FirstFaults;
use crate::plan::{FileSizes, Plan, Profile};

/// When a node got a fault, the round in which that ended, and the allocations whose shards it had lost then.
pub(super) struct Onset {
    pub began: Now,
    ended: Option<Round>,
    damaged: BTreeSet<AllocationId>,
}

impl Onset {
    pub fn explains(&self, repair: &Repair) -> bool {
        self.began.round <= repair.began
            && (self.damaged.contains(&repair.allocation)
                || self.ended.is_none_or(|end| end >= repair.began))
    }
}

/// A kind of fault, or the link to one peer that a partition cuts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Spell<'a> {
    Fault(&'a str),
    Cut(NodeId),
}

pub(super) struct World<'a> {
    plan: &'a Plan,
    pub network: &'a Network,
    /// For each group, who has each place now, and all who ever had one.
    seats: Vec<Vec<NodeId>>,
    pub members: Vec<Vec<NodeId>>,
    profiles: BTreeMap<NodeId, Profile>,
    /// How many spells of each kind of fault a node is in. They may overlap.
    spells: BTreeMap<(NodeId, Spell<'a>), u64>,
    /// With the sum of its slots' sequence numbers when it last dropped files.
    keepers: BTreeMap<NodeId, (FileSizes, Option<u64>)>,
    pub first_faults: FirstFaults,
    pub onsets: BTreeMap<NodeId, Vec<Onset>>,
    pub left: BTreeSet<NodeId>,
    pub joined: u64,
}

impl<'a> World<'a> {
    /// Gives each founder the settings and the link of its group.
    pub fn new(plan: &'a Plan, network: &'a Network) -> Result<Self> {
        let seats = Vec::from_iter(plan.groups.iter().map(|group| group.founders.clone()));
        let mut world = Self {
            plan,
            network,
            members: seats.clone(),
            seats,
            profiles: BTreeMap::new(),
            spells: BTreeMap::new(),
            keepers: BTreeMap::new(),
            first_faults: FirstFaults::new(),
            onsets: BTreeMap::new(),
            left: BTreeSet::new(),
            joined: 0,
        };
        network.count_traffic();
        network.set_link(NodeId::CLIENT, plan.client_link);
        for (place, group) in plan.groups.iter().enumerate() {
            for node in &group.founders {
                world.equip(*node, place);
                if !group.settings.is_empty() {
                    network
                        .set(Some(*node), &group.settings)
                        .map_err(|error| error.about(&group.name))?;
                }
            }
        }
        Ok(world)
    }

    /// The first group that a node is put in gives it its profile.
    fn equip(&mut self, node: NodeId, group: usize) {
        let profile = self.plan.groups[group].profile.unwrap_or(self.plan.usual);
        self.network.set_link(node, self.profiles.entry(node).or_insert(profile).link);
    }

    pub fn profile(&self, node: NodeId) -> Profile {
        self.profiles.get(&node).copied().unwrap_or(self.plan.usual)
    }

    /// Those that have not left.
    pub fn nodes(&self, subject: Subject) -> Vec<NodeId> {
        let mut nodes = match subject {
            Subject::Nobody => Vec::new(),
            Subject::Node(node) => vec![node],
            Subject::Group(group) => self.seats[group].clone(),
            Subject::Seat(group, seat) => vec![self.seats[group][seat]],
        };
        nodes.retain(|node| !self.left.contains(node));
        nodes
    }

    fn add_provider(&mut self, groups: &[usize]) -> Result<NodeId> {
        let own = &self.plan.groups[groups[0]];
        let node = self.network.add_provider(own.kind, &own.settings)?;
        self.equip(node, groups[0]);
        groups.iter().for_each(|group| self.members[*group].push(node));
        self.joined += 1;
        Ok(node)
    }

    /// Adds a provider to a group, and to that of all its kind. Returns the seats that it has.
    pub fn join(&mut self, group: usize) -> Result<Vec<(usize, usize)>> {
        let all = &self.plan.groups;
        let of_its_kind =
            all.iter().rposition(|it| it.kind == all[group].kind).filter(|it| *it != group);
        let groups = Vec::from_iter([group].into_iter().chain(of_its_kind));
        let node = self.add_provider(&groups)?;
        let seat = |group: usize| {
            self.seats[group].push(node);
            (group, self.seats[group].len() - 1)
        };
        Ok(groups.into_iter().map(seat).collect())
    }

    pub fn leave(&mut self, node: NodeId) -> Result<()> {
        if Fault::Wipe.needs() == Some(node.kind) {
            self.network.inject(node, Fault::Wipe)?;
        }
        self.left.insert(node);
        self.network.inject(node, Fault::Offline)?;
        self.note_fault(node)
    }

    /// A new provider takes each seat that this one had.
    pub fn replace(&mut self, old: NodeId) -> Result<()> {
        let groups =
            Vec::from_iter((0..self.seats.len()).filter(|it| self.seats[*it].contains(&old)));
        let new = self.add_provider(&groups)?;
        self.seats.iter_mut().flatten().filter(|it| **it == old).for_each(|seat| *seat = new);
        Ok(())
    }

    /// To be called once the node has it.
    pub fn note_fault(&mut self, node: NodeId) -> Result<()> {
        let network = self.network;
        let began = network.now();
        self.first_faults.entry(node).or_insert(began.round);
        let mut damaged = BTreeSet::new();
        for slot in network.slots_of(node)? {
            damaged.extend(network.is_damaged(&slot)?.then_some(slot.allocation_id));
        }
        let ended = (!network.is_faulty(node)).then_some(began.round);
        self.onsets.entry(node).or_default().push(Onset { began, ended, damaged });
        Ok(())
    }

    /// Returns how many it hit. Among many nodes, an aimed fault passes over those that hold none of its files.
    pub fn inject(
        &mut self,
        nodes: &[NodeId],
        fault: Fault,
        aim: &FaultAim,
        subject: Subject,
    ) -> Result<usize> {
        let mut hits = 0;
        for node in nodes {
            match self.network.inject_at(*node, fault, aim) {
                Err(error)
                    if error.kind() == ErrorKind::NotFound
                        && !matches!(subject, Subject::Node(_)) =>
                {
                    continue;
                }
                injected => injected.and_then(|()| self.note_fault(*node))?,
            }
            hits += 1;
        }
        Ok(hits)
    }

    pub fn begin_spell(&mut self, node: NodeId, spell: Spell<'a>) {
        *self.spells.entry((node, spell)).or_default() += 1;
    }

    pub fn end_spell(&mut self, node: NodeId, spell: Spell<'a>) -> Result<()> {
        let Some(spells) = self.spells.get_mut(&(node, spell)).filter(|it| **it > 0) else {
            return Ok(());
        };
        *spells -= 1;
        if *spells == 0 && !self.left.contains(&node) {
            match spell {
                Spell::Fault(kind) => self.network.clear_kind(node, kind)?,
                Spell::Cut(peer) => self.network.join(node, &[peer])?,
            }
            self.note_recovery(node);
        }
        Ok(())
    }

    pub fn clear(&mut self, node: NodeId) -> Result<()> {
        self.spells.retain(|(it, _), _| *it != node);
        self.keepers.remove(&node);
        self.network.clear(node).map(|()| self.note_recovery(node))
    }

    pub fn note_recovery(&mut self, node: NodeId) {
        if !self.network.is_faulty(node) {
            for onset in self.onsets.entry(node).or_default() {
                onset.ended.get_or_insert(self.network.now().round);
            }
        }
    }

    pub fn keep_only(&mut self, node: NodeId, sizes: FileSizes) {
        self.first_faults.entry(node).or_insert(self.network.now().round);
        self.keepers.insert(node, (sizes, None));
    }

    /// Has each blobber that keeps only some files drop the others that have come since. Returns those that did.
    pub fn drop_unwanted(&mut self) -> Result<Vec<NodeId>> {
        let mut dropped = Vec::new();
        for (node, (sizes, seen)) in &mut self.keepers {
            let writes = self.network.slots_of(*node)?.iter().map(|slot| slot.sequence + 1).sum();
            if seen.replace(writes) != Some(writes)
                && self.network.drop_files(*node, |size| sizes.over < size && size < sizes.under)?
            {
                dropped.push(*node);
            }
        }
        dropped.iter().try_for_each(|node| self.note_fault(*node))?;
        Ok(dropped)
    }
}
