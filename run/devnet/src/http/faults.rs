//! `/dev/fault`.

use holdfast_base::Result;
use holdfast_http::{Reply, Request, object};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Router;
use super::body::{self, body};
use crate::FaultForm;

#[derive(Deserialize, JsonSchema)]
pub(super) struct Clear {
    node: String,
    /// With none, or with `clear`, all of its faults end.
    kind: Option<String>,
}

pub(super) fn inject(router: &Router, request: &Request) -> Result<FaultForm> {
    let network = &router.network;
    let form: FaultForm = body(request)?;
    let node = network.nodes.find(&form.node)?;
    if let Some(peers) = form.partition(&network.extensions)? {
        let peers = peers.iter().map(|peer| network.find_peer(peer));
        network.partition(node, &peers.collect::<Result<Vec<_>>>()?)?;
    } else {
        let fault = form.fault(&network.extensions)?;
        let aim = body::files(network, form.allocation.as_deref(), form.path.as_deref())?;
        network.inject_at(node, fault, &aim)?;
    }
    Ok(FaultForm { node: node.to_string(), ..form })
}

pub(super) fn clear(router: &Router, request: &Request) -> Result<impl Reply + use<>> {
    let Clear { node, kind } = body(request)?;
    let node = router.network.nodes.find(&node)?;
    match kind.filter(|kind| kind != "clear") {
        Some(kind) => router.network.clear_kind(node, &kind)?,
        None => router.network.clear(node)?,
    }
    Ok(object! { node: node.to_string() })
}
