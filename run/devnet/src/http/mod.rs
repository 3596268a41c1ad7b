//! One port for the whole network: each node under its name, the first live miner and sharder at the
//! root, and the control routes under `/dev`.

mod control;
pub mod cross_origin;
mod explorer;
mod fault_form;
mod files;
mod guard;
mod metrics;
mod observe;
mod openapi;
pub mod recording;
mod router;
mod search;
mod server;
pub mod story;

use std::collections::VecDeque;
use std::sync::Arc;

pub use control::{NodeInfo, ReadyLine};
pub use fault_form::FaultForm;
use holdfast_base::Hash;
pub use observe::NamedNode;
use parking_lot::Mutex;
pub use search::{Found, Index, Subject};
pub use server::{
    Beacon, Capacity, Listening, Port, Reception, Server, ServerOptions, Sight, Site, Stopper,
};

use crate::{Network, NodeId};

/// A network as HTTP sees it, with or without a socket.
pub struct Front {
    network: Arc<Network>,
    /// The address that nodes advertise.
    base: String,
    automine: bool,
    /// The last transactions that clients sent, and to which miner.
    recent: Mutex<VecDeque<(Hash, NodeId)>>,
}

impl Front {
    pub fn new(network: Arc<Network>, base: String, automine: bool) -> Self {
        Self { network, base, automine, recent: Mutex::default() }
    }

    pub fn network(&self) -> &Network {
        &self.network
    }
}
