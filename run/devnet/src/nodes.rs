//! The nodes of a network.

use std::collections::BTreeMap;
use std::sync::Arc;

use holdfast_auditor::Auditor;
use holdfast_base::{BlobberId, ClientId, Error, KeyPair, Result};
use holdfast_blobber::Blobber;
use holdfast_chain::{Contracts, Miner};
use holdfast_host::search::Index;
use holdfast_host::{Identity, NodeId, NodeKind, ProviderRef};
use holdfast_protocol::audit::AddAuditor;
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;
use holdfast_validator::Validator;

use crate::faults::Disk;
use crate::storage::Storage;

pub struct Nodes {
    pub miners: Vec<Miner>,
    pub sharders: Vec<Sharder>,
    pub blobbers: Vec<Blobber>,
    pub validators: Vec<Validator>,
    pub auditors: Vec<Auditor>,
    pub(crate) disks: Vec<Arc<Disk>>,
    pub(crate) accounts: BTreeMap<NodeId, ClientId>,
    by_account: BTreeMap<ClientId, NodeId>,
}

impl Nodes {
    /// `owner` is the delegate wallet of every provider, and warrants the auditors.
    pub(crate) fn new(
        identity: &Identity,
        storage: &Storage,
        contracts: &Contracts,
        owner: &KeyPair,
        disks: Vec<Arc<Disk>>,
    ) -> Self {
        let manager = owner.id();
        let mut accounts = BTreeMap::new();
        let mut each = |kind: NodeKind, count| {
            let parts = (0..count).map(|index| kind.at(index)).map(|node| {
                let keys = KeyPair::derive(identity.seed, &node.to_string());
                accounts.insert(node, keys.id());
                (node, storage.space(&node.to_string()), keys)
            });
            parts.collect::<Vec<_>>().into_iter()
        };
        let settings = &identity.settings.nodes;
        let miners: Vec<_> = each(NodeKind::Miner, identity.miners)
            .map(|(_, space, keys)| Miner::new(space, keys, contracts))
            .collect();
        let sharders = each(NodeKind::Sharder, identity.sharders)
            .map(|(_, space, _)| {
                Sharder::new(space, miners.iter().map(|miner| miner.keys().public()))
            })
            .collect();
        let blobbers = each(NodeKind::Blobber, identity.blobbers)
            .map(|(node, space, keys)| {
                Blobber::new(
                    space,
                    disks[node.index].clone(),
                    keys,
                    &node.path(),
                    manager,
                    settings.clone(),
                )
            })
            .collect();
        let validators = each(NodeKind::Validator, identity.validators)
            .map(|(node, space, keys)| Validator::new(space, keys, &node.path(), manager, settings))
            .collect();
        let auditors = each(NodeKind::Auditor, identity.auditors)
            .map(|(node, space, keys)| {
                let application = AddAuditor::warranted(keys.id(), &node.path(), owner);
                Auditor::new(space, keys, application, settings.clone())
            })
            .collect();
        let by_account = accounts.iter().map(|(node, account)| (*account, *node)).collect();
        Self { miners, sharders, blobbers, validators, auditors, disks, accounts, by_account }
    }

    /// Every node of a kind, with its account.
    pub fn of(&self, kind: NodeKind) -> impl Iterator<Item = (NodeId, ClientId)> {
        self.accounts
            .range(kind.at(0)..kind.at(usize::MAX))
            .map(|(node, account)| (*node, *account))
    }

    pub fn providers(&self) -> impl Iterator<Item = (NodeId, ClientId)> {
        self.of(NodeKind::Blobber).chain(self.of(NodeKind::Validator))
    }

    /// `None` for a miner, a sharder, or a node that this network lacks.
    pub(crate) fn provider(&self, node: NodeId) -> Option<ProviderRef<'_>> {
        match node.kind {
            NodeKind::Blobber => self.blobbers.get(node.index).map(ProviderRef::Blobber),
            NodeKind::Validator => self.validators.get(node.index).map(ProviderRef::Validator),
            NodeKind::Auditor => self.auditors.get(node.index).map(ProviderRef::Auditor),
            NodeKind::Miner | NodeKind::Sharder | NodeKind::Client => None,
        }
    }

    /// Every blobber, validator and auditor.
    pub(crate) fn stepping(&self) -> impl Iterator<Item = NodeId> {
        self.providers().chain(self.of(NodeKind::Auditor)).map(|(node, _)| node)
    }

    /// The sharder that is furthest on. It is read past its faults, so that looking works during an
    /// outage and uses up none of a flaky node's draws.
    pub(crate) fn index(&self) -> Result<Index<'_>> {
        let furthest = self.sharders.iter().max_by_key(|it| it.head().ok().map(|head| head.round));
        let sharder = furthest.ok_or_else(|| Error::unreachable("this network has no sharder"))?;
        Ok(Index { sharder, nodes: &self.accounts })
    }

    /// The first of the miners that are furthest on.
    pub fn furthest_miner(&self) -> &Miner {
        let round = |miner: &&Miner| miner.head().ok().map(|head| head.round);
        self.miners.iter().rev().max_by_key(round).unwrap_or(&self.miners[0])
    }

    /// The blobber with this id, if it is one of these.
    pub(crate) fn blobber(&self, id: BlobberId) -> Option<&Blobber> {
        let node = self.with_account(id).filter(|node| node.kind == NodeKind::Blobber)?;
        self.blobbers.get(node.index)
    }

    pub fn account(&self, node: NodeId) -> Option<ClientId> {
        self.accounts.get(&node).copied()
    }

    pub fn with_account(&self, account: impl Into<ClientId>) -> Option<NodeId> {
        self.by_account.get(&account.into()).copied()
    }

    /// The node with this name or id.
    pub fn find(&self, text: &str) -> Result<NodeId> {
        NodeId::find(&self.accounts, text)
    }
}
