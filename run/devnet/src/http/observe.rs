//! Routes that look at a devnet as a whole. The explorer, scripts and monitors use them.

use holdfast_base::{Result, Round};
use holdfast_host::health::NodeHealth;
use holdfast_host::metrics::{self, DriverFigures};
use holdfast_host::routes::entrance::{Addresses, Entrance};
use holdfast_host::routes::reference;
use holdfast_host::{NodeId, NodeKind};
use holdfast_http::{Fields, Request, Response, Route, Text, find, operations, routes};
use holdfast_protocol::block::Header;
use holdfast_protocol::peers::SharderApi;
use serde_json::Value;

use super::{Router, control, controls, explain, files, lookups};

type Handler = fn(&Router, &Fields) -> Result<Response>;

/// Those under `/dev` show what the chain does not, and are guarded.
const ROUTES: &[Route<Handler>] = routes! {
    (router, fields);
    /// Prometheus metrics.
    GET "/metrics" [] => scrape;
    /// This document. `/openapi` shows it as a page.
    GET "/openapi.json" [] => openapi;
    /// A challenge's story, with the file and the Merkle path.
    GET "/dev/explain" ["challenge"] => explain::route;
    /// One folder of an allocation.
    GET "/dev/files" ["allocation path? offset?"] => files::route;
    /// The latest header, held back for up to 5 seconds while its round is `seen`. With `node`, an
    /// account's id, each round waits until that node asks again with the round as `seen`.
    GET "/dev/follow" ["seen? node?"] => follow;
    /// An account's balance, and a provider's stake, rewards and reputation.
    GET "/dev/account" ["account"] => lookups::account;
    /// Every challenge made after the round `after`, oldest first, as `holdfast challenges` gives them.
    GET "/dev/challenges" ["allocation? blobber? after?"] => lookups::challenges;
    /// The last 1,000 lines of the activity log, or those after the one with the number `after`.
    GET "/dev/log" ["after?"] => lookups::log;
    /// The kinds of fault, and the nodes that have one.
    GET "/dev/controls" [] => controls::route;
};

/// Returns `None` for any other route.
pub(super) fn answer(router: &Router, request: &Request) -> Result<Option<Response>> {
    if request.method == "GET" && request.path == "/openapi" {
        return Ok(Some(holdfast_explorer::reference::page(&document(router))));
    }
    let handler = find(ROUTES, &request.method, &request.path);
    handler.map(|handler| handler(router, &request.fields()?)).transpose()
}

fn document(router: &Router) -> Value {
    let own = operations(control::ROUTES).chain(operations(ROUTES));
    reference::document(&router.base, &router.network.contracts, own)
}

fn openapi(router: &Router, _: &Fields) -> Result<Value> {
    Ok(document(router))
}

fn scrape(router: &Router, _: &Fields) -> Result<Text> {
    let network = &*router.network;
    let _world = network.world.read();
    let memory_bytes = Some(network.storage.memory.meter.bytes());
    let figures = DriverFigures { status: network.status(), memory_bytes, nodes: router.health() };
    metrics::scrape(network.nodes.index()?, &figures)
}

/// The server has noted the follower and done the waiting.
fn follow(router: &Router, _: &Fields) -> Result<Header> {
    Ok(router.network.outside.latest())
}

impl Router {
    /// A provider reads the chain when it needs to, so it has no height of its own.
    pub(super) fn health(&self) -> Vec<NodeHealth> {
        let network = &*self.network;
        let nodes = &network.nodes;
        let round = |node: NodeId| match node.kind {
            _ if network.is_unreachable(node) => None,
            NodeKind::Miner => nodes.miners[node.index].head().ok().map(|head| head.round),
            NodeKind::Sharder => nodes.sharders[node.index].head().ok().map(|head| head.round),
            NodeKind::Blobber | NodeKind::Validator | NodeKind::Auditor | NodeKind::Client => {
                Some(network.status().round)
            }
        };
        let all = NodeKind::ROLES.into_iter().flat_map(|kind| nodes.of(kind));
        let mut all =
            Vec::from_iter(all.map(|(it, id)| NodeHealth::new(it, id, self.url_of(it), round(it))));
        // A round may be under way.
        NodeHealth::mark_behind(&mut all, 1);
        all
    }
}

impl Entrance for Router {
    fn round(&self) -> Round {
        self.network.status().round
    }

    fn addresses(&self) -> Result<Addresses> {
        let urls = |kind| self.network.nodes.of(kind).map(|(node, _)| self.url_of(node)).collect();
        Ok(Addresses {
            url: self.base.clone(),
            automine: self.is_automining(),
            cluster: false,
            miners: urls(NodeKind::Miner),
            sharders: urls(NodeKind::Sharder),
        })
    }

    fn see_also(&self) -> &'static [&'static str] {
        &["/openapi.json", "/network", "/dev/info", "/dev/status"]
    }
}
