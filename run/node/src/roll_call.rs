//! Asks every node in a cluster's file how far it has got.

use std::time::{Duration, Instant};

use holdfast_base::{Result, Round};
use holdfast_client::{CallOut, HttpNetwork};
use holdfast_host::health::NodeHealth;
use parking_lot::Mutex;
use serde::Deserialize;

use crate::cluster_file::{Cluster, Member};

const ANSWER_TIME: Duration = Duration::from_secs(1);
/// An answer is given again for this long, so that watchers add no load.
const REUSE_TIME: Duration = Duration::from_millis(500);
const AT_ONCE: usize = 128;
/// A node is behind when it lacks the blocks of this long, and more than two.
const LAG_TIME: Duration = Duration::from_secs(10);

pub(crate) struct RollCall {
    members: Vec<(Member, HttpNetwork)>,
    slack: u64,
    last: Mutex<Option<(Instant, Vec<NodeHealth>)>>,
}

fn ask((member, node): &(Member, HttpNetwork)) -> NodeHealth {
    #[derive(Deserialize)]
    struct Reply {
        round: Round,
        requests: Option<u64>,
    }
    let reply = node.get::<Reply>("/healthz").ok();
    let round = reply.as_ref().map(|reply| reply.round);
    let health = NodeHealth::new(member.node, member.id, member.url.clone(), round);
    NodeHealth { requests: reply.and_then(|reply| reply.requests), ..health }
}

impl RollCall {
    pub fn new(cluster: &Cluster) -> Result<Self> {
        let with_client = |member: &Member| {
            let node = HttpNetwork::new(&member.url, None)?.guarded(CallOut::Loopback, ANSWER_TIME);
            Ok((member.clone(), node))
        };
        let members = cluster.members.iter().map(with_client).collect::<Result<_>>()?;
        let slack = (LAG_TIME.as_millis() / cluster.block_time.as_millis().max(1)).max(2) as u64;
        Ok(Self { members, slack, last: Mutex::default() })
    }

    #[expect(clippy::disallowed_methods, reason = "other processes answer in real time")]
    pub fn health(&self) -> Vec<NodeHealth> {
        let mut last = self.last.lock();
        if let Some((_, nodes)) = last.as_ref().filter(|(at, _)| at.elapsed() < REUSE_TIME) {
            return nodes.clone();
        }
        let mut nodes = Vec::new();
        for members in self.members.chunks(AT_ONCE) {
            std::thread::scope(|scope| {
                let asked = Vec::from_iter(members.iter().map(|it| scope.spawn(|| ask(it))));
                nodes.extend(asked.into_iter().flat_map(|thread| thread.join()));
            });
        }
        NodeHealth::mark_behind(&mut nodes, self.slack);
        last.insert((Instant::now(), nodes)).1.clone()
    }
}
