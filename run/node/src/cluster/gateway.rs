//! One address for a whole cluster. It passes each request to a miner or a sharder that is up.

use std::sync::{Arc, Weak};
use std::time::Duration;

use holdfast_base::Result;
use holdfast_client::Network;
use holdfast_host::NodeKind;
use holdfast_host::routes::role_at_root;
use holdfast_host::server::{Handling, Site};
use holdfast_http::{Request, Response};

use crate::cluster_file::Cluster;
use crate::entrance::{self, NodeEntrance};
use crate::remote::Remote;

pub(super) struct Gateway {
    remote: Remote,
    url: String,
}

impl Gateway {
    pub fn start(cluster: &Cluster, url: String) -> Result<Arc<Self>> {
        let gateway = Arc::new(Self { remote: Remote::of_cluster(cluster, None)?, url });
        let watched = Arc::downgrade(&gateway);
        std::thread::Builder::new().spawn(move || follow(&watched))?;
        Ok(gateway)
    }

    fn route(&self, request: &Request) -> Result<Response> {
        let remote = &self.remote;
        let entrance = NodeEntrance { remote, url: &self.url, round: remote.seen() };
        if let Some(response) = entrance.answer(request)? {
            return Ok(response);
        }
        match role_at_root(&request.path) {
            Some(NodeKind::Miner) => remote.ask_miners(request),
            Some(_) => remote.ask_sharder(request),
            None => Err(request.unsupported("a cluster")),
        }
    }
}

/// Keeps the gateway off a sharder that has died or fallen behind, before a client finds out.
fn follow(gateway: &Weak<Gateway>) {
    let mut failures = 0u32;
    while let Some(Gateway { remote, .. }) = gateway.upgrade().as_deref() {
        if remote.next_block(remote.seen()).is_ok() {
            failures = 0;
        } else {
            failures = (failures + 1).min(100);
            _ = remote.wait(failures);
        }
    }
}

impl Site for Gateway {
    fn receive(&self, request: &Request) -> Result<Handling> {
        let lengthy = entrance::awaited_round(request)?.is_some();
        Ok(Handling::Work { delay: Duration::ZERO, lengthy })
    }

    fn answer(&self, request: Request) -> Response {
        self.route(&request).unwrap_or_else(Response::from)
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}
