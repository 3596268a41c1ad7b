//! Waiting for each block and stepping after it. A node that is slower than the chain skips rounds.

use std::time::Duration;

use holdfast_base::wire::{OrBlank, from_json};
use holdfast_base::{Error, ErrorKind, Hash, LiveTime, Result, Round};
use holdfast_protocol::block::Header;
use holdfast_protocol::peers::Env;
use parking_lot::{Condvar, Mutex};
use serde::Deserialize;

use super::ProviderRole;
use crate::driver_space::{self, GENESIS, STEPPED};
use crate::role::NodeContext;

const FIRST_PAUSE: Duration = Duration::from_millis(20);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// Replies and transactions sync the store. This is for a node that has had neither for long.
const ROUNDS_BETWEEN_SYNCS: u64 = 64;

/// The round of the last step that succeeded, for another thread to wait on.
#[derive(Default)]
pub(super) struct LastStep {
    round: Mutex<Option<Round>>,
    moved: Condvar,
}

impl LastStep {
    /// The round of a step that is at `least` or later, if one comes within a second.
    pub fn wait_for(&self, least: Round) -> Option<Round> {
        let mut round = self.round.lock();
        self.moved.wait_while_for(&mut round, |round| *round < Some(least), LONGEST_PAUSE);
        round.filter(|round| *round >= least)
    }
}

/// Logs a problem once for as long as it lasts, and not while the others may still be starting.
#[derive(Default)]
struct Trouble {
    told: Option<Error>,
    pause: Duration,
}

impl Trouble {
    fn tell(&mut self, error: Error) {
        if self.told.as_ref() != Some(&error) {
            tracing::warn!("{error}; trying again");
            self.told = Some(error);
        }
    }

    /// Pauses for twice as long each time.
    fn wait_out(&mut self, node: &NodeContext, error: Error) {
        self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        if self.pause == LONGEST_PAUSE {
            self.tell(error);
        }
        node.pause(self.pause);
    }
}

/// Asks until the network answers, or the node stops.
pub(super) fn retry<T>(node: &NodeContext, mut ask: impl FnMut() -> Result<T>) -> Result<T> {
    let mut trouble = Trouble::default();
    loop {
        match ask() {
            Err(error) if error.kind() == ErrorKind::Unreachable && !node.is_stopping() => {
                trouble.wait_out(node, error)
            }
            answer => return answer,
        }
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
    let own = driver_space::of(node.store.clone());
    let genesis = retry(node, || header_at(node, Round(0)))?.seal();
    if GENESIS.get(&own, &())?.is_some_and(|known| known != genesis) {
        return Err(other_chain(node, "this network has a different genesis"));
    }
    let stepped = STEPPED.get(&own, &())?;
    if let Some((round, _)) = stepped {
        node.remote.record_seen(round);
    }
    let head = retry(node, || latest(node, None, false))?;
    stepped.map_or(Ok(()), |stepped| check_continues(node, stepped, &head))?;
    let mut draft = own.draft();
    GENESIS.put(&mut draft, &(), &genesis);
    Ok(draft.commit()?)
}

impl ProviderRole {
    pub(super) fn follow(&self, node: &NodeContext) -> Result<()> {
        let own = driver_space::of(node.store.clone());
        let mut trouble = Trouble::default();
        let mut last = None::<(Round, Hash)>;
        let mut due = LiveTime::default();
        let mut synced = Round(0);
        while !node.is_stopping() {
            let head = retry(node, || latest(node, last.map(|(round, _)| round), true))?;
            last.map_or(Ok(()), |last| check_continues(node, last, &head))?;
            let is_new = last.is_none_or(|(round, _)| head.round > round);
            // While no block comes, a step that failed is tried again each time that the poll ends.
            if !is_new && trouble.told.is_none() {
                continue;
            }
            let now = head.now();
            let mut draft = own.draft();
            STEPPED.put(&mut draft, &(), last.insert((head.round, head.hash)));
            draft.commit()?;
            node.latest_round.set(now.round);
            let env = Env { now, peers: &node.remote };
            match if now.live >= due { self.provider.step(env) } else { Ok(due) } {
                Ok(next) => {
                    due = next;
                    trouble.told = None;
                    *self.last_step.round.lock() = Some(now.round);
                    self.last_step.moved.notify_all();
                }
                Err(error) => trouble.tell(error),
            }
            if trouble.told.is_some() || now.round.0.abs_diff(synced.0) >= ROUNDS_BETWEEN_SYNCS {
                node.store.sync()?;
                synced = now.round;
            }
        }
        Ok(())
    }
}
