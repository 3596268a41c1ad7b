//! What the driver gives a role, and what it asks of one.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use holdfast_base::{ClientId, Error, KeyPair, Result};
use holdfast_host::NodeKind;
use holdfast_host::server::LatestRound;
use holdfast_http::{Request, Response};
use holdfast_store::{Space, Store};
use parking_lot::{Condvar, Mutex};
use serde::{Deserialize, Serialize};

use crate::remote::Remote;

pub(crate) trait Role: Send + Sync + 'static {
    /// Answers a request on a worker, or returns `None` for a route that the role lacks.
    fn route(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>>;

    /// Runs on a thread of its own until the node stops. An error ends the process.
    fn work(&self, node: &NodeContext) -> Result<()>;

    /// The process ends soon after this returns, wherever `work` has got to.
    fn stop(&self) {}
}

/// What a node says once it is of use.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ready {
    pub name: String,
    pub role: String,
    pub id: ClientId,
    pub url: String,
    pub pid: u32,
}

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

/// How far a node has got. The driver's thread waits on it.
#[derive(Default)]
pub(crate) struct Lifecycle {
    state: Mutex<LifecycleState>,
    changed: Condvar,
}

#[derive(Default)]
struct LifecycleState {
    is_ready: bool,
    ending: Option<Result<()>>,
}

impl Lifecycle {
    /// Only the first ending counts, since stopping makes other work fail.
    pub fn end(&self, ending: Result<()>) {
        self.state.lock().ending.get_or_insert(ending);
        self.changed.notify_all();
    }

    /// Returns false if the node ends before it is ready.
    pub fn wait_until_ready(&self) -> bool {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| !state.is_ready && state.ending.is_none());
        state.ending.is_none()
    }

    pub fn wait_until_ended(&self) -> Result<()> {
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, |state| state.ending.is_none());
        state.ending.clone().unwrap_or_else(|| Err(Error::internal("the node has not ended")))
    }
}

impl NodeContext {
    pub fn announce_ready(&self) {
        self.lifecycle.state.lock().is_ready = true;
        self.lifecycle.changed.notify_all();
    }

    pub fn is_stopping(&self) -> bool {
        self.lifecycle.state.lock().ending.is_some()
    }

    /// Waits that long, or until the node stops.
    pub fn pause(&self, time: Duration) {
        let mut state = self.lifecycle.state.lock();
        self.lifecycle.changed.wait_while_for(&mut state, |state| state.ending.is_none(), time);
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
