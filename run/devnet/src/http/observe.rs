//! Routes that look at the whole network. The explorer, scripts and monitors use them.

use holdfast_base::{ClientId, Error, Result, Round};
use holdfast_http::{Fields, Reply, Request, Response, Route, find, object, routes};
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::fault_form::catalogue;
use super::{Front, files, metrics, openapi, search, story};
use crate::{Network, NodeId, NodeKind};

type Handler = fn(&Front, &Fields) -> Result<Response>;

/// Those under `/dev` show what the chain does not, and are guarded.
pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (front, fields);
    /// The name and version. A browser gets the explorer instead.
    GET "/" [] => about;
    /// Where the miners and sharders are.
    GET "/network" [] => network;
    /// `/network`, at the path where Züs clients look for it.
    GET "/dns/network" [] => network;
    /// Whether the process is serving. An injected fault does not show here.
    GET "/healthz" [] => health;
    /// Prometheus metrics.
    GET "/metrics" [] => metrics::route;
    /// This document. `/openapi` shows it as a page.
    GET "/openapi.json" [] => openapi::route;
    /// The names and ids of the devnet's own nodes.
    GET "/v1/nodes" [] => nodes;
    /// What an id, the start of one, a node's name or a round stands for. The refusal of an
    /// ambiguous one lists its `matches`.
    GET "/v1/search" ["q kind?"] => search::route;
    /// A challenge's story, as far as the chain shows it.
    GET "/v1/explain" ["challenge"] => story::public;
    /// A challenge's story, with the file and the Merkle path.
    GET "/dev/explain" ["challenge"] => story::whole;
    /// One folder of an allocation.
    GET "/dev/files" ["allocation path? offset?"] => files::route;
    /// The latest header, held back for up to 5 seconds while its round is `seen`. With `node`, an
    /// account's id, each round waits until that node asks again with the round as `seen`.
    GET "/dev/follow" ["seen? node?"] => follow;
    /// The kinds of fault, and the nodes that have one.
    GET "/dev/controls" [] => catalogue::route;
};

pub(super) const NODE_KINDS: [NodeKind; 5] =
    [NodeKind::Miner, NodeKind::Sharder, NodeKind::Blobber, NodeKind::Validator, NodeKind::Auditor];

pub(super) fn handler(request: &Request) -> Option<Handler> {
    // A Züs client whose address for the network ends in a slash asks for this.
    let path = if request.path == "//network" { "/network" } else { &request.path };
    find(ROUTES, &request.method, path)
}

fn about(_: &Front, _: &Fields) -> Result<impl Reply> {
    Ok(object! {
        name: "holdfast",
        version: env!("CARGO_PKG_VERSION"),
        see: ["/openapi.json", "/network", "/dev/info", "/dev/status"],
    })
}

fn network(front: &Front, _: &Fields) -> Result<impl Reply> {
    let urls = |kind| Vec::from_iter(front.network.nodes.of(kind).map(|(it, _)| front.url_of(it)));
    Ok(object! {
        url: &front.base,
        automine: front.automine,
        miners: urls(NodeKind::Miner),
        sharders: urls(NodeKind::Sharder),
    })
}

/// The server has noted the follower and done the waiting.
fn follow(front: &Front, _: &Fields) -> Result<impl Reply> {
    Ok(front.network.outside.latest())
}

/// The sharder that is furthest on. It is read past its faults, so that looking works during an
/// outage and uses up none of a flaky node's draws.
pub(super) fn best_sharder(network: &Network) -> Result<&Sharder> {
    let sharders = network.nodes.sharders.iter();
    sharders
        .max_by_key(|sharder| sharder.head().ok().map(|head| head.round))
        .ok_or_else(|| Error::unreachable("this network has no sharder"))
}

#[derive(Serialize, JsonSchema)]
struct Health {
    status: &'static str,
    round: Round,
}

/// An injected fault is no reason to restart the process.
fn health(front: &Front, _: &Fields) -> Result<impl Reply> {
    Ok(Health { status: "ok", round: front.network.status().round })
}

/// An entry of `/v1/nodes`.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct NamedNode {
    pub name: String,
    pub kind: String,
    pub id: ClientId,
}

impl NamedNode {
    pub fn new(node: NodeId, id: ClientId) -> Self {
        Self { name: node.to_string(), kind: node.kind.name().into(), id }
    }
}

fn nodes(front: &Front, _: &Fields) -> Result<impl Reply> {
    let all = NODE_KINDS.into_iter().flat_map(|kind| front.network.nodes.of(kind));
    Ok(all.map(|(node, id)| NamedNode::new(node, id)).collect::<Vec<_>>())
}
