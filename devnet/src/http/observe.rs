//! Routes that look at the whole network. The explorer, scripts and monitors use them.

use holdfast_protocol::http::{Fields, Request, Response};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::{ClientId, Error, Result, Round};
use holdfast_sharder::Sharder;
use serde::Serialize;

use super::fault_form::catalogue;
use super::{Front, files, metrics, search, story};
use crate::{Network, NodeId, NodeKind};

type Handler = fn(&Front, &Fields) -> Result<Response>;

/// All are read with GET. Those under `/dev` show what the chain does not, and are guarded.
const ROUTES: &[(&str, Handler)] = &[
    ("/healthz", health),
    ("/metrics", metrics::route),
    ("/v1/nodes", nodes),
    ("/v1/search", search::route),
    ("/v1/explain", story::public),
    ("/dev/explain", story::whole),
    ("/dev/files", files::route),
    ("/dev/controls", catalogue::route),
];

pub(super) const NODE_KINDS: [NodeKind; 5] =
    [NodeKind::Miner, NodeKind::Sharder, NodeKind::Blobber, NodeKind::Validator, NodeKind::Auditor];

pub(super) fn handler(request: &Request) -> Option<Handler> {
    let found = ROUTES.iter().find(|(path, _)| *path == request.path);
    found.filter(|_| request.method == "GET").map(|(_, handler)| *handler)
}

/// The sharder that is furthest on. It is read past its faults, so that looking works during an
/// outage and uses up none of a flaky node's draws.
pub(super) fn best_sharder(network: &Network) -> Result<&Sharder> {
    let sharders = network.nodes.sharders.iter();
    sharders
        .max_by_key(|sharder| sharder.head().ok().map(|head| head.round))
        .ok_or_else(|| Error::unreachable("this network has no sharder"))
}

#[derive(Serialize)]
struct Health {
    status: &'static str,
    round: Round,
}

/// An injected fault is no reason to restart the process, so none shows here.
fn health(front: &Front, _: &Fields) -> Result<Response> {
    Ok(Response::json(&Health { status: "ok", round: front.network.status().round }))
}

#[derive(Serialize)]
struct NamedNode {
    name: String,
    kind: &'static str,
    id: ClientId,
}

fn nodes(front: &Front, _: &Fields) -> Result<Response> {
    let all = NODE_KINDS.into_iter().flat_map(|kind| front.network.nodes.of(kind));
    let named =
        |(node, id): (NodeId, _)| NamedNode { name: node.to_string(), kind: node.kind.name(), id };
    Ok(Response::json(&all.map(named).collect::<Vec<_>>()))
}
