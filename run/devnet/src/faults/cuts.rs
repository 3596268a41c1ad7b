//! The links that partitions have cut.

use std::collections::BTreeSet;

use holdfast_base::Result;
use holdfast_host::{NodeId, NodeKind};
use holdfast_store::{Draft, Space, Table};

/// Each link is there both ways.
const CUTS: Table<(NodeId, NodeId), ()> = Table::new(0x22);

#[derive(Clone, Default)]
pub(crate) struct Cuts(BTreeSet<(NodeId, NodeId)>);

/// A cut counts as a fault of the end that depends more on the other.
fn dependence(node: NodeId) -> usize {
    match node.kind {
        NodeKind::Client => 0,
        NodeKind::Miner => 1,
        NodeKind::Sharder => 2,
        NodeKind::Auditor => 3,
        NodeKind::Validator => 4,
        NodeKind::Blobber => 5,
    }
}

impl Cuts {
    pub fn read(own: &Space) -> Result<Self> {
        Ok(Self(CUTS.keys(own, CUTS.all())?.into_iter().collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&self) -> usize {
        self.0.len() / 2
    }

    pub fn has(&self, one: NodeId, other: NodeId) -> bool {
        self.0.contains(&(one, other))
    }

    pub fn peers_of(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let links = self.0.range((node, NodeKind::Miner.at(0))..);
        links.take_while(move |(one, _)| *one == node).map(|(_, peer)| *peer)
    }

    pub fn is_fault_of(&self, node: NodeId) -> bool {
        self.peers_of(node).any(|peer| dependence(node) >= dependence(peer))
    }

    /// Cuts a link or joins it again, here and in the rows.
    pub fn set(&mut self, draft: &mut Draft, one: NodeId, other: NodeId, is_cut: bool) {
        for link in [(one, other), (other, one)] {
            if is_cut {
                self.0.insert(link);
                CUTS.put(draft, &link, &());
            } else {
                self.0.remove(&link);
                CUTS.delete(draft, &link);
            }
        }
    }

    /// The largest group of these nodes that reach each other through one another. Of two that are as large,
    /// it is the one with the first node.
    pub fn largest_group(&self, mut left: Vec<NodeId>) -> Vec<NodeId> {
        let mut largest = Vec::new();
        while left.len() > largest.len() {
            let mut group = vec![left.remove(0)];
            let mut place = 0;
            while let Some(member) = group.get(place).copied() {
                group.extend(left.extract_if(.., |other| !self.has(member, *other)));
                place += 1;
            }
            if group.len() > largest.len() {
                largest = group;
            }
        }
        largest.sort_unstable();
        largest
    }
}
