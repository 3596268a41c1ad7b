//! `/dev/fault`.

use std::collections::BTreeMap;

use holdfast_base::{Error, Result};
use holdfast_host::NodeId;
use holdfast_host::routes::check_unknown;
use holdfast_http::{Reply, Request, object};
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::Router;
use super::body::{self, body};
use crate::{FaultForm, Network, PARTITION};

#[derive(Deserialize, JsonSchema)]
pub(super) struct Clear {
    node: String,
    /// With none, or with `clear`, all of its faults end.
    kind: Option<String>,
    /// Of a partition, the links to join again. It is all of them by default.
    peers: Option<Vec<String>>,
    /// A fault's whole form does too.
    #[serde(flatten)]
    #[schemars(skip)]
    others: BTreeMap<String, IgnoredAny>,
}

fn find_peers(network: &Network, peers: &[String]) -> Result<Vec<NodeId>> {
    peers.iter().map(|peer| network.find_peer(peer)).collect()
}

pub(super) fn inject(router: &Router, request: &Request) -> Result<FaultForm> {
    let network = &router.network;
    let form: FaultForm = body(request)?;
    let node = network.nodes.find(&form.node)?;
    if let Some(peers) = form.partition(&network.extensions)? {
        network.partition(node, &find_peers(network, peers)?)?;
    } else {
        let fault = form.fault(&network.extensions)?;
        let aim = body::files(network, form.allocation.as_deref(), form.path.as_deref())?;
        network.inject_at(node, fault, &aim)?;
    }
    Ok(FaultForm { node: node.to_string(), ..form })
}

pub(super) fn clear(router: &Router, request: &Request) -> Result<impl Reply + use<>> {
    let network = &router.network;
    let Clear { node, kind, peers, others } = body(request)?;
    for name in others.keys() {
        check_unknown("DELETE /dev/fault", name, &["node", "kind", "peers"])?;
    }
    let node = network.nodes.find(&node)?;
    match (kind.as_deref(), peers) {
        (None | Some("clear"), None) => network.clear(node)?,
        (Some(kind), None) => network.clear_kind(node, kind)?,
        (None | Some(PARTITION), Some(peers)) => {
            network.join(node, &find_peers(network, &peers)?)?
        }
        (Some(_), Some(_)) => return Err(Error::usage("only a partition has `peers`")),
    }
    Ok(object! { node: node.to_string() })
}
