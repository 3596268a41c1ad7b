//! Nodes in other processes. The devnet calls them over HTTP, and ends no round before those that
//! follow it have done their work, so `mine` means the same for them as for its own.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use holdfast_base::{ClientId, Error, Result, Round};
use holdfast_client::{CallOut, HttpNetwork};
use holdfast_host::server::LatestRound;
use holdfast_protocol::block::Header;
use parking_lot::{Condvar, Mutex};

const FOLLOWERS: usize = 256;
/// How long a round waits for its followers. One that is later, as in a debugger, is not waited for
/// again until it is heard from.
const STEP_PATIENCE: Duration = Duration::from_secs(2);
const CALL_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Outside {
    /// An embedded network has none, and calls nobody.
    caller: OnceLock<HttpNetwork>,
    pub latest_round: LatestRound,
    following: Mutex<Following>,
    reported: Condvar,
}

#[derive(Default)]
struct Following {
    /// The last block that the devnet's own nodes have dealt with.
    latest: Header,
    followers: BTreeMap<ClientId, Follower>,
}

struct Follower {
    done: Option<Round>,
    is_late: bool,
}

impl Outside {
    pub fn allow(&self, call_out: CallOut) {
        self.caller.get_or_init(|| HttpNetwork::of_providers(call_out, CALL_PATIENCE));
    }

    /// What to call the provider at `url` with.
    pub fn caller(&self, url: &str) -> Result<&HttpNetwork> {
        let stranger = || Error::unreachable(format!("{url} is not one of this devnet's nodes"));
        self.caller.get().ok_or_else(stranger)
    }

    pub fn latest(&self) -> Header {
        self.following.lock().latest.clone()
    }

    pub fn is_follower(&self, node: ClientId) -> bool {
        self.following.lock().followers.contains_key(&node)
    }

    /// Notes that a node follows the chain, and has done the work of a round.
    pub fn report(&self, node: ClientId, done: Option<Round>) -> Result<()> {
        let followers = &mut self.following.lock().followers;
        if followers.len() >= FOLLOWERS && !followers.contains_key(&node) {
            followers.retain(|_, follower| !follower.is_late);
            if followers.len() >= FOLLOWERS {
                return Err(Error::too_large(format!(
                    "{FOLLOWERS} nodes at most may follow a devnet"
                )));
            }
        }
        followers.insert(node, Follower { done, is_late: false });
        self.reported.notify_all();
        Ok(())
    }

    pub fn announce(&self, latest: &Header) {
        self.following.lock().latest.clone_from(latest);
        self.latest_round.set(latest.round);
    }

    /// Returns once each follower has done the work of the block that was announced, or is late.
    #[expect(clippy::disallowed_methods, reason = "other processes run in real time")]
    pub fn wait_for_followers(&self) {
        let mut following = self.following.lock();
        let mut deadline = None;
        let round = Some(following.latest.round);
        while following.followers.values().any(|it| !it.is_late && it.done != round) {
            let deadline = *deadline.get_or_insert_with(|| Instant::now() + STEP_PATIENCE);
            if self.reported.wait_until(&mut following, deadline).timed_out() {
                following.followers.values_mut().for_each(|it| it.is_late |= it.done != round);
            }
        }
    }
}
