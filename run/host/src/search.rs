//! `/v1/search`: what an id, the start of one, a node's name or a round stands for.

mod query;

use std::collections::BTreeMap;

use holdfast_base::text::excerpt;
use holdfast_base::{ClientId, Error, Hash, IdPrefix, Result, Round};
use holdfast_http::{Either, Fields, Response};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Role;
use holdfast_sharder::{IdKind, Sharder};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{NodeId, NodeKind};

/// The most matches that the error for an ambiguous prefix lists.
const LISTED: usize = 10;

/// What a search looks through: a sharder's tables, and the nodes that have names.
#[derive(Clone, Copy)]
pub struct Index<'a> {
    pub sharder: &'a Sharder,
    pub nodes: &'a BTreeMap<NodeId, ClientId>,
}

/// What an id can stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    Allocation,
    Challenge,
    Blobber,
    Validator,
    Auditor,
    Miner,
    Sharder,
    Account,
    Block,
    Transaction,
}

impl Subject {
    const ALL: [Self; 10] = [
        Self::Allocation,
        Self::Challenge,
        Self::Blobber,
        Self::Validator,
        Self::Auditor,
        Self::Miner,
        Self::Sharder,
        Self::Account,
        Self::Block,
        Self::Transaction,
    ];

    fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn named(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|known| known.name() == name).ok_or_else(|| {
            let known = Self::ALL.map(Self::name).join(", ");
            Error::invalid("invalid_parameter", format!("kind must be one of {known}"))
        })
    }

    fn of_node(kind: NodeKind) -> Self {
        match kind {
            NodeKind::Miner => Self::Miner,
            NodeKind::Sharder => Self::Sharder,
            NodeKind::Blobber => Self::Blobber,
            NodeKind::Validator => Self::Validator,
            NodeKind::Auditor => Self::Auditor,
            NodeKind::Client => Self::Account,
        }
    }

    /// Every node is an account too.
    fn is(self, wanted: Option<Self>) -> bool {
        let is_node = NodeKind::ROLES.map(Self::of_node).contains(&self);
        wanted.is_none_or(|wanted| wanted == self || (wanted == Self::Account && is_node))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Found {
    pub kind: Subject,
    pub id: Hash,
    /// Only the devnet's own nodes have one.
    pub name: Option<String>,
}

impl Found {
    fn node(node: NodeId, id: ClientId) -> Self {
        Self { kind: Subject::of_node(node.kind), id: Hash(id.0), name: Some(node.to_string()) }
    }
}

/// An id that stands for two things is taken for the narrower: an allocation and not the transaction
/// that made it, a blobber and not its account.
fn with_prefix(index: Index<'_>, prefix: &IdPrefix, wanted: Option<Subject>) -> Result<Vec<Found>> {
    let sharder = index.sharder;
    let mut found = BTreeMap::new();
    let mut add = |new: Found| {
        if new.kind.is(wanted) {
            found.entry(new.id).or_insert(new);
        }
    };
    let nodes = index.nodes.iter().map(|(node, id)| (*node, *id));
    nodes
        .filter(|(_, id)| prefix.begins(Hash(id.0)))
        .for_each(|(node, id)| add(Found::node(node, id)));
    for id in sharder.ids_with(prefix, IdKind::Providers, LISTED + 1)? {
        let kind = match sharder.provider(None, ClientId(id.0))?.role {
            Role::Miner => Subject::Miner,
            Role::Sharder => Subject::Sharder,
            Role::Blobber => Subject::Blobber,
            Role::Validator => Subject::Validator,
        };
        add(Found { kind, id, name: None });
    }
    for (register, kind) in [
        (IdKind::Allocations, Subject::Allocation),
        (IdKind::Challenges, Subject::Challenge),
        (IdKind::Claims, Subject::Challenge),
        (IdKind::Accounts, Subject::Account),
        (IdKind::Blocks, Subject::Block),
        (IdKind::Transactions, Subject::Transaction),
    ] {
        for id in sharder.ids_with(prefix, register, LISTED + 1)? {
            add(Found { kind, id, name: None });
        }
    }
    Ok(found.into_values().collect())
}

/// The block at a round that is written as people write numbers.
fn at_round(index: Index<'_>, text: &str) -> Result<Option<Found>> {
    let sharder = index.sharder;
    let digits = text.replace(',', "");
    let round = digits.parse().ok().map(Round).filter(|round| round.to_string() == digits);
    let head = sharder.head()?.round;
    let block =
        round.filter(|round| *round <= head).map(|round| sharder.block(round)).transpose()?;
    Ok(block.map(|block| Found { kind: Subject::Block, id: block.header.hash, name: None }))
}

/// All that `text` may stand for, which is at least one thing.
fn matches(index: Index<'_>, text: &str, wanted: Option<Subject>) -> Result<Vec<Found>> {
    let text = text.trim();
    let what = wanted.map(Subject::name);
    let shown = excerpt(text);
    if Subject::Block.is(wanted)
        && let Some(block) = at_round(index, text)?
    {
        return Ok(vec![block]);
    }
    if text.contains(',') && text.replace(',', "").parse::<u64>().is_ok() {
        return Err(Error::not_found(format!("there is no block at round {shown} yet")));
    }
    let prefix = IdPrefix::new(text);
    if prefix.is_err() && NodeId::named(text).is_some() {
        let node = NodeId::find(index.nodes, text)?;
        let found = Found::node(node, index.nodes[&node]);
        return match what.filter(|_| !found.kind.is(wanted)) {
            Some(what) => Err(Error::not_found(format!("no {what} is named {node}"))),
            None => Ok(vec![found]),
        };
    }
    let found = with_prefix(index, &prefix?, wanted)?;
    if found.is_empty() {
        let what = what.map_or("nothing".into(), |what| format!("no {what}"));
        let since = match index.sharder.first_round()? {
            Round(0) => String::new(),
            first => format!("; this sharder has the blocks from round {first}"),
        };
        return Err(Error::not_found(format!(
            "{what} has an id that begins with `{shown}`{since}"
        )));
    }
    Ok(found)
}

fn ambiguity(text: &str, found: &[Found]) -> Error {
    let named = |found: &Found| match &found.name {
        Some(name) => name.clone(),
        None => format!("{} {:.12}", found.kind.name(), found.id),
    };
    let some = found.iter().take(3).map(named).collect::<Vec<_>>().join(", ");
    let more = if found.len() > 3 { " and more" } else { "" };
    let cause = format!("`{}` begins several ids: {some}{more}; give more digits", text.trim());
    Error::invalid("ambiguous_id", cause)
}

/// An error's usual body, with what there is to choose from.
#[derive(Serialize)]
struct Ambiguous<'a> {
    code: &'a str,
    error: String,
    matches: &'a [Found],
}

impl<'a> Index<'a> {
    pub(crate) fn of_kind(
        self,
        kind: NodeKind,
    ) -> impl Iterator<Item = (&'a NodeId, &'a ClientId)> {
        self.nodes.range(kind.at(0)..kind.at(usize::MAX))
    }

    /// The id of the one thing of a kind that `text` stands for.
    pub fn resolve(self, text: &str, kind: Subject) -> Result<Hash> {
        match &matches(self, text, Some(kind))?[..] {
            [only] => Ok(only.id),
            several => Err(ambiguity(text, several)),
        }
    }

    /// Answers `/v1/search`.
    pub(crate) fn search(self, fields: &Fields) -> Result<Either<Found, Response>> {
        let text = fields.required::<String>("q")?;
        let kind = fields.optional::<String>("kind")?.as_deref().map(Subject::named).transpose()?;
        Ok(match &matches(self, &text, kind)?[..] {
            [only] => Either::Left(only.clone()),
            several => {
                let error = ambiguity(&text, several);
                let matches = &several[..several.len().min(LISTED)];
                let body = Response::json(&Ambiguous {
                    code: error.code(),
                    error: error.to_string(),
                    matches,
                })
                .body;
                Either::Right(Response { body, ..Response::from(error) })
            }
        })
    }
}
