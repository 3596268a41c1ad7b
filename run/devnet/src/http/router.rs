//! Finds the node that a request is for, and under automine mines what it causes.

use std::time::Duration;

use holdfast_base::{Error, Result};
use holdfast_http::{Request, Response};
use holdfast_protocol::peers::Env;
use holdfast_protocol::transaction::Transaction;

use super::{Front, Index, control, cross_origin, observe, openapi};
use crate::link::Served;
use crate::{Link, NodeId, NodeKind};

/// The SDK trusts a transaction once this many blocks follow its own.
const CONFIRMATIONS: u64 = 2;
const RECENT_TRANSACTIONS: usize = 256;

/// Routes that the SDK asks of a miner, and that holdfast answers from a sharder's tables.
const FROM_TABLES: [&str; 2] = ["/v1/block/get/fee_stats", "/v1/client/get"];

impl Front {
    pub fn answer(&self, request: Request) -> Response {
        let node = self.addressee(&request.path).map(|(node, _)| node.kind);
        cross_origin::around(node, request, |request| self.dispatch(request))
    }

    fn dispatch(&self, mut request: Request) -> Response {
        let answer = match self.addressee(&request.path) {
            Some((node, rest)) => {
                request.path = rest.to_owned();
                self.network.reach(NodeId::CLIENT, node).and_then(|()| self.at_node(node, &request))
            }
            None => self.at_root(&request),
        };
        answer.unwrap_or_else(Response::from)
    }

    fn addressee<'p>(&self, path: &'p str) -> Option<(NodeId, &'p str)> {
        let path = path.strip_prefix('/')?;
        let (name, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
        NodeId::named(name)
            .filter(|node| self.network.nodes.account(*node).is_some())
            .map(|node| (node, rest))
    }

    /// How long a slow node keeps a client outside the process waiting.
    pub(super) fn delay(&self, path: &str) -> Duration {
        let late = |(node, rest): (NodeId, &str)| match self.network.condition(node) {
            condition if rest.starts_with("/v1/spotcheck/") => condition.spot_check_ms(),
            condition => condition.slow_ms,
        };
        Duration::from_millis(self.addressee(path).map_or(0, late))
    }

    pub(super) fn url_of(&self, node: NodeId) -> String {
        format!("{}{}", self.base, node.path())
    }

    fn at_root(&self, request: &Request) -> Result<Response> {
        if let Some(page) = openapi::page(self, request) {
            return Ok(page);
        }
        if let Some(handler) = observe::handler(request) {
            return handler(self, &request.fields()?);
        }
        let first_live = |kind| self.at_node(self.network.link().first_live(kind)?, request);
        match request.path.as_str() {
            path if path.starts_with("/dev/") => control::route(self, request),
            "/v1/transaction/put" | "/v1/fees_table" => first_live(NodeKind::Miner),
            path if path.starts_with("/v1/") => first_live(NodeKind::Sharder),
            _ => Err(request.unsupported("holdfast")),
        }
    }

    fn at_node(&self, node: NodeId, request: &Request) -> Result<Response> {
        let (network, _world) = (&*self.network, self.network.world.read());
        let (nodes, link) = (&network.nodes, network.link());
        let response = match node.kind {
            NodeKind::Miner if FROM_TABLES.contains(&request.path.as_str()) => {
                holdfast_sharder::routes::route(link.live_sharder()?, request, &self.base)
            }
            NodeKind::Miner => {
                holdfast_chain::routes::route(&nodes.miners[node.index], request, &|sent| {
                    self.submit(node, sent)
                })
            }
            NodeKind::Sharder => {
                let query = Index::of(network)?.complete(&request.query)?;
                let request = Request { query, ..request.clone() };
                holdfast_sharder::routes::route(&nodes.sharders[node.index], &request, &self.base)
            }
            NodeKind::Validator => holdfast_validator::routes::route(request, &|id, proof| {
                link.ticket(node, id, proof.as_ref().map_err(Error::clone))
            }),
            NodeKind::Blobber => self.at_blobber(node, request),
            NodeKind::Auditor => {
                let env = Env { now: network.now(), peers: &Link::new(network, node) };
                holdfast_auditor::routes::route(
                    &nodes.auditors[node.index],
                    env,
                    &self.url_of(node),
                    request,
                )
            }
            NodeKind::Client => Ok(None),
        };
        response?.ok_or_else(|| request.unsupported(&format!("holdfast's {}", node.kind.name())))
    }

    fn at_blobber(&self, node: NodeId, request: &Request) -> Result<Option<Response>> {
        let (network, blobber) = (&*self.network, &self.network.nodes.blobbers[node.index]);
        if request.path.starts_with("/v1/connection/commit/") {
            network.condition(node).check_commits(node)?;
        }
        let served = Served::new(network, node, self.url_of(node));
        if let Some(response) = holdfast_blobber::routes::custody::route(&served, request)? {
            return Ok(Some(response));
        }
        let response = served.with(|service| holdfast_blobber::routes::route(service, request))?;
        let taken = response.as_ref().is_some_and(|response| response.status == 200);
        if self.automine && taken && holdfast_blobber::routes::reaches_the_chain(request) {
            // The blobber has the write. If no block can be made now, it redeems the marker later.
            _ = network.mine_until_confirmed(blobber.keys().id(), blobber.last_nonce()?, 0);
        }
        Ok(response)
    }

    /// The SDK sends one transaction to several miners at once. Each but the first has it already,
    /// which is no error; the same transaction sent to the same miner again is one.
    fn submit(&self, miner: NodeId, transaction: &Transaction) -> Result<()> {
        let mut recent = self.recent.lock();
        let told: Vec<_> = recent
            .iter()
            .filter(|(hash, _)| *hash == transaction.hash)
            .map(|(_, told)| *told)
            .collect();
        let result = self.network.link().broadcast(miner, transaction);
        let known = result
            .as_ref()
            .is_err_and(|error| matches!(error.code(), "duplicate_transaction" | "invalid_nonce"));
        if result.is_err() && !(known && !told.is_empty() && !told.contains(&miner)) {
            return result;
        }
        recent.push_front((transaction.hash, miner));
        recent.truncate(RECENT_TRANSACTIONS);
        drop(recent);
        // A follower's answers must make no blocks, which would bring new challenges without end.
        if self.automine
            && result.is_ok()
            && !self.network.outside.is_follower(transaction.client_id)
        {
            self.network.mine_until_confirmed(
                transaction.client_id,
                transaction.nonce,
                CONFIRMATIONS,
            )?;
        }
        Ok(())
    }
}
