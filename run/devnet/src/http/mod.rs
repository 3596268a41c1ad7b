//! One port for the whole network: each node under its name, the first live miner and sharder at the
//! root, and the control routes under `/dev`.

mod body;
mod calls;
mod control;
mod controls;
mod dispatch;
mod explain;
mod faults;
mod files;
mod guard;
mod info;
mod lookups;
mod mining;
mod observe;
mod owner;
mod providers;
pub mod recording;
mod server;
mod urls;

use std::collections::VecDeque;
use std::sync::Arc;

use holdfast_base::Hash;
use holdfast_host::NodeId;
pub use info::{NodeInfo, ReadyLine};
use parking_lot::Mutex;
pub use server::{Server, ServerOptions};

use crate::{MiningMode, Network};

/// A network as HTTP sees it, with or without a socket.
pub struct Router {
    network: Arc<Network>,
    /// The address that nodes advertise.
    base: String,
    /// The last transactions that clients sent, and to which miner.
    recent: Mutex<VecDeque<(Hash, NodeId)>>,
}

impl Router {
    pub fn new(network: Arc<Network>, base: String, automine: bool) -> Self {
        network.begin_mining(if automine { MiningMode::Auto } else { MiningMode::Interval });
        Self { network, base, recent: Mutex::default() }
    }

    fn is_automining(&self) -> bool {
        self.network.mining().mode == MiningMode::Auto
    }

    pub fn network(&self) -> &Network {
        &self.network
    }
}
