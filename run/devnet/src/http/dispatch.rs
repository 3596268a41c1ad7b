//! Finds the node that a request is for, and under automine mines what it causes.

use std::time::Duration;

use holdfast_base::{Error, Result};
use holdfast_host::routes::whoami::{self, Introduction};
use holdfast_host::routes::{self, RoleRoutes, entrance, lookups};
use holdfast_host::server::is_control;
use holdfast_host::{NodeId, NodeKind};
use holdfast_http::{Request, Response};
use holdfast_protocol::peers::Env;
use holdfast_protocol::transaction::Transaction;

use super::{Router, control, explain, observe};
use crate::link::ServedBlobber;
use crate::nodes::keys_of;
use crate::{Link, Network};

/// The SDK trusts a transaction once this many blocks follow its own.
const CONFIRMATIONS: u64 = 2;
const RECENT_TRANSACTIONS: usize = 256;

impl Router {
    pub fn answer(&self, mut request: Request) -> Response {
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

    /// A node's `/healthz`. Clients ask that when a reply is late, at times that no run repeats, so it is not
    /// recorded and uses up no flaky node's draws.
    pub(super) fn answer_probe(&self, request: &Request) -> Option<Response> {
        let (node, _) = self.addressee(&request.path).filter(|(_, rest)| *rest == "/healthz")?;
        if self.network.is_unreachable(node) {
            return Some(Error::unreachable(format!("{node} does not answer")).into());
        }
        let request = Request { path: "/healthz".into(), ..request.clone() };
        entrance::answer(self, &request).unwrap_or_else(|error| Some(error.into()))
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
        if let Some(response) = entrance::answer(self, request)? {
            return Ok(response);
        }
        if let Some(response) = observe::answer(self, request)? {
            return Ok(response);
        }
        if let Some(handler) = lookups::handler(request) {
            let fields = request.fields()?;
            return explain::with_lookups(self, |lookups| handler(lookups, &fields));
        }
        if is_control(&request.path) {
            return control::route(self, request);
        }
        let role =
            routes::role_at_root(&request.path).ok_or_else(|| request.unsupported("holdfast"))?;
        self.at_node(self.network.link().first_live(role)?, request)
    }

    fn at_node(&self, node: NodeId, request: &Request) -> Result<Response> {
        let network = &*self.network;
        let _world = network.world.read();
        let nodes = &network.nodes;
        // A revert may have taken a provider away since it was looked up.
        nodes
            .account(node)
            .ok_or_else(|| Error::not_found(format!("this network has no {node}")))?;
        if let Some(handler) = whoami::handler(request) {
            let keys = &keys_of(&network.identity, node);
            return handler(&Introduction { kind: node.kind, url: self.url_of(node), keys });
        }
        self.at_role(node, request)?.ok_or_else(|| routes::no_such_route(node.kind, request))
    }

    fn at_role(&self, node: NodeId, request: &Request) -> Result<Option<Response>> {
        let network = &*self.network;
        let nodes = &network.nodes;
        let link = network.link();
        match node.kind {
            NodeKind::Miner => RoleRoutes::Miner {
                miner: &nodes.miners[node.index],
                broadcast: &|transaction| self.submit(node, transaction),
                ask_sharder: &|request| {
                    holdfast_sharder::routes::route(link.live_sharder()?, request, &self.base)
                },
            }
            .answer(request),
            NodeKind::Sharder => RoleRoutes::Sharder {
                sharder: &nodes.sharders[node.index],
                index: nodes.index()?,
                base: &self.base,
                contracts: &network.contracts,
                ask_miner: &|request| self.ask_any_miner(request),
            }
            .answer(request),
            NodeKind::Blobber => self.at_blobber(node, request),
            NodeKind::Validator => RoleRoutes::Validator {
                ticket: &|id, proof| link.ticket(node, id, proof.as_ref().map_err(Error::clone)),
            }
            .answer(request),
            NodeKind::Auditor => RoleRoutes::Auditor {
                auditor: &nodes.auditors[node.index],
                env: Env { now: network.now(), peers: &Link::new(network, node) },
                url: &self.url_of(node),
            }
            .answer(request),
            NodeKind::Client => Ok(None),
        }
    }

    /// The first answer that a miner which is online has to a question. It uses up no flaky one's draws.
    fn ask_any_miner(&self, request: &Request) -> Result<Option<Response>> {
        let mut answer = Err(Error::unreachable("no miner answers"));
        for (index, miner) in self.network.nodes.miners.iter().enumerate() {
            if answer.is_err() && !self.network.condition(NodeKind::Miner.at(index)).offline {
                answer = holdfast_chain::routes::route(miner, request, &|_| Ok(()));
            }
        }
        answer
    }

    fn at_blobber(&self, node: NodeId, request: &Request) -> Result<Option<Response>> {
        let network = &*self.network;
        if request.path.starts_with("/v1/connection/commit/") {
            network.condition(node).check_commits(node)?;
        }
        let served = ServedBlobber::new(network, node, self.url_of(node));
        let response = served
            .with(|service| RoleRoutes::Blobber { service, custody: &served }.answer(request))?;
        if self.is_automining() && routes::sent_a_transaction(request, response.as_ref()) {
            let blobber = &network.nodes.blobbers[node.index];
            // The blobber has the write. If no block can be made now, it redeems the marker later.
            _ = network.mine_until_confirmed(blobber.keys().id(), blobber.last_nonce()?, 0);
        }
        Ok(response)
    }

    /// The SDK sends one transaction to several miners at once. Each but the first has it already,
    /// which is no error; the same transaction sent to the same miner again is one.
    fn submit(&self, miner: NodeId, transaction: &Transaction) -> Result<()> {
        self.check_url(transaction.client_id, transaction.to_client_id, &transaction.data)?;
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
        if result.is_ok() { self.confirm(miner, transaction) } else { Ok(()) }
    }

    /// Under automine, mines until a transaction that a miner has just taken is trusted.
    fn confirm(&self, miner: NodeId, transaction: &Transaction) -> Result<()> {
        let network = &self.network;
        let Transaction { client_id: sender, nonce, hash, .. } = *transaction;
        // A follower's answers must make no blocks, which would bring new challenges without end.
        if !self.is_automining() || network.outside.is_follower(sender) {
            return Ok(());
        }
        let missing = network.nodes.miners[miner.index].free_nonce(sender)?;
        if missing < nonce {
            let hash = hash.short();
            network.log(format_args!(
                "transaction {hash} is pending: it has nonce {nonce}, and {missing} is missing"
            ));
            // Version 1's recordings count on the blocks that were mined in vain.
            if network.head.read().0.protocol.rules()?.allows_dev_calls {
                return Ok(());
            }
        }
        network.settling(|| network.mine_until_confirmed(sender, nonce, CONFIRMATIONS))
    }

    /// What the sharder that is furthest on answers, past its faults and with no socket.
    pub fn query(network: &Network, request: &Request) -> Result<Response> {
        let _world = network.world.read();
        let index = network.nodes.index()?;
        let routes = RoleRoutes::Sharder {
            sharder: index.sharder,
            index,
            base: "",
            contracts: &network.contracts,
            ask_miner: &|request| {
                holdfast_chain::routes::route(network.nodes.furthest_miner(), request, &|_| Ok(()))
            },
        };
        routes.answer(request)?.ok_or_else(|| routes::no_such_route(NodeKind::Sharder, request))
    }
}
