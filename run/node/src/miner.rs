//! A cluster's miner: the consensus engine behind a devnet miner's routes, and final blocks for sharders.

use std::time::Duration;

use holdfast_base::{Error, Result, Round, files};
use holdfast_chain::Contracts;
use holdfast_consensus::{Config, Engine, Refusal, limits};
use holdfast_host::NodeKind;
use holdfast_host::routes::RoleRoutes;
use holdfast_http::{Request, Response};
use serde_json::json;

use crate::cluster_file::Cluster;
use crate::context::NodeContext;
use crate::file_names;
use crate::role::Role;

/// The engine's votes and final blocks, in the node's data directory.
const CONSENSUS: &str = "consensus";
/// How long the chain may stand still before the log says so, beyond the block time.
const STALL_WARNING: Duration = Duration::from_secs(30);
/// How long a miner that is too old for the next block stays up, so that others get the last one.
const LAST_BLOCK_GRACE: Duration = Duration::from_secs(3);

struct MinerRole {
    engine: Engine,
    block_time: Duration,
}

pub(crate) fn start(
    node: &NodeContext,
    cluster: &Cluster,
    contracts: &Contracts,
) -> Result<Box<dyn Role>> {
    let no_port = || Error::usage(format!("{} has no address to listen for miners on", node.name));
    let config = Config {
        committee: cluster.committee.clone(),
        secret: files::read_json(&node.home.join(file_names::CONSENSUS))?,
        keys: node.keys.clone(),
        listen: node.p2p_listen.ok_or_else(no_port)?,
        peers: cluster.of(NodeKind::Miner).filter_map(|miner| miner.p2p.clone()).collect(),
        directory: node.data.join(CONSENSUS),
        block_time: cluster.block_time,
        genesis: cluster.genesis.clone(),
    };
    let engine = Engine::start(config, node.space.clone(), contracts)?;
    node.latest_round.set(engine.miner().head()?.round);
    Ok(Box::new(MinerRole { engine, block_time: cluster.block_time }))
}

impl MinerRole {
    fn page(&self, request: &Request) -> Result<Response> {
        let fields = request.fields()?;
        let limit = fields.optional("limit")?.filter(|limit| *limit > 0);
        let after = Round(fields.required("after")?);
        let page = self.engine.finalized(after, limit.unwrap_or(limits::PAGE_BLOCKS))?;
        Ok(Response::bytes(page.into()))
    }

    fn refusals(&self) -> Response {
        let row = |refusal: Refusal| {
            let Refusal { round, miner, cause } = refusal;
            json!({ "round": round, "miner_id": miner, "cause": cause.to_string() })
        };
        Response::json(&Vec::from_iter(self.engine.refusals().into_iter().map(row)))
    }
}

impl Role for MinerRole {
    fn route(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>> {
        let engine = &self.engine;
        let miner = self.engine.miner();
        Ok(Some(match (request.method.as_str(), request.path.as_str()) {
            ("GET", "/v1/block/finalized") => self.page(request)?,
            ("GET", "/v1/block/next" | "/v1/block/get/latest_finalized") => {
                Response::json(&miner.head()?)
            }
            ("GET", "/v1/block/refused") => self.refusals(),
            _ => {
                let routes = RoleRoutes::Miner {
                    miner,
                    broadcast: &|transaction| engine.submit(transaction),
                    ask_sharder: &|request| node.remote.ask_sharder(request).map(Some),
                };
                return routes.answer(request);
            }
        }))
    }

    fn work(&self, node: &NodeContext) -> Result<()> {
        node.lifecycle.announce_ready();
        while !node.lifecycle.is_stopping() {
            let seen = node.latest_round.round();
            let timeout = self.block_time + STALL_WARNING;
            let round = self.engine.wait_past(seen, timeout)?;
            if round == seen {
                tracing::warn!(
                    "no block after {seen} has become final in {timeout:?}; more than two thirds of the miners must be up and reach each other"
                );
            }
            node.latest_round.set(round);
            if let Err(too_old) = self.engine.miner().check_can_go_on() {
                node.lifecycle.pause(LAST_BLOCK_GRACE);
                return Err(too_old);
            }
        }
        Ok(())
    }

    fn stop(&self) {
        self.engine.stop();
    }
}
