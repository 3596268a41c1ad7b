//! One address for a whole cluster. It passes each request to a miner or a sharder that is up.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use holdfast_base::{ClientId, Error, Result};
use holdfast_client::Network;
use holdfast_host::health::NodeHealth;
use holdfast_host::routes::lookups::NamedNode;
use holdfast_host::routes::{lookups, role_at_root};
use holdfast_host::server::{Activity, Handling, Site};
use holdfast_host::{NodeId, NodeKind, Status, metrics};
use holdfast_http::{Request, Response};
use holdfast_protocol::block::Header;
use holdfast_protocol::waking::SLEEP_ROUTE;
use parking_lot::Mutex;
use serde_json::Value;

use crate::cluster_file::Cluster;
use crate::entrance::{self, NodeEntrance};
use crate::remote::Remote;
use crate::roll_call::RollCall;

pub(super) struct Gateway {
    remote: Remote,
    url: String,
    accounts: BTreeMap<NodeId, ClientId>,
    roll_call: RollCall,
    /// Of the latest block that a sharder has shown.
    status: Mutex<Status>,
}

impl Gateway {
    pub fn start(cluster: &Cluster, url: String) -> Result<Arc<Self>> {
        let gateway = Arc::new(Self {
            remote: Remote::of_cluster(cluster, None)?,
            url,
            accounts: cluster.accounts.clone(),
            roll_call: RollCall::new(cluster)?,
            status: Mutex::new(Status::from(&Header::default())),
        });
        let watched = Arc::downgrade(&gateway);
        std::thread::Builder::new().spawn(move || follow(&watched))?;
        Ok(gateway)
    }

    /// A sharder's API reference, with this address in place of that one's.
    fn reference(&self) -> Result<Value> {
        let mut document: Value =
            self.remote.with_sharder(|sharder| sharder.get("/openapi.json"))?;
        document
            .pointer_mut("/servers/0/url")
            .into_iter()
            .for_each(|url| *url = self.url.clone().into());
        document.get_mut("paths").and_then(Value::as_object_mut).map(|it| it.remove(SLEEP_ROUTE));
        Ok(document)
    }

    /// A sharder's, or while none is up only those of the nodes.
    fn metrics(&self, request: &Request) -> Response {
        let nodes = self.roll_call.health();
        let is_up = |it: &NodeHealth| it.kind == NodeKind::Sharder.name() && it.round.is_some();
        let whole = nodes.iter().any(is_up).then(|| self.remote.ask_sharder(request).ok());
        whole.flatten().unwrap_or_else(|| metrics::of_nodes(&nodes).0)
    }

    fn route(&self, request: &Request) -> Result<Response> {
        let remote = &self.remote;
        let entrance =
            NodeEntrance { remote, url: &self.url, round: remote.seen(), requests: None };
        if let Some(response) = entrance.answer(request)? {
            return Ok(response);
        }
        match (request.method.as_str(), request.path.as_str()) {
            // It answers these two itself, so that they show when no sharder is up.
            ("GET", lookups::HEALTH) => return Ok(Response::json(&self.roll_call.health())),
            ("GET", "/v1/nodes") => return Ok(Response::json(&NamedNode::all(&self.accounts))),
            ("GET", SLEEP_ROUTE) => {
                let cause =
                    "a gateway does not forward this stream; ask a sharder, which /network lists";
                return Err(Error::invalid("unsupported_route", cause));
            }
            ("GET", "/metrics") => return Ok(self.metrics(request)),
            ("GET", "/openapi.json") => return Ok(Response::json(&self.reference()?)),
            ("GET", "/openapi") => {
                return Ok(holdfast_explorer::reference::page(&self.reference()?));
            }
            _ => {}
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
    while let Some(Gateway { remote, status, .. }) = gateway.upgrade().as_deref() {
        if let Ok(head) = remote.next_block(remote.seen()) {
            *status.lock() = Status::from(&head);
            failures = 0;
        } else {
            failures = (failures + 1).min(100);
            _ = remote.wait(failures);
        }
    }
}

impl Site for Gateway {
    fn receive(&self, request: &Request) -> Result<Handling> {
        if let Some(file) = holdfast_explorer::pages::file(request) {
            return Ok(Handling::Reply(file));
        }
        let lengthy = entrance::awaited_round(request)?.is_some();
        Ok(Handling::Work { delay: Duration::ZERO, lengthy })
    }

    fn answer(&self, request: Request) -> Response {
        self.route(&request).unwrap_or_else(Response::from)
    }

    fn activity(&self) -> Option<Activity> {
        Some(Activity { steered: 0, status: *self.status.lock(), in_round: false })
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}
