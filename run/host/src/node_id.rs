//! The kinds of node, and the names that nodes go by.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{ClientId, Error, Hash, IdPrefix, Result};
use holdfast_store::Key;
use serde::{Deserialize, Serialize};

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

    /// The kinds that a network has nodes of.
    pub const ROLES: [Self; 5] =
        [Self::Miner, Self::Sharder, Self::Blobber, Self::Validator, Self::Auditor];

    /// Whether the role registers on a running chain. Miners and sharders are fixed at genesis.
    pub fn is_provider(self) -> bool {
        match self {
            Self::Blobber | Self::Validator | Self::Auditor => true,
            Self::Miner | Self::Sharder | Self::Client => false,
        }
    }

    /// How many of them a network may have.
    pub fn counts(self) -> std::ops::RangeInclusive<usize> {
        match self {
            Self::Miner | Self::Sharder => 1..=holdfast_base::limits::MINERS_OR_SHARDERS,
            Self::Blobber => 0..=20_000,
            Self::Validator => 0..=2000,
            Self::Auditor => 0..=holdfast_base::limits::MAX_AUDITORS,
            Self::Client => 0..=0,
        }
    }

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
    pub const CLIENT: Self = Self { kind: NodeKind::Client, index: 0 };

    /// The node that a name such as `blobber01` or `blobber1` stands for, in a network large enough.
    pub fn named(name: &str) -> Option<Self> {
        let (kind, number) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let kind =
            NodeKind::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(kind))?;
        Some(kind.at(number.parse::<usize>().ok()?.checked_sub(1)?))
    }

    /// The one among `accounts` with this name, id or start of an id.
    pub fn find(accounts: &BTreeMap<NodeId, ClientId>, text: &str) -> Result<NodeId> {
        let by_name = Self::named(text.trim()).filter(|node| accounts.contains_key(node));
        let by_prefix = || {
            let prefix = IdPrefix::new(text).ok()?;
            let mut all = accounts.iter().filter(|(_, id)| prefix.begins(Hash(id.0)));
            all.next().filter(|_| all.next().is_none()).map(|(node, _)| *node)
        };
        by_name.or_else(by_prefix).ok_or_else(|| {
            let hint = match Self::named(text.trim()) {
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
