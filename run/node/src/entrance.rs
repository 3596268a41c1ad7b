//! The routes that let a client use a cluster through one address, as it does a devnet's root.

use holdfast_base::{Error, ErrorKind, Result, Round};
use holdfast_devnet::http::{Index, NamedNode};
use holdfast_http::{Request, Response};
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;
use serde_json::json;

use crate::cluster::Cluster;
use crate::remote::Remote;
use crate::role::Node;

pub(crate) const NEXT_BLOCK: &str = "/v1/block/next";
const FINAL_BLOCKS: &str = "/v1/block/finalized";

/// The round that a long poll wants to see passed.
pub(crate) fn awaited_round(request: &Request) -> Result<Option<Round>> {
    if request.method != "GET" || ![NEXT_BLOCK, FINAL_BLOCKS].contains(&request.path.as_str()) {
        return Ok(None);
    }
    Ok(request.fields()?.optional("after")?.map(Round))
}

pub(crate) fn is_for_miners(request: &Request) -> bool {
    matches!(request.path.as_str(), "/v1/transaction/put" | "/v1/fees_table")
}

/// What every node, and the gateway, answers at `url` when it has got to `round`.
pub(crate) fn everywhere(
    remote: &Remote,
    url: &str,
    round: Round,
    request: &Request,
) -> Result<Option<Response>> {
    if request.path.starts_with("/dev/") {
        let cause = "this needs a devnet; a cluster, or a node that runs alone, has no /dev routes";
        return Err(Error::new(ErrorKind::NotFound, "needs_devnet", cause));
    }
    let reply = match (request.method.as_str(), request.path.as_str()) {
        ("GET", "/") => json!({ "name": "holdfast", "version": env!("CARGO_PKG_VERSION") }),
        ("GET", "/healthz") => json!({ "status": "ok", "round": round }),
        // A Züs client whose address for the network ends in a slash asks for the last.
        ("GET", "/network" | "/dns/network" | "//network") if remote.devnet().is_none() => {
            return Ok(Some(Response::json(&remote.directory(url))));
        }
        _ => return Ok(None),
    };
    Ok(Some(Response::json(&reply)))
}

pub(crate) fn at_sharder(
    node: &Node,
    cluster: &Cluster,
    sharder: &Sharder,
    request: &Request,
) -> Result<Option<Response>> {
    if is_for_miners(request) {
        return node.remote.ask_miners(request).map(Some);
    }
    let index = Index { sharder, nodes: &cluster.accounts };
    Ok(Some(match (request.method.as_str(), request.path.as_str()) {
        ("GET", NEXT_BLOCK) => Response::json(&sharder.head()?),
        ("GET", "/v1/search") => index.search(&request.fields()?)?,
        ("GET", "/v1/explain") => Response::json(&index.explain(&request.fields()?)?),
        ("GET", "/v1/nodes") => {
            let all = cluster.accounts.iter().map(|(node, id)| NamedNode::new(*node, *id));
            Response::json(&Vec::from_iter(all))
        }
        _ => {
            let request = Request { query: index.complete(&request.query)?, ..request.clone() };
            return holdfast_sharder::routes::route(sharder, &request, &node.url);
        }
    }))
}
