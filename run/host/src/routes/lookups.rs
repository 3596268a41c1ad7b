//! Routes that join a sharder's tables with the names of nodes. The explorer and scripts use them.

use std::collections::BTreeMap;

use holdfast_base::{ChallengeId, ClientId, Result};
use holdfast_explorer::explanation::{self, BlobberRecord, Explanation};
use holdfast_http::{Either, Fields, Request, Response, Route, find, routes};
use holdfast_protocol::challenge::{Challenge, ChallengeView};
use holdfast_protocol::peers::SharderApi;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::NodeId;
use crate::health::NodeHealth;
use crate::search::{Found, Index, Subject};

/// What the routes read.
pub struct Lookups<'a> {
    pub index: Index<'a>,
    /// What the challenged blobber itself has noted, if it is in this process.
    pub blobber_record: &'a dyn Fn(&Challenge) -> BlobberRecord,
    pub health: &'a dyn Fn() -> Vec<NodeHealth>,
}

pub const HEALTH: &str = "/v1/nodes/health";

pub type Handler = fn(&Lookups<'_>, &Fields) -> Result<Response>;

pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (lookups, fields);
    /// The names and ids of the network's own nodes.
    GET "/v1/nodes" [] => nodes;
    /// The same nodes, each with its height and whether it answers.
    GET HEALTH [] => health;
    /// What an id, the start of one, a node's name or a round stands for. The refusal of an
    /// ambiguous one lists its `matches`.
    GET "/v1/search" ["q kind?"] => search;
    /// A challenge's story, as far as the chain shows it.
    GET "/v1/explain" ["challenge"] => explain;
};

pub fn handler(request: &Request) -> Option<Handler> {
    find(ROUTES, &request.method, &request.path)
}

/// An entry of `/v1/nodes`.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct NamedNode {
    pub name: String,
    pub kind: String,
    pub id: ClientId,
}

impl NamedNode {
    pub fn all(nodes: &BTreeMap<NodeId, ClientId>) -> Vec<Self> {
        let named = |(node, id): (&NodeId, &ClientId)| Self {
            name: node.to_string(),
            kind: node.kind.name().into(),
            id: *id,
        };
        nodes.iter().map(named).collect()
    }
}

fn nodes(lookups: &Lookups<'_>, _: &Fields) -> Result<Vec<NamedNode>> {
    Ok(NamedNode::all(lookups.index.nodes))
}

fn health(lookups: &Lookups<'_>, _: &Fields) -> Result<Vec<NodeHealth>> {
    Ok((lookups.health)())
}

fn search(lookups: &Lookups<'_>, fields: &Fields) -> Result<Either<Found, Response>> {
    lookups.index.search(fields)
}

fn explain(lookups: &Lookups<'_>, fields: &Fields) -> Result<Explanation> {
    lookups.explain(&lookups.challenge(fields)?)
}

impl Lookups<'_> {
    /// The challenge that the field `challenge` names.
    pub fn challenge(&self, fields: &Fields) -> Result<ChallengeView> {
        let id =
            self.index.resolve(&fields.required::<String>("challenge")?, Subject::Challenge)?;
        self.index.sharder.challenge(ChallengeId(id.0))
    }

    pub fn explain(&self, view: &ChallengeView) -> Result<Explanation> {
        let name_of = |id| {
            let found = self.index.nodes.iter().find(|(_, account)| **account == id);
            found.map(|(node, _)| node.to_string())
        };
        let record = (self.blobber_record)(&view.challenge);
        explanation::explain(self.index.sharder, &name_of, view, &record)
    }
}
