//! The nodes of a run: who is in each group, who has come and gone, and who has which fault.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{ErrorKind, Now, Result, Round};
use holdfast_devnet::{Fault, FaultAim, Network};
use holdfast_host::NodeId;

use super::agenda::Subject;
use crate::metrics::FirstFaults;
use crate::plan::{FileSizes, Plan, Profile};

/// When a node got a fault, and the round in which that ended. Damage has no end.
pub(super) struct Onset {
    pub began: Now,
    pub ended: Option<Round>,
    is_damage: bool,
}

pub(super) struct World<'a> {
    plan: &'a Plan,
    pub network: &'a Network,
    /// For each group, who has each place now, and all who ever had one.
    seats: Vec<Vec<NodeId>>,
    pub members: Vec<Vec<NodeId>>,
    profiles: BTreeMap<NodeId, Profile>,
    /// How many spells of each kind of fault a node is in. They may overlap.
    spells: BTreeMap<(NodeId, &'a str), u64>,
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
            self.inject(node, Fault::Wipe, &FaultAim::default())?;
        }
        self.left.insert(node);
        self.note_fault(node, true);
        self.network.inject(node, Fault::Offline)
    }

    /// A new provider takes each seat that this one had.
    pub fn replace(&mut self, old: NodeId) -> Result<()> {
        let groups =
            Vec::from_iter((0..self.seats.len()).filter(|it| self.seats[*it].contains(&old)));
        let new = self.add_provider(&groups)?;
        self.seats.iter_mut().flatten().filter(|it| **it == old).for_each(|seat| *seat = new);
        Ok(())
    }

    /// Faults that come in one round count as one.
    pub fn note_fault(&mut self, node: NodeId, is_damage: bool) {
        let began = self.network.now();
        self.first_faults.entry(node).or_insert(began.round);
        let onsets = self.onsets.entry(node).or_default();
        match onsets.last_mut().filter(|last| last.began == began && last.ended.is_none()) {
            Some(last) => last.is_damage |= is_damage,
            None => onsets.push(Onset { began, ended: None, is_damage }),
        }
    }

    pub fn inject(&mut self, node: NodeId, fault: Fault, aim: &FaultAim) -> Result<()> {
        self.network.inject_at(node, fault, aim)?;
        let mut is_damage = false;
        for slot in self.network.slots_of(node)? {
            is_damage |= self.network.is_damaged(&slot)?;
        }
        self.note_fault(node, is_damage);
        Ok(())
    }

    /// Among many nodes, an aimed fault passes over those that hold none of its files.
    pub fn inject_all(
        &mut self,
        nodes: &[NodeId],
        fault: Fault,
        aim: &FaultAim,
        subject: Subject,
    ) -> Result<()> {
        let is_one = matches!(subject, Subject::Node(_));
        nodes.iter().try_for_each(|node| match self.inject(*node, fault, aim) {
            Err(error) if error.kind() == ErrorKind::NotFound && !is_one => Ok(()),
            other => other,
        })
    }

    pub fn begin_spell(&mut self, node: NodeId, kind: &'a str) {
        *self.spells.entry((node, kind)).or_default() += 1;
    }

    pub fn end_spell(&mut self, node: NodeId, kind: &'a str) -> Result<()> {
        let Some(spells) = self.spells.get_mut(&(node, kind)).filter(|it| **it > 0) else {
            return Ok(());
        };
        *spells -= 1;
        if *spells == 0 && !self.left.contains(&node) {
            self.network.clear_kind(node, kind)?;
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
            let passing =
                self.onsets.entry(node).or_default().iter_mut().filter(|it| !it.is_damage);
            passing.for_each(|onset| _ = onset.ended.get_or_insert(self.network.now().round));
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
        dropped.iter().for_each(|node| self.note_fault(*node, true));
        Ok(dropped)
    }
}
