//! Waiting for a block with work in it, and stepping after that. A node that is slower than the chain skips rounds.

use std::sync::atomic::Ordering;
use std::time::Duration;

use holdfast_base::wire::{OrBlank, from_json};
use holdfast_base::{Error, Hash, LiveTime, Result, Round, Seconds};
use holdfast_blobber::{Bidder, Honest, OpenSlots};
use holdfast_protocol::block::Header;
use holdfast_protocol::peers::Env;
use holdfast_protocol::waking::Sleep;
use parking_lot::{Condvar, Mutex};
use serde::Deserialize;

use super::ProviderRole;
use super::retry::{ErrorLog, retry};
use crate::context::NodeContext;
use crate::driver_space::{GENESIS, STEPPED};

const STEP_WAIT: Duration = Duration::from_secs(1);
/// Replies and transactions sync the store. This is for a node that has had neither for long.
const ROUNDS_BETWEEN_SYNCS: u64 = 64;

/// The round of the last step that succeeded, for another thread to wait on.
#[derive(Default)]
pub(super) struct LastStep {
    round: Mutex<Option<Round>>,
    moved: Condvar,
}

impl LastStep {
    fn set(&self, round: Round) {
        *self.round.lock() = Some(round);
        self.moved.notify_all();
    }

    /// The round of a step that is at `least` or later, if one comes within a second.
    pub fn wait_for(&self, least: Round) -> Option<Round> {
        let mut round = self.round.lock();
        self.moved.wait_while_for(&mut round, |round| *round < Some(least), STEP_WAIT);
        round.filter(|round| *round >= least)
    }
}

fn header_at(node: &NodeContext, round: Round) -> Result<Header> {
    #[derive(Deserialize)]
    struct Reply {
        header: Header,
    }
    let path = format!("/v1/block/get?round={round}");
    Ok(node.remote.with_sharder(|chain| chain.get::<Reply>(&path))?.header)
}

/// The latest header. With `follows`, it comes after `seen`, and a devnet waits for this node's steps.
fn latest(node: &NodeContext, seen: Option<Round>, follows: bool) -> Result<Header> {
    let Some(devnet) = node.remote.devnet() else {
        return seen.map_or_else(|| node.remote.head(), |seen| node.remote.next_block(seen));
    };
    let id = follows.then(|| node.keys.id());
    let route = format!("follow?seen={}&node={}", OrBlank(&seen), OrBlank(&id));
    from_json(devnet.root.control("GET", &route, None::<&()>)?, "the devnet's reply")
}

fn other_chain(node: &NodeContext, cause: &str) -> Error {
    Error::invalid(
        "other_chain",
        format!(
            "the data in {} is from another chain: {cause}; give a new --data-dir",
            node.home.display()
        ),
    )
}

/// A devnet can be reverted or started anew. A node's rows cannot go back with it.
fn check_continues(node: &NodeContext, (round, hash): (Round, Hash), head: &Header) -> Result<()> {
    if node.remote.devnet().is_none() {
        return Ok(());
    }
    let found = match head.round.0.checked_sub(round.0) {
        None => None,
        Some(0) => Some(head.hash),
        Some(1) => Some(head.prev_hash),
        // A sharder with a fault may not be able to tell.
        Some(_) => Some(header_at(node, round).map_or(hash, |header| header.hash)),
    };
    if found == Some(hash) {
        return Ok(());
    }
    let cause =
        format!("the devnet no longer has its block {round}, so it was reverted or restarted");
    Err(other_chain(node, &cause))
}

/// Waits for the network, and checks that it is the one that the node's rows are from.
pub(super) fn find_chain(node: &NodeContext) -> Result<()> {
    let own = node.driver_space();
    let genesis = retry(node, || header_at(node, Round(0)))?.seal();
    if GENESIS.get(&own, &())?.is_some_and(|known| known != genesis) {
        return Err(other_chain(node, "this network has a different genesis"));
    }
    let stepped = STEPPED.get(&own, &())?;
    if let Some((round, _)) = stepped {
        node.remote.record_seen(round);
    }
    let head = retry(node, || latest(node, None, false))?;
    if let Some(stepped) = stepped {
        check_continues(node, stepped, &head)?;
    }
    let mut draft = own.draft();
    GENESIS.put(&mut draft, &(), &genesis);
    Ok(draft.commit()?)
}

/// The latest header, once it is past `last` or the poll has ended.
fn next_head(node: &NodeContext, last: Option<(Round, Hash)>) -> Result<Header> {
    let seen = last.map(|(round, _)| round);
    let head = retry(node, || latest(node, seen, true))?;
    head.protocol.rules()?;
    if let Some(last) = last {
        check_continues(node, last, &head)?;
    }
    Ok(head)
}

fn record_head(node: &NodeContext, head: &Header) -> Result<()> {
    let mut draft = node.driver_space().draft();
    STEPPED.put(&mut draft, &(), &(head.round, head.hash));
    draft.commit()?;
    node.latest_round.set(head.round);
    Ok(())
}

/// Each look at the open slots costs a sharder several requests, so it looks seldom at those that it cannot take.
struct SparingBidder;

impl Bidder for SparingBidder {
    fn choose(&self, env: Env<'_>, open: &OpenSlots<'_>) -> Result<Option<u64>> {
        Honest.choose(env, open)
    }

    fn pause(&self) -> Seconds {
        Seconds(10)
    }
}

impl ProviderRole {
    pub(super) fn follow(&self, node: &NodeContext) -> Result<()> {
        let mut errors = ErrorLog::default();
        let mut last = None;
        let mut synced = Round(0);
        while !node.lifecycle.is_stopping() {
            let head = next_head(node, last)?;
            let is_new = last.is_none_or(|(round, _)| head.round > round);
            // While no block comes, a step that failed is tried again each time that the poll ends.
            if !is_new && !errors.is_failing() {
                continue;
            }
            last = Some((head.round, head.hash));
            record_head(node, &head)?;
            self.is_woken.store(false, Ordering::Release);
            let env = Env { now: head.now(), peers: &node.remote };
            let mut due = head.live_time;
            match self.provider.as_ref().step(env, &Honest, &SparingBidder) {
                Ok(next) => {
                    due = next;
                    errors.clear();
                    self.last_step.set(head.round);
                }
                Err(error) => errors.log(error),
            }
            if errors.is_failing() || head.round.0.abs_diff(synced.0) >= ROUNDS_BETWEEN_SYNCS {
                node.store.sync()?;
                synced = head.round;
            }
            self.rest(node, &head, due)?;
        }
        Ok(())
    }

    /// Sleeps until `due`, or until there is work. A devnet has each round wait for its followers, and a
    /// registration is watched step by step, so neither sleeps.
    fn rest(&self, node: &NodeContext, head: &Header, due: LiveTime) -> Result<()> {
        if node.remote.devnet().is_some() || !self.provider.as_ref().is_registered()? {
            return Ok(());
        }
        node.remote.return_to_own_sharder();
        if due <= head.live_time || self.is_woken.load(Ordering::Acquire) {
            return Ok(());
        }
        let sleep = Sleep { id: node.keys.id(), after: head.round, until: due };
        let heard = |round| node.latest_round.set(round);
        // A sharder of the first release lacks the route, and its providers look at every block.
        if let Err(error) = node.remote.sleep(sleep, &self.is_woken, heard) {
            tracing::debug!("cannot sleep: {error}");
        }
        Ok(())
    }
}
