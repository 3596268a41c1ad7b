//! A cluster's miner: the consensus engine behind a devnet miner's routes, and final blocks for sharders.

use std::time::Duration;

use holdfast_base::{Error, ErrorKind, Result, Round, files};
use holdfast_chain::Contracts;
use holdfast_chain::routes::STATUS;
use holdfast_consensus::{Config, Engine, Refusal, limits};
use holdfast_host::NodeKind;
use holdfast_host::invariants::Report;
use holdfast_host::routes::RoleRoutes;
use holdfast_http::{Request, Response};
use parking_lot::Mutex;
use serde_json::json;

use crate::checkpoints::{
    BYTES_ROUTE, CheckpointCache, CheckpointSources, OFFER_ROUTE, PRUNED, REPLAYED_BLOCKS,
    records_of,
};
use crate::cluster_file::Cluster;
use crate::context::NodeContext;
use crate::role::Role;
use crate::{file_names, invariants};

/// The engine's votes and final blocks, in the node's data directory.
const CONSENSUS: &str = "consensus";
/// How long the chain may stand still before the log says so, beyond the block time.
const STALL_WARNING: Duration = Duration::from_secs(30);
/// How long a miner that is too old for the next block stays up, so that others get the last one.
const LAST_BLOCK_GRACE: Duration = Duration::from_secs(3);
const KEEP_BLOCKS: u64 = 50_000;
const LAG_CHECK: Duration = Duration::from_millis(500);

struct MinerRole {
    engine: Engine,
    cluster: Cluster,
    keep_blocks: u64,
    checkpoints: CheckpointCache,
    /// The last check of the invariants. It holds up blocks, so there is one for each at most.
    report: Mutex<Option<(Round, Report)>>,
}

pub(crate) fn start(
    node: &NodeContext,
    config: &crate::config::Config,
    cluster: &Cluster,
    contracts: &Contracts,
) -> Result<Box<dyn Role>> {
    let no_port = || Error::usage(format!("{} has no address to listen for miners on", node.name));
    let keep_blocks = config.keep_blocks.unwrap_or(KEEP_BLOCKS);
    let config = Config {
        committee: cluster.committee.clone(),
        secret: files::read_json(&node.home.join(file_names::CONSENSUS))?,
        keys: node.keys.clone(),
        listen: node.p2p_listen.ok_or_else(no_port)?,
        peers: cluster.of(NodeKind::Miner).filter_map(|miner| miner.p2p.clone()).collect(),
        directory: node.data.join(CONSENSUS),
        block_time: cluster.block_time,
        keep_blocks,
        genesis: cluster.genesis.clone(),
    };
    let engine = Engine::start(config, node.space.clone(), contracts)?;
    node.latest_round.set(engine.miner().head()?.round);
    Ok(Box::new(MinerRole {
        engine,
        cluster: cluster.clone(),
        keep_blocks,
        checkpoints: CheckpointCache::default(),
        report: Mutex::default(),
    }))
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

    fn check_invariants(&self) -> Result<Report> {
        let mut last = self.report.lock();
        self.engine.between_blocks(|miner| {
            let round = miner.head()?.round;
            let known = last.take().filter(|(checked, _)| *checked == round).map(|(_, it)| it);
            let report =
                known.unwrap_or_else(|| invariants::of_miner(miner, &self.cluster.genesis));
            Ok(last.insert((round, report)).1.clone())
        })
    }

    /// Takes a checkpoint whenever the blocks to catch up are too many, or gone.
    fn keep_up(&self, node: &NodeContext) -> Result<()> {
        let miners = self.cluster.of(NodeKind::Miner).zip(node.remote.miners());
        let others = miners.filter(|(member, _)| member.id != node.keys.id()).map(|(_, it)| it);
        let committee = &self.cluster.committee;
        let sources = CheckpointSources {
            miners: others.collect(),
            committee,
            genesis: self.engine.genesis(),
        };
        let mut is_first = true;
        while !node.lifecycle.is_stopping() {
            let head = self.engine.miner().head()?.round;
            let tip = (is_first || self.engine.lags()).then(|| sources.tip()).flatten();
            let behind = tip.map_or(0, |tip| tip.0.saturating_sub(head.0));
            let replayed = REPLAYED_BLOCKS.min(self.keep_blocks);
            // The tip is one miner's word, and a checkpoint ends this miner's history, so it must prove the distance.
            let far = (behind > replayed).then(|| sources.fetch_past(Round(head.0 + replayed / 2)));
            let checkpoint = far.flatten().or_else(|| {
                let are_gone = behind > limits::LAG_BLOCKS && sources.have_pruned_after(head);
                are_gone.then(|| sources.fetch_past(head)).flatten()
            });
            if let Some(checkpoint) = checkpoint {
                let round = checkpoint.block.header.round;
                let records = records_of(&checkpoint)?;
                self.engine.skip_to(checkpoint, &records)?;
                tracing::warn!("skipped from round {head} to the checkpoint of round {round}");
            }
            is_first = false;
            self.checkpoints.drop_if_unread();
            node.lifecycle.pause(LAG_CHECK);
        }
        Ok(())
    }

    fn follow_engine(&self, node: &NodeContext) -> Result<()> {
        while !node.lifecycle.is_stopping() {
            let seen = node.latest_round.round();
            let timeout = self.cluster.block_time + STALL_WARNING;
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
            ("GET", OFFER_ROUTE) => Response::json(&self.checkpoints.offer(engine)?),
            ("GET", BYTES_ROUTE) => {
                let fields = request.fields()?;
                let round = Round(fields.required("round")?);
                Response::bytes(self.checkpoints.part(round, fields.or_default("offset")?)?)
            }
            ("GET", STATUS) if engine.is_long_mined(request.fields()?.required("hash")?)? => {
                let cause =
                    "the transaction is in an earlier block; ask a sharder that has not pruned it";
                return Err(Error::new(ErrorKind::NotFound, PRUNED, cause));
            }
            ("GET", invariants::ROUTE) => Response::json(&self.check_invariants()?),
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
        std::thread::scope(|scope| {
            scope.spawn(|| node.lifecycle.end(self.keep_up(node)));
            node.lifecycle.end(self.follow_engine(node));
        });
        Ok(())
    }

    fn stop(&self) {
        self.engine.stop();
    }
}
