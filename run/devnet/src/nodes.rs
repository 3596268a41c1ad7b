//! The nodes of a network.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use holdfast_auditor::Auditor;
use holdfast_base::{BlobberId, ClientId, Error, KeyPair, Result, Seconds};
use holdfast_blobber::Blobber;
use holdfast_chain::{Contracts, Miner};
use holdfast_host::search::Index;
use holdfast_host::{Identity, NodeId, NodeKind, ProviderRef};
use holdfast_protocol::audit::AddAuditor;
use holdfast_protocol::magic_block::Member;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Role;
use holdfast_protocol::settings::NodeSettings;
use holdfast_sharder::Sharder;
use holdfast_store::ShardName;
use holdfast_validator::Validator;
use parking_lot::Mutex;

use crate::faults::Disk;
use crate::roster::Roster;
use crate::storage::Storage;

/// About what a node adds to each set that it is in.
const BYTES_PER_NODE: usize = 200;

/// Each set of nodes that a network has had. It stands for the present one.
///
/// Nodes are lent out for as long as the network lives, so no set is dropped. One that a revert brings back
/// is used again.
pub struct NodeSets {
    all: boxcar::Vec<Nodes>,
    present: AtomicUsize,
    /// A disk outlives its blobber, since a snapshot may need its bytes.
    disks: Mutex<Vec<Arc<Disk>>>,
}

pub struct Nodes {
    pub miners: Arc<[Miner]>,
    pub sharders: Arc<[Sharder]>,
    pub blobbers: Vec<Arc<Blobber>>,
    pub validators: Vec<Arc<Validator>>,
    pub auditors: Vec<Arc<Auditor>>,
    pub(crate) disks: Vec<Arc<Disk>>,
    pub(crate) accounts: BTreeMap<NodeId, ClientId>,
    by_account: BTreeMap<ClientId, NodeId>,
    /// `None` for the first set, which has only miners and sharders.
    roster: Option<Roster>,
    /// Those of most providers, and then of each that has its own.
    settings: Vec<NodeSettings>,
}

/// What a network's providers are made from.
pub(crate) struct Parts<'a> {
    pub identity: &'a Identity,
    pub storage: &'a Storage,
    /// The delegate wallet of every provider, which also warrants the auditors.
    pub owner: KeyPair,
}

pub(crate) fn keys_of(identity: &Identity, node: NodeId) -> KeyPair {
    KeyPair::derive(identity.seed, &node.to_string())
}

fn member(identity: &Identity, node: NodeId) -> Member {
    let key = keys_of(identity, node).public();
    let role = if node.kind == NodeKind::Miner { Role::Miner } else { Role::Sharder };
    Member { role, name: node.to_string(), id: key.id(), url: node.path(), public_key: Some(key) }
}

impl Deref for NodeSets {
    type Target = Nodes;

    fn deref(&self) -> &Nodes {
        &self.all[self.present.load(Ordering::Acquire)]
    }
}

impl NodeSets {
    pub(crate) fn new(identity: &Identity, storage: &Storage, contracts: &Contracts) -> Self {
        let all = |kind: NodeKind| (0..identity.count(kind)).map(move |index| kind.at(index));
        let space = |node: NodeId| storage.space(&node.to_string());
        let miner = |node| Miner::new(space(node), keys_of(identity, node), contracts).of_devnet();
        let miners: Arc<[Miner]> = all(NodeKind::Miner).map(miner).collect();
        let nodes = all(NodeKind::Miner).chain(all(NodeKind::Sharder));
        let members = Vec::from_iter(nodes.clone().map(|node| member(identity, node)));
        let sharder = |node| {
            Sharder::new(space(node), miners.iter().map(|it| it.keys().public()))
                .among(members.clone())
        };
        let first = Nodes {
            sharders: all(NodeKind::Sharder).map(sharder).collect(),
            miners,
            blobbers: Vec::new(),
            validators: Vec::new(),
            auditors: Vec::new(),
            disks: Vec::new(),
            accounts: nodes.zip(members.iter().map(|member| member.id)).collect(),
            by_account: BTreeMap::new(),
            roster: None,
            settings: Vec::new(),
        };
        Self { all: boxcar::vec![first], present: AtomicUsize::new(0), disks: Mutex::default() }
    }

    /// Goes over to the providers of a roster. No request or round may be under way.
    pub(crate) fn switch_to(&self, roster: Roster, parts: &Parts<'_>) -> Result<()> {
        let known = self.all.iter().find(|(_, nodes)| nodes.roster.as_ref() == Some(&roster));
        let place = match known {
            Some((place, _)) => place,
            None => {
                let nodes = self.make(roster, parts)?;
                if self.roster.is_some() {
                    parts.storage.memory.meter.add(nodes.accounts.len() * BYTES_PER_NODE);
                }
                self.all.push(nodes)
            }
        };
        self.present.store(place, Ordering::Release);
        Ok(())
    }

    fn disks(&self, count: usize, storage: &Storage) -> Vec<Arc<Disk>> {
        let mut disks = self.disks.lock();
        for index in disks.len()..count {
            disks.push(Arc::new(Disk::new(storage, NodeKind::Blobber.at(index))));
        }
        disks[..count].to_vec()
    }

    fn make(&self, roster: Roster, parts: &Parts<'_>) -> Result<Nodes> {
        use NodeKind as Kind;
        let Parts { identity, storage, owner } = parts;
        let disks = self.disks(roster.count(identity, Kind::Blobber)?, storage);
        let space = |node: NodeId| storage.space(&node.to_string());
        let blobber = |node: NodeId, keys, settings| {
            let disk = disks[node.index].clone();
            Blobber::new(space(node), disk, keys, &node.path(), owner.id(), settings)
        };
        let validator = |node: NodeId, keys, settings| {
            Validator::new(space(node), keys, &node.path(), owner.id(), &settings)
        };
        let auditor = |node: NodeId, keys: KeyPair, settings| {
            let application = AddAuditor::warranted(keys.id(), &node.path(), owner);
            Auditor::new(space(node), keys, application, settings)
        };
        let blobbers = self.renew(&self.blobbers, Kind::Blobber, &roster, identity, blobber)?;
        let validators =
            self.renew(&self.validators, Kind::Validator, &roster, identity, validator)?;
        let auditors = self.renew(&self.auditors, Kind::Auditor, &roster, identity, auditor)?;
        let mut accounts = self.all[0].accounts.clone();
        accounts.extend(numbered(Kind::Blobber, blobbers.iter().map(|it| it.keys())));
        accounts.extend(numbered(Kind::Validator, validators.iter().map(|it| it.keys())));
        accounts.extend(numbered(Kind::Auditor, auditors.iter().map(|it| it.keys())));
        let with_own = [None].into_iter().chain(roster.own.keys().copied().map(Some));
        let settings = with_own.map(|node| roster.settings(identity, node));
        Ok(Nodes {
            miners: self.miners.clone(),
            sharders: self.sharders.clone(),
            blobbers,
            validators,
            auditors,
            disks,
            by_account: accounts.iter().map(|(node, account)| (*account, *node)).collect(),
            accounts,
            settings: settings.collect::<Result<_>>()?,
            roster: Some(roster),
        })
    }

    /// The providers of a kind under a roster. Each present one stays if its settings do.
    fn renew<T>(
        &self,
        present: &[Arc<T>],
        kind: NodeKind,
        roster: &Roster,
        identity: &Identity,
        make: impl Fn(NodeId, KeyPair, NodeSettings) -> T,
    ) -> Result<Vec<Arc<T>>> {
        let provider = |index| {
            let node = kind.at(index);
            let is_same = |old: &Roster| {
                (&old.shared, old.own.get(&node)) == (&roster.shared, roster.own.get(&node))
            };
            match present.get(index).filter(|_| self.roster.as_ref().is_some_and(is_same)) {
                Some(kept) => Ok(kept.clone()),
                None => Ok(Arc::new(make(
                    node,
                    keys_of(identity, node),
                    roster.settings(identity, Some(node))?,
                ))),
            }
        };
        (0..roster.count(identity, kind)?).map(provider).collect()
    }

    /// Removes the bytes that no present blobber knows of, unless a snapshot may need them.
    pub(crate) fn sweep(&self, spared: &BTreeSet<(NodeId, ShardName)>) -> Result<()> {
        for (index, blobber) in self.blobbers.iter().enumerate() {
            blobber.sweep(|name| Ok(spared.contains(&(NodeKind::Blobber.at(index), name))))?;
        }
        self.disks.lock().iter().skip(self.blobbers.len()).try_for_each(|disk| disk.empty())
    }

    /// For when a snapshot is taken.
    pub(crate) fn forget_written(&self) {
        self.disks.lock().iter().for_each(|disk| disk.forget_written());
    }

    /// For after a revert, which may also have taken blobbers away.
    pub(crate) fn remove_reverted(&self) -> Result<()> {
        self.disks.lock().iter().try_for_each(|disk| disk.remove_reverted())
    }

    /// For when the last snapshot is gone.
    pub(crate) fn unpin(&self) {
        self.disks.lock().iter().for_each(|disk| disk.unpin());
    }
}

fn numbered<'a>(
    kind: NodeKind,
    keys: impl Iterator<Item = &'a KeyPair>,
) -> impl Iterator<Item = (NodeId, ClientId)> {
    keys.enumerate().map(move |(index, keys)| (kind.at(index), keys.id()))
}

impl Nodes {
    /// The longest that any provider has of a span in its settings.
    pub(crate) fn longest(&self, span: fn(&NodeSettings) -> Seconds) -> Seconds {
        self.settings.iter().map(span).max().unwrap_or_default()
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
            NodeKind::Blobber => self.blobbers.get(node.index).map(|it| ProviderRef::Blobber(it)),
            NodeKind::Validator => {
                self.validators.get(node.index).map(|it| ProviderRef::Validator(it))
            }
            NodeKind::Auditor => self.auditors.get(node.index).map(|it| ProviderRef::Auditor(it)),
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
        self.blobbers.get(node.index).map(Arc::as_ref)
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
