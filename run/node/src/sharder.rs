//! A cluster's sharder. It trusts no miner: a block is indexed only with the committee's finalization.
//!
//! It waits at one miner for each next block, and moves on when that one fails or has nothing. A second
//! thread polls all of them in turn, so that one which hangs or is slow cannot hold it back.

mod events;
mod joining;
mod routes;

use std::thread;
use std::time::Duration;

use holdfast_base::{Error, ErrorKind, LiveTime, Result, Round};
use holdfast_chain::Contracts;
use holdfast_client::HttpNetwork;
use holdfast_consensus::first_block;
use holdfast_host::server::{Activity, Handling, Sleepers};
use holdfast_host::{ActivityLog, NodeKind, Status, log_notable_events};
use holdfast_http::{Request, Response};
use holdfast_protocol::block::{FinalBlock, Header};
use holdfast_protocol::magic_block::Member;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider;
use holdfast_protocol::waking::{SLEEP_ROUTE, Sleep, Woken, woken_by};
use holdfast_sharder::Sharder;
use holdfast_store::{Scan, Space, View};
use parking_lot::Mutex;

use self::events::EventBacklog;
use crate::checkpoints::PRUNED;
use crate::cluster_file::Cluster;
use crate::config::Config;
use crate::context::NodeContext;
use crate::role::Role;
use crate::roll_call::RollCall;

/// Before the next miner is asked in place of one that gave no block, and between two polls.
const RETRY_PAUSE: Duration = Duration::from_millis(50);
const POLL_PAUSE: Duration = Duration::from_secs(1);
/// The blocks without events that are run again for each page of new ones.
const OLD_BLOCKS_PER_PULL: usize = 200;
/// How long past the block time a miner may take with its next block before it is probed.
const BLOCK_GRACE: Duration = Duration::from_millis(150);
/// The old blocks that are pruned for each page of new ones, beyond as many as that has.
const PRUNED_PER_PULL: usize = 50;
const POLLS_PER_RECORD_SEARCH: u64 = 15;
const BLOCKS_PER_SUMMARY: u64 = 100;

struct SharderRole {
    sharder: Sharder,
    cluster: Cluster,
    contracts: Contracts,
    /// Held while a page is indexed, so that the latest round never goes back.
    indexing: Mutex<EventBacklog>,
    activity: ActivityLog,
    genesis: Header,
    keep_blocks: Option<u64>,
    from_genesis: bool,
    /// Of the latest block that is on disk.
    status: Mutex<Status>,
    sleepers: Sleepers,
    roll_call: RollCall,
    /// Held while the invariants are checked.
    checking: Mutex<()>,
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
    config: &Config,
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
    sharder.check_can_go_on()?;
    let indexing = Mutex::new(EventBacklog::new(Space::new(node.store.clone(), "backfill")));
    let role = SharderRole {
        status: Mutex::new(Status::from(&sharder.head()?)),
        sharder,
        cluster: cluster.clone(),
        contracts,
        indexing,
        activity: ActivityLog::default(),
        genesis: first.block.header,
        keep_blocks: config.keep_blocks,
        from_genesis: config.from_genesis,
        sleepers: Sleepers::default(),
        roll_call: RollCall::new(cluster)?,
        checking: Mutex::default(),
    };
    role.announce_jump(node)?;
    Ok(Box::new(role))
}

impl BlockSource<'_> {
    fn has_pruned(&self) -> bool {
        self.last_error_code.lock().as_deref() == Some(PRUNED)
    }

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
        let path = format!("/v1/block/finalized?after={}", head.round);
        let page = source.miner.get_held(&path, self.cluster.block_time + BLOCK_GRACE);
        let blocks =
            source.blocks_or_log(page.and_then(|page| self.cluster.committee.check(&page, &head)));
        let mut backlog = self.indexing.lock();
        let known = self.sharder.head()?.round;
        let new = &blocks[blocks.partition_point(|block| block.block.header.round <= known)..];
        for block in new {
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
        if let Some(keep) = self.keep_blocks {
            self.sharder.prune(keep, new.len() + PRUNED_PER_PULL)?;
        }
        node.store.sync()?;
        new.iter().for_each(|block| self.announce(node, &block.block.header, woken_by(block)));
        self.sharder.check_can_go_on()?;
        Ok(!blocks.is_empty())
    }

    fn announce(&self, node: &NodeContext, head: &Header, woken: impl IntoIterator<Item = Woken>) {
        *self.status.lock() = Status::from(head);
        node.latest_round.set(head.round);
        self.sleepers.advance(head.now(), woken);
    }

    /// Any provider may have had work in blocks that this process has not seen.
    fn announce_jump(&self, node: &NodeContext) -> Result<()> {
        self.sharder.head().map(|head| self.announce(node, &head, [Woken::Providers]))
    }

    fn follow(&self, node: &NodeContext, sources: &[BlockSource<'_>]) -> Result<()> {
        for source in sources.iter().cycle().take_while(|_| !node.lifecycle.is_stopping()) {
            while !node.lifecycle.is_stopping() && self.pull(node, source)? {}
            node.lifecycle.pause(RETRY_PAUSE);
        }
        Ok(())
    }

    fn poll_in_turn(&self, node: &NodeContext, sources: &[BlockSource<'_>]) -> Result<()> {
        let in_turn = sources.iter().rev().cycle().take_while(|_| !node.lifecycle.is_stopping());
        self.complete_records(node)?;
        for (count, source) in (1..).zip(in_turn) {
            self.pull(node, source)?;
            let has_pruned = source.has_pruned();
            if has_pruned {
                self.skip_pruned_blocks(node)?;
            }
            if has_pruned || count % POLLS_PER_RECORD_SEARCH == 0 {
                self.complete_records(node)?;
            }
            node.lifecycle.pause(POLL_PAUSE);
        }
        Ok(())
    }
}

impl Role for SharderRole {
    fn route(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>> {
        self.answer(node, request)
    }

    fn receive(&self, request: &Request) -> Result<Option<Handling>> {
        if request.method != "GET" || request.path != SLEEP_ROUTE {
            return Ok(holdfast_explorer::pages::file(request).map(Handling::Reply));
        }
        let fields = request.fields()?;
        let sleep = Sleep {
            id: fields.required("id")?,
            after: Round(fields.required("after")?),
            until: LiveTime(fields.required("until")?),
        };
        Ok(Some(Handling::Sleep(self.sleepers.add(sleep))))
    }

    fn activity(&self) -> Option<Activity> {
        Some(Activity { steered: 0, status: *self.status.lock(), in_round: false })
    }

    fn work(&self, node: &NodeContext) -> Result<()> {
        let source = |miner| BlockSource { miner, last_error_code: Mutex::new(None) };
        let mut sources = Vec::from_iter(node.remote.miners().iter().map(source));
        // Sharders begin at different miners, to share the load out.
        let own = self.cluster.of(node.kind).position(|member| member.id == node.keys.id());
        let first = own.unwrap_or(0) % sources.len();
        sources.rotate_left(first);
        node.lifecycle.announce_ready();
        if !self.from_genesis {
            self.join_if_empty(node)?;
        }
        thread::scope(|scope| {
            scope.spawn(|| node.lifecycle.end(self.poll_in_turn(node, &sources)));
            node.lifecycle.end(self.follow(node, &sources));
        });
        Ok(())
    }
}
