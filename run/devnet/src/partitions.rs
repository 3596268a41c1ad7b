//! Cutting the links between nodes, and who makes and gets blocks meanwhile.

use holdfast_base::{Error, Result, ensure};
use holdfast_host::{NodeId, NodeKind};

use crate::Network;

const MAX_CUTS: usize = 100_000;

/// All callers from outside are one peer.
pub(crate) fn peer_name(peer: NodeId) -> String {
    if peer == NodeId::CLIENT { peer.kind.name().into() } else { peer.to_string() }
}

impl Network {
    /// A node by its name or id, or `client`.
    pub fn find_peer(&self, text: &str) -> Result<NodeId> {
        if text == peer_name(NodeId::CLIENT) { Ok(NodeId::CLIENT) } else { self.nodes.find(text) }
    }

    /// Cuts the links between a node and each of its peers both ways, and no others.
    pub fn partition(&self, node: NodeId, peers: &[NodeId]) -> Result<()> {
        ensure!(!peers.is_empty(), "invalid_fault", "a partition needs at least one of `peers`");
        ensure!(!peers.contains(&node), "invalid_fault", "{node} cannot be cut off from itself");
        let _paused = self.pause();
        self.check_has(node)?;
        if self.cuts.read().count() + peers.len() > MAX_CUTS {
            return Err(Error::too_large(format!("{MAX_CUTS} links at most may be cut at once")));
        }
        self.set_links(node, peers, true)?;
        let peers = Vec::from_iter(peers.iter().copied().map(peer_name)).join(", ");
        self.log(format_args!("{node} is cut off from {peers}"));
        Ok(())
    }

    /// Joins a node's links to these peers again, and leaves its others as they are.
    pub fn join(&self, node: NodeId, peers: &[NodeId]) -> Result<()> {
        let _paused = self.pause();
        self.check_has(node)?;
        self.set_links(node, peers, false)?;
        let peers = Vec::from_iter(peers.iter().copied().map(peer_name)).join(", ");
        self.log(format_args!("{node} reaches {peers} again"));
        Ok(())
    }

    pub(crate) fn join_links(&self, node: NodeId) -> Result<()> {
        let peers = Vec::from_iter(self.cuts.read().peers_of(node));
        if peers.is_empty() { Ok(()) } else { self.set_links(node, &peers, false) }
    }

    fn set_links(&self, node: NodeId, peers: &[NodeId], is_cut: bool) -> Result<()> {
        let mut cuts = self.cuts.read().clone();
        let mut draft = self.own.draft();
        peers.iter().for_each(|peer| cuts.set(&mut draft, node, *peer, is_cut));
        draft.commit()?;
        *self.cuts.write() = cuts;
        let mut ends = peers.iter().copied().chain([node]).filter(|end| *end != NodeId::CLIENT);
        ends.try_for_each(|end| self.recover(end, self.condition(end)))
    }

    /// The miners that make blocks: the largest group of those online that reach each other.
    pub(crate) fn building_miners(&self) -> Vec<NodeId> {
        let miners = self.nodes.of(NodeKind::Miner).map(|(node, _)| node);
        let online = miners.filter(|node| !self.condition(*node).offline).collect();
        let cuts = self.cuts.read();
        if cuts.is_empty() { online } else { cuts.largest_group(online) }
    }

    /// Whether partitions keep a miner or a sharder from all the miners that make blocks.
    pub(crate) fn is_cut_off(&self, node: NodeId) -> bool {
        if self.cuts.read().is_empty() {
            return false;
        }
        let building = self.building_miners();
        let cuts = self.cuts.read();
        !building.is_empty() && building.iter().all(|miner| cuts.has(node, *miner))
    }

    pub(crate) fn gets_blocks(&self, node: NodeId) -> bool {
        !self.condition(node).offline && !self.is_cut_off(node)
    }
}
