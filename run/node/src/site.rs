//! Serving a node's routes on its port, and running its role's work, until the node ends.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use holdfast_base::{Error, Result};
use holdfast_host::NodeKind;
use holdfast_host::routes::no_such_route;
use holdfast_host::routes::whoami::{self, Introduction};
use holdfast_host::server::{Activity, Capacity, Handling, Listening, Port, Site};
use holdfast_http::{Request, Response};
use holdfast_protocol::challenge::PROOF_ROUTE;

use crate::context::NodeContext;
use crate::entrance::{self, NodeEntrance};
use crate::lifecycle::Ready;
use crate::role::Role;

/// Each provider keeps one open.
const SHARDER_CONNECTIONS: usize = 16_384;

pub(crate) struct NodeSite {
    pub node: NodeContext,
    pub role: Box<dyn Role>,
    pub requests: AtomicU64,
}

impl Site for NodeSite {
    fn receive(&self, request: &Request) -> Result<Handling> {
        self.requests.fetch_add(1, Ordering::Relaxed);
        if let Some(handling) = self.role.receive(request)? {
            return Ok(handling);
        }
        Ok(match entrance::awaited_round(request)? {
            Some(seen) if !self.node.kind.is_provider() => {
                Handling::Hold { latest_round: self.node.latest_round.clone(), seen }
            }
            _ => Handling::AT_ONCE,
        })
    }

    fn answer(&self, request: Request) -> Response {
        self.route(&request).unwrap_or_else(Response::from)
    }

    fn takes_proofs_at(&self, path: &str) -> bool {
        self.node.kind == NodeKind::Validator && path == PROOF_ROUTE
    }

    fn activity(&self) -> Option<Activity> {
        self.role.activity()
    }

    fn sync(&self) -> Result<()> {
        let synced = self.node.store.sync().map_err(Error::from);
        synced.inspect_err(|error| self.node.lifecycle.end(Err(error.clone())))
    }
}

impl NodeSite {
    fn route(&self, request: &Request) -> Result<Response> {
        let Self { node, role, requests } = self;
        let entrance = NodeEntrance {
            remote: &node.remote,
            url: &node.url,
            round: node.latest_round.round(),
            requests: Some(requests.load(Ordering::Relaxed)),
        };
        if let Some(response) = entrance.answer(request)? {
            return Ok(response);
        }
        if let Some(handler) = whoami::handler(request) {
            return handler(&Introduction {
                kind: node.kind,
                url: node.url.clone(),
                keys: &node.keys,
            });
        }
        role.route(node, request)?.ok_or_else(|| no_such_route(node.kind, request))
    }

    /// Returns how the node ended. A `supervised` one also ends when its standard input closes.
    pub fn serve(
        self: &Arc<Self>,
        listening: Listening,
        supervised: bool,
        ready: impl FnOnce(&Ready) -> Result<()> + Send,
    ) -> Result<()> {
        let mut capacity = Capacity::default();
        if self.node.kind == NodeKind::Sharder {
            capacity.connections = SHARDER_CONNECTIONS;
        }
        let port = Port::serve(listening, self.clone(), capacity)?;
        let lifecycle = &self.node.lifecycle;
        thread::scope(|scope| {
            let stopper = port.stopper();
            scope.spawn(move || {
                if lifecycle.wait_until_ready()
                    && let Err(error) = ready(&self.node.ready_line())
                {
                    lifecycle.end(Err(error));
                }
                _ = lifecycle.wait_until_ended();
                stopper.stop();
            });
            lifecycle.end(port.run_until_signal(|| self.start_tasks(supervised)));
        });
        lifecycle.wait_until_ended()
    }

    fn start_tasks(self: &Arc<Self>, supervised: bool) -> Result<()> {
        if supervised {
            // The pipe closes however the supervisor ends, so no node outlives it.
            self.spawn(|_| {
                _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
                Ok(())
            })?;
        }
        self.spawn(|site| site.role.work(&site.node))
    }

    /// Runs `task` on a thread that is never joined. The node ends when the task does.
    fn spawn(self: &Arc<Self>, task: fn(&Self) -> Result<()>) -> Result<()> {
        let site = self.clone();
        thread::Builder::new().spawn(move || {
            let stopped = |_| Error::internal("the node's work stopped; this is a bug in holdfast");
            let ending = catch_unwind(AssertUnwindSafe(|| task(&site)));
            site.node.lifecycle.end(ending.map_err(stopped).flatten());
        })?;
        Ok(())
    }
}
