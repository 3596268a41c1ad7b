//! What the driver gives a role.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use holdfast_base::KeyPair;
use holdfast_host::NodeKind;
use holdfast_host::server::LatestRound;
use holdfast_store::{Space, Store};

use crate::driver_space;
use crate::lifecycle::{Lifecycle, Ready};
use crate::remote::Remote;

pub(crate) struct NodeContext {
    pub kind: NodeKind,
    pub name: String,
    pub keys: KeyPair,
    /// The address that others know it by.
    pub url: String,
    /// The directory with its config and keys, and the one in that with all that it has learned.
    pub home: PathBuf,
    pub data: PathBuf,
    pub store: Arc<dyn Store>,
    pub space: Space,
    /// Where a miner listens for other miners.
    pub p2p_listen: Option<SocketAddr>,
    pub remote: Remote,
    pub latest_round: LatestRound,
    pub lifecycle: Lifecycle,
}

impl NodeContext {
    pub fn driver_space(&self) -> Space {
        driver_space::of(self.store.clone())
    }

    pub fn ready_line(&self) -> Ready {
        Ready {
            name: self.name.clone(),
            role: self.kind.name().into(),
            id: self.keys.id(),
            url: self.url.clone(),
            pid: std::process::id(),
        }
    }
}
