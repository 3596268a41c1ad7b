//! What a script needs to know of a devnet's nodes and wallets.

use holdfast_base::{ClientId, Wallet};
use holdfast_host::NodeKind;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Router;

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
            automine: self.is_automining(),
            miners: of(NodeKind::Miner),
            sharders: of(NodeKind::Sharder),
            blobbers: of(NodeKind::Blobber),
            validators: of(NodeKind::Validator),
            auditors: of(NodeKind::Auditor),
            wallets: network.wallets.clone(),
        }
    }
}
