//! One port for the whole network: each node under its name, the first live miner and sharder at the
//! root, and the control routes under `/dev`.

mod control;
mod controls;
mod dispatch;
mod explain;
mod files;
mod guard;
mod observe;
pub mod recording;
mod server;

use std::collections::VecDeque;
use std::sync::Arc;

pub use control::{NodeInfo, ReadyLine};
use holdfast_base::Hash;
use holdfast_host::NodeId;
use parking_lot::Mutex;
pub use server::{Server, ServerOptions};

use crate::Network;

/// A network as HTTP sees it, with or without a socket.
pub struct Router {
    network: Arc<Network>,
    /// The address that nodes advertise.
    base: String,
    automine: bool,
    /// The last transactions that clients sent, and to which miner.
    recent: Mutex<VecDeque<(Hash, NodeId)>>,
}

impl Router {
    pub fn new(network: Arc<Network>, base: String, automine: bool) -> Self {
        Self { network, base, automine, recent: Mutex::default() }
    }

    pub fn network(&self) -> &Network {
        &self.network
    }
}
