//! The invariants that a cluster's miners and sharders can show. Each miner checks its own state, and a sharder
//! gathers those reports and adds its own.

use std::time::Duration;

use holdfast_base::{Error, ErrorKind, Result, Round, ensure, limits};
use holdfast_chain::{Genesis, Miner};
use holdfast_client::{CallOut, HttpNetwork};
use holdfast_host::NodeKind;
use holdfast_host::invariants::{Check, Report, check_pools, check_supply};
use holdfast_protocol::block::Header;
use holdfast_protocol::peers::SharderApi;
use holdfast_sharder::Sharder;

use crate::cluster_file::{Cluster, Member};

pub(crate) const ROUTE: &str = "/v1/invariants";

const CODE: &str = "invariant_broken";
const OF_STATE: [&str; 3] =
    ["supply_conserved", "pools_equal_their_parts", "rows_match_state_root"];
/// Less than a gateway waits for a sharder.
const ANSWER_TIME: Duration = Duration::from_secs(7);

pub(crate) fn of_miner(miner: &Miner, genesis: &Genesis) -> Report {
    let root = miner.check_state_root().and_then(|()| miner.head());
    let outcomes = [
        check_supply(miner, genesis),
        check_pools(miner),
        root.map(|head| format!("the rows give the state root of block {}", head.round)),
    ];
    Report::of(OF_STATE.into_iter().zip(outcomes))
}

/// What a miner or a sharder that answers has said.
struct Statement<'a> {
    member: &'a Member,
    head: Header,
    /// A miner of the first release has none.
    report: Option<Report>,
}

fn ask(member: &Member) -> Result<Statement<'_>> {
    let within = |time| {
        Ok::<_, Error>(HttpNetwork::new(&member.url, None)?.guarded(CallOut::Loopback, time))
    };
    let head = within(ANSWER_TIME / 8)?.head()?;
    let is_miner = member.node.kind == NodeKind::Miner;
    let report = if is_miner { within(ANSWER_TIME)?.get(ROUTE).ok() } else { None };
    Ok(Statement { member, head, report })
}

/// `catch_up` gives the sharder a moment to reach a round.
pub(crate) fn of_cluster(sharder: &Sharder, cluster: &Cluster, catch_up: impl Fn(Round)) -> Report {
    let members = Vec::from_iter(cluster.members.iter().filter(|it| !it.node.kind.is_provider()));
    let statements = std::thread::scope(|scope| {
        let asked = Vec::from_iter(members.iter().map(|member| scope.spawn(|| ask(member))));
        Vec::from_iter(asked.into_iter().flat_map(|thread| thread.join()).flatten())
    });
    statements.iter().map(|it| it.head.round).max().into_iter().for_each(catch_up);
    let of_state = OF_STATE.map(|name| (name, on_every_miner(name, &statements)));
    let own = [
        ("challenges_end_once", sharder.read(|_| check_challenges(sharder))),
        ("nodes_agree", check_agreement(sharder, &statements, members.len())),
    ];
    Report::of(of_state.into_iter().chain(own))
}

fn on_every_miner(name: &str, statements: &[Statement<'_>]) -> Result<String> {
    let mut details = Vec::new();
    for Statement { member, report, .. } in statements {
        let checks = report.iter().flat_map(|report| &report.checks);
        for Check { ok, detail, .. } in checks.filter(|check| check.name == name) {
            ensure!(*ok, CODE, "on {}, {detail}", member.node);
            details.push(detail);
        }
    }
    let first = details.first().ok_or_else(|| Error::unreachable("no miner has checked it"))?;
    Ok(format!("{first}; {} miners checked it", details.len()))
}

fn check_challenges(sharder: &Sharder) -> Result<String> {
    let open = sharder.all_open_challenges()?;
    let counts = sharder.challenge_counts(None, None)?;
    let listed = open.len() as u64;
    ensure!(
        counts.open == listed && counts.total == listed + counts.passed + counts.failed,
        CODE,
        "a counter says {counts:?}, and {listed} challenges are open"
    );
    // They expire in order, and only so many in a block.
    let head = sharder.head()?;
    if let Some(oldest) = open.first().filter(|oldest| oldest.challenge.is_overdue(head.now())) {
        let ended = sharder.events_of(head.round).map_or(usize::MAX, |events| events.len());
        let id = oldest.challenge.id;
        ensure!(
            ended >= limits::EXPIRIES_PER_BLOCK,
            CODE,
            "challenge {id} is open past its deadline"
        );
    }
    let (total, passed, failed) = (counts.total, counts.passed, counts.failed);
    Ok(format!("of {total} challenges, {passed} passed, {failed} did not and {listed} are open"))
}

/// Each node's latest block is compared with this sharder's of that round, if it has one.
fn check_agreement(sharder: &Sharder, statements: &[Statement<'_>], all: usize) -> Result<String> {
    let mut compared = 0;
    for Statement { member, head, .. } in statements {
        match sharder.block(head.round) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            own => {
                let is_same = own?.header.seal() == head.seal();
                ensure!(is_same, CODE, "{} has another block {}", member.node, head.round);
                compared += 1;
            }
        }
    }
    let silent = all - statements.len();
    let apart = statements.len() - compared;
    Ok(format!(
        "{compared} of {all} miners and sharders are seen on one chain, {apart} are at a block that this sharder \
         lacks, and {silent} do not answer"
    ))
}
