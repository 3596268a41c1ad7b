//! The miners and sharders of a chain. Züs calls that list the magic block. Here it never changes.

use holdfast_base::{ClientId, PublicKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::provider::Role;

/// The list as the chain has it. It is empty where the genesis is of protocol version 1.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MagicBlock {
    pub miners: Vec<ClientId>,
    pub sharders: Vec<ClientId>,
}

impl MagicBlock {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn of(&self, role: Role) -> &[ClientId] {
        match role {
            Role::Miner => &self.miners,
            Role::Sharder => &self.sharders,
            Role::Blobber | Role::Validator => &[],
        }
    }
}

/// A miner or a sharder, as the program that runs a sharder knows it.
#[derive(Clone, Debug)]
pub struct Member {
    pub role: Role,
    pub name: String,
    pub id: ClientId,
    /// A path, for an embedded node.
    pub url: String,
    /// A cluster's file has no keys of sharders.
    pub public_key: Option<PublicKey>,
}
