//! The nodes of a network, and their names.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::sync::Arc;

use holdfast_auditor::Auditor;
use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{ClientId, Error, KeyPair, Result};
use holdfast_blobber::Blobber;
use holdfast_chain::Miner;
use holdfast_contracts::Builtin;
use holdfast_protocol::audit::AddAuditor;
use holdfast_sharder::Sharder;
use holdfast_store::Key;
use holdfast_validator::Validator;
use serde::{Deserialize, Serialize};

use crate::Identity;
use crate::faults::Disk;
use crate::storage::Storage;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum NodeKind {
    Miner,
    Sharder,
    Blobber,
    Validator,
    /// Whoever calls from outside.
    Client,
    Auditor,
}

impl NodeKind {
    const ALL: [Self; 6] =
        [Self::Miner, Self::Sharder, Self::Blobber, Self::Validator, Self::Client, Self::Auditor];

    pub fn name(self) -> &'static str {
        ["miner", "sharder", "blobber", "validator", "client", "auditor"][self as usize]
    }

    /// The node of this kind at `index`, counted from 0.
    pub fn at(self, index: usize) -> NodeId {
        NodeId { kind: self, index }
    }
}

/// A node, shown by its name such as `blobber01`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct NodeId {
    pub kind: NodeKind,
    pub index: usize,
}

impl NodeId {
    pub(crate) const CLIENT: Self = Self { kind: NodeKind::Client, index: 0 };

    /// The node that a name such as `blobber01` or `blobber1` stands for, in a network large enough.
    pub fn named(name: &str) -> Option<Self> {
        let (kind, number) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let kind =
            NodeKind::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(kind))?;
        Some(kind.at(number.parse::<usize>().ok()?.checked_sub(1)?))
    }

    /// The path that it registers and answers under.
    pub fn path(self) -> String {
        format!("/{self}")
    }
}

impl Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}{:02}", self.kind.name(), self.index + 1))
    }
}

impl Key for NodeId {
    fn write(&self, out: &mut Vec<u8>) {
        ([self.kind as u8], self.index as u64).write(out);
    }

    fn read(bytes: &mut &[u8]) -> Option<Self> {
        let ([kind], index): ([u8; 1], u64) = Key::read(bytes)?;
        Some(NodeKind::ALL.get(usize::from(kind))?.at(index.try_into().ok()?))
    }
}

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
        owner: &KeyPair,
        disks: Vec<Arc<Disk>>,
    ) -> Self {
        let (manager, mut accounts) = (owner.id(), BTreeMap::new());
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
            .map(|(_, space, keys)| Miner::new(space, keys, &Builtin))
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

    pub fn account(&self, node: NodeId) -> Option<ClientId> {
        self.accounts.get(&node).copied()
    }

    pub fn with_account(&self, account: impl Into<ClientId>) -> Option<NodeId> {
        self.by_account.get(&account.into()).copied()
    }

    /// The node with this name or id.
    pub fn find(&self, text: &str) -> Result<NodeId> {
        find(&self.accounts, text)
    }
}

pub(crate) fn find(accounts: &BTreeMap<NodeId, ClientId>, text: &str) -> Result<NodeId> {
    let by_name = NodeId::named(text.trim()).filter(|node| accounts.contains_key(node));
    let by_prefix = || {
        let prefix = holdfast_sharder::Prefix::new(text).ok()?;
        let mut all = accounts.iter().filter(|(_, id)| prefix.begins(holdfast_base::Hash(id.0)));
        all.next().filter(|_| all.next().is_none()).map(|(node, _)| *node)
    };
    by_name.or_else(by_prefix).ok_or_else(|| {
        let hint = match NodeId::named(text.trim()) {
            Some(node) => {
                format!(
                    "; it has {} {}s",
                    accounts.keys().filter(|other| other.kind == node.kind).count(),
                    node.kind.name()
                )
            }
            None => {
                let names: Vec<_> = accounts.keys().map(ToString::to_string).collect();
                suggestion(text, names.iter().map(String::as_str))
            }
        };
        Error::not_found(format!("this network has no node `{}`{hint}", excerpt(text)))
    })
}
