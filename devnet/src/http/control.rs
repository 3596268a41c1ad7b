//! The `/dev` routes.

use holdfast_protocol::http::{Request, Response};
use holdfast_protocol::wire::from_json;
use holdfast_protocol::{ClientId, Result, Seconds, Wallet};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{FaultForm, Front};
use crate::{NodeKind, SnapshotId, invariants};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct NodeInfo {
    pub name: String,
    pub id: ClientId,
    pub url: String,
}

/// All that a script needs to use a network.
#[derive(Clone, Debug, Serialize, Deserialize)]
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

impl Front {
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Mine {
    blocks: Option<u64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Warp {
    seconds: Seconds,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Revert {
    id: SnapshotId,
}

#[derive(Deserialize)]
struct Clear {
    node: String,
}

pub(super) fn route(front: &Front, request: &Request) -> Result<Response> {
    let network = &*front.network;
    Ok(match (request.method.as_str(), request.path.as_str()) {
        ("GET", "/dev/info") => Response::json(&front.ready_line()),
        ("GET", "/dev/status") => Response::json(&network.status()),
        ("POST", "/dev/mine") => {
            Response::json(&network.mine(body::<Mine>(request)?.blocks.unwrap_or(1))?)
        }
        ("POST", "/dev/warp") => Response::json(&network.warp(body::<Warp>(request)?.seconds)?),
        ("POST", "/dev/snapshot") => Response::json(&json!({ "id": network.snapshot()? })),
        ("POST", "/dev/revert") => {
            let status = network.revert(body::<Revert>(request)?.id)?;
            front.recent.lock().clear();
            Response::json(&status)
        }
        ("GET", "/dev/state") => Response::bytes(network.save_state()?.into()),
        ("GET", "/dev/invariants") => Response::json(&invariants::check(network)),
        ("POST", "/dev/fault") => {
            let form: FaultForm = body(request)?;
            let node = network.nodes.find(&form.node)?;
            network.inject(node, form.fault()?)?;
            Response::json(&FaultForm { node: node.to_string(), ..form })
        }
        ("DELETE", "/dev/fault") => {
            let node = network.nodes.find(&body::<Clear>(request)?.node)?;
            network.clear(node)?;
            Response::json(&json!({ "node": node.to_string() }))
        }
        _ => return Err(request.unsupported("holdfast")),
    })
}
