//! A cluster's sharder. It trusts no miner: a block is indexed only with the committee's finalization.
//!
//! It waits at one miner for each next block, and moves on when that one fails or has nothing. A second
//! thread polls all of them in turn, so that one which hangs or is slow cannot hold it back.

mod events;

use std::thread;
use std::time::Duration;

use holdfast_base::{Error, ErrorKind, Result, Round};
use holdfast_chain::Contracts;
use holdfast_client::HttpNetwork;
use holdfast_consensus::first_block;
use holdfast_explorer::explanation::BlobberRecord;
use holdfast_host::routes::lookups::{self, Lookups};
use holdfast_host::routes::{RoleRoutes, role_at_root};
use holdfast_host::search::Index;
use holdfast_host::{ActivityLog, NodeKind, log_notable_events};
use holdfast_http::{Request, Response};
use holdfast_protocol::block::FinalBlock;
use holdfast_protocol::magic_block::Member;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider;
use holdfast_sharder::Sharder;
use holdfast_store::{Scan, Space, View};
use parking_lot::Mutex;

use self::events::EventBacklog;
use crate::cluster_file::Cluster;
use crate::context::NodeContext;
use crate::remote::NEXT_BLOCK;
use crate::role::Role;

/// Before the next miner is asked in place of one that gave no block, and between two polls.
const RETRY_PAUSE: Duration = Duration::from_millis(50);
const POLL_PAUSE: Duration = Duration::from_secs(1);
/// The blocks without events that are run again for each page of new ones.
const OLD_BLOCKS_PER_PULL: usize = 200;
const BLOCKS_PER_SUMMARY: u64 = 100;

struct SharderRole {
    sharder: Sharder,
    cluster: Cluster,
    contracts: Contracts,
    /// Held while a page is indexed, so that the latest round never goes back.
    indexing: Mutex<EventBacklog>,
    activity: ActivityLog,
}

/// A miner, and what was last wrong with it, which is logged only once.
struct BlockSource<'a> {
    miner: &'a HttpNetwork,
    last_error_code: Mutex<Option<String>>,
}

fn members(cluster: &Cluster) -> Vec<Member> {
    let keys = cluster.committee.miners();
    let mut members = Vec::new();
    for (kind, role) in
        [(NodeKind::Miner, provider::Role::Miner), (NodeKind::Sharder, provider::Role::Sharder)]
    {
        members.extend(cluster.of(kind).map(|member| Member {
            role,
            name: member.node.to_string(),
            id: member.id,
            url: member.url.clone(),
            public_key: keys.iter().copied().find(|key| key.id() == member.id),
        }));
    }
    members
}

pub(crate) fn start(
    node: &NodeContext,
    cluster: &Cluster,
    contracts: Contracts,
) -> Result<Box<dyn Role>> {
    let sharder =
        Sharder::new(node.space.clone(), cluster.committee.miners()).among(members(cluster));
    let first = first_block(&cluster.genesis, &contracts)?;
    if node.space.scan(&Scan::prefix(Vec::new()).limit(1))?.is_empty() {
        sharder.start(&first)?;
    } else if sharder.block(Round(0))? != first.block {
        return Err(Error::usage(format!(
            "{} has the blocks of another genesis; delete it, and the sharder will fetch this chain",
            node.data.display()
        )));
    }
    node.latest_round.set(sharder.head()?.round);
    sharder.check_can_go_on()?;
    let indexing = Mutex::new(EventBacklog::new(Space::new(node.store.clone(), "backfill")));
    Ok(Box::new(SharderRole {
        sharder,
        cluster: cluster.clone(),
        contracts,
        indexing,
        activity: ActivityLog::default(),
    }))
}

impl BlockSource<'_> {
    fn blocks_or_log(&self, outcome: Result<Vec<FinalBlock>>) -> Vec<FinalBlock> {
        let error = outcome.as_ref().err();
        let mut last_error_code = self.last_error_code.lock();
        let code = error.map(|error| error.code().to_owned());
        if let Some(error) = error.filter(|_| *last_error_code != code) {
            let message = format!("no blocks from {}: {error}", self.miner.url());
            match error.kind() {
                // Miners start in any order.
                ErrorKind::Unreachable => tracing::info!("{message}"),
                _ => tracing::warn!("{message}"),
            }
        }
        *last_error_code = code;
        outcome.unwrap_or_default()
    }
}

impl SharderRole {
    /// Indexes what a miner has after the head, and returns whether that was anything. An error is
    /// this node's own.
    fn pull(&self, node: &NodeContext, source: &BlockSource<'_>) -> Result<bool> {
        let head = self.sharder.head()?;
        let page = source.miner.get_bytes(&format!("/v1/block/finalized?after={}", head.round));
        let blocks =
            source.blocks_or_log(page.and_then(|page| self.cluster.committee.check(&page, &head)));
        let mut backlog = self.indexing.lock();
        let known = self.sharder.head()?.round;
        for block in blocks.iter().filter(|block| block.block.header.round > known) {
            self.sharder.apply(block)?;
            log_notable_events(block);
            self.activity.block(block, &|id| {
                let mut members = self.cluster.members.iter();
                members.find(|member| member.id == id).map(|member| member.node.to_string())
            });
        }
        self.activity.sum_up(BLOCKS_PER_SUMMARY);
        let most = blocks.len() + OLD_BLOCKS_PER_PULL;
        backlog.work_off(&self.sharder, &self.contracts, &self.cluster.genesis, most)?;
        node.store.sync()?;
        node.latest_round.set(self.sharder.head()?.round);
        self.sharder.check_can_go_on()?;
        Ok(!blocks.is_empty())
    }

    fn follow(&self, node: &NodeContext, sources: &[BlockSource<'_>]) -> Result<()> {
        for source in sources.iter().cycle().take_while(|_| !node.lifecycle.is_stopping()) {
            while !node.lifecycle.is_stopping() && self.pull(node, source)? {}
            node.lifecycle.pause(RETRY_PAUSE);
        }
        Ok(())
    }

    fn poll_in_turn(&self, node: &NodeContext, sources: &[BlockSource<'_>]) -> Result<()> {
        for source in sources.iter().rev().cycle().take_while(|_| !node.lifecycle.is_stopping()) {
            self.pull(node, source)?;
            node.lifecycle.pause(POLL_PAUSE);
        }
        Ok(())
    }
}

impl Role for SharderRole {
    fn route(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>> {
        let sharder = &self.sharder;
        let index = Index { sharder, nodes: &self.cluster.accounts };
        if role_at_root(&request.path) == Some(NodeKind::Miner) {
            return node.remote.ask_miners(request).map(Some);
        }
        if request.method == "GET" && request.path == NEXT_BLOCK {
            return Ok(Some(Response::json(&sharder.head()?)));
        }
        if let Some(handler) = lookups::handler(request) {
            let lookups = Lookups { index, blobber_record: &|_| BlobberRecord::Elsewhere };
            return handler(&lookups, &request.fields()?).map(Some);
        }
        let ask_miner = &|request: &Request| node.remote.ask_miners(request).map(Some);
        RoleRoutes::Sharder {
            sharder,
            index,
            base: &node.url,
            contracts: &self.contracts,
            ask_miner,
        }
        .answer(request)
    }

    fn work(&self, node: &NodeContext) -> Result<()> {
        let source = |miner| BlockSource { miner, last_error_code: Mutex::new(None) };
        let mut sources = Vec::from_iter(node.remote.miners().iter().map(source));
        // Sharders begin at different miners, to share the load out.
        let own = self.cluster.of(node.kind).position(|member| member.id == node.keys.id());
        let first = own.unwrap_or(0) % sources.len();
        sources.rotate_left(first);
        node.lifecycle.announce_ready();
        thread::scope(|scope| {
            scope.spawn(|| node.lifecycle.end(self.poll_in_turn(node, &sources)));
            node.lifecycle.end(self.follow(node, &sources));
        });
        Ok(())
    }
}
