//! The `/dev` routes.

use holdfast_base::wire::from_json;
use holdfast_base::{ClientId, Result, Seconds, Wallet};
use holdfast_host::{NodeKind, Status};
use holdfast_http::{Binary, Reply, Request, Response, Route, find, object, routes};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Router;
use crate::{FaultForm, SnapshotId, invariants};

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NodeInfo {
    pub name: String,
    pub id: ClientId,
    pub url: String,
}

/// All that a script needs to use a network.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ReadyLine {
    pub url: String,
    pub seed: u64,
    pub genesis_time: u64,
    pub automine: bool,
    pub miners: Vec<NodeInfo>,
    pub sharders: Vec<NodeInfo>,
    pub blobbers: Vec<NodeInfo>,
    pub validators: Vec<NodeInfo>,
    pub auditors: Vec<NodeInfo>,
    pub wallets: Vec<Wallet>,
}

impl Router {
    pub fn ready_line(&self) -> ReadyLine {
        let network = &self.network;
        let of = |kind| {
            network
                .nodes
                .of(kind)
                .map(|(node, id)| NodeInfo { name: node.to_string(), id, url: self.url_of(node) })
                .collect()
        };
        ReadyLine {
            url: self.base.clone(),
            seed: network.identity.seed,
            genesis_time: network.identity.genesis_time.0,
            automine: self.automine,
            miners: of(NodeKind::Miner),
            sharders: of(NodeKind::Sharder),
            blobbers: of(NodeKind::Blobber),
            validators: of(NodeKind::Validator),
            auditors: of(NodeKind::Auditor),
            wallets: network.wallets.clone(),
        }
    }
}

fn body<T: DeserializeOwned>(request: &Request) -> Result<T> {
    from_json(if request.body.is_empty() { b"{}" } else { &request.body[..] }, "the request's body")
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Mine {
    blocks: Option<u64>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Warp {
    seconds: Seconds,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Revert {
    id: SnapshotId,
}

#[derive(Deserialize, JsonSchema)]
struct Clear {
    node: String,
}

type Handler = fn(&Router, &Request) -> Result<Response>;

pub(super) const ROUTES: &[Route<Handler>] = routes! {
    (router, request);
    /// The ready line: every node's address, and the funded wallets with their keys.
    GET "/dev/info" [] => info;
    /// The latest round, time, block hash and state root.
    GET "/dev/status" [] => status;
    /// Makes blocks, one by default.
    POST "/dev/mine" [] {Mine} => mine;
    /// Moves chain time ahead.
    POST "/dev/warp" [] {Warp} => warp;
    /// Remembers the whole network as it is.
    POST "/dev/snapshot" [] => snapshot;
    /// Goes back to a snapshot.
    POST "/dev/revert" [] {Revert} => revert;
    /// The whole network as a state file.
    GET "/dev/state" [] => state;
    /// Checks every invariant.
    GET "/dev/invariants" [] => check;
    /// Gives a node a fault.
    POST "/dev/fault" [] {FaultForm} => inject;
    /// Clears a node's faults. Lost data stays lost.
    DELETE "/dev/fault" [] {Clear} => clear;
};

fn info(router: &Router, _: &Request) -> Result<ReadyLine> {
    Ok(router.ready_line())
}

fn status(router: &Router, _: &Request) -> Result<Status> {
    Ok(router.network.status())
}

fn mine(router: &Router, request: &Request) -> Result<Status> {
    router.network.mine(body::<Mine>(request)?.blocks.unwrap_or(1))
}

fn warp(router: &Router, request: &Request) -> Result<Status> {
    router.network.warp(body::<Warp>(request)?.seconds)
}

fn snapshot(router: &Router, _: &Request) -> Result<impl Reply> {
    Ok(object! { id: router.network.snapshot()? })
}

fn revert(router: &Router, request: &Request) -> Result<Status> {
    let status = router.network.revert(body::<Revert>(request)?.id)?;
    router.recent.lock().clear();
    Ok(status)
}

fn state(router: &Router, _: &Request) -> Result<Binary> {
    Ok(Binary(Response::bytes(router.network.save_state()?.into())))
}

fn check(router: &Router, _: &Request) -> Result<impl Reply> {
    Ok(invariants::check(&router.network))
}

fn inject(router: &Router, request: &Request) -> Result<FaultForm> {
    let form: FaultForm = body(request)?;
    let node = router.network.nodes.find(&form.node)?;
    router.network.inject(node, form.fault(&router.network.extensions)?)?;
    Ok(FaultForm { node: node.to_string(), ..form })
}

fn clear(router: &Router, request: &Request) -> Result<impl Reply> {
    let node = router.network.nodes.find(&body::<Clear>(request)?.node)?;
    router.network.clear(node)?;
    Ok(object! { node: node.to_string() })
}

pub(super) fn route(router: &Router, request: &Request) -> Result<Response> {
    let handler = find(ROUTES, &request.method, &request.path);
    handler.ok_or_else(|| request.unsupported("holdfast"))?(router, request)
}
