//! `/metrics`, in Prometheus's text format. Every figure is a row that is kept up to date, so a
//! scrape costs the same however long the chain is.

use std::fmt::Display;

use holdfast_base::Result;
use holdfast_http::{Fields, Response, Text};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Provider;

use super::Front;
use super::observe::{NODE_KINDS, best_sharder};
use crate::NodeKind;

/// Providers of each kind that have series of their own.
const PROVIDERS: usize = 200;

#[derive(Default)]
struct Exposition(String);

impl Exposition {
    /// A revert makes counters fall, which Prometheus takes for a restart.
    fn head(&mut self, name: &str, help: &str) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# HELP holdfast_{name} {help}\n# TYPE holdfast_{name} {kind}\n");
    }

    fn one(&mut self, name: &str, help: &str, value: u64) {
        self.head(name, help);
        self.0 += &format!("holdfast_{name} {value}\n");
    }

    fn by(
        &mut self,
        (name, label): (&str, &str),
        help: &str,
        series: impl IntoIterator<Item = (impl Display, u64)>,
    ) {
        self.head(name, help);
        for (key, value) in series {
            self.0 += &format!("holdfast_{name}{{{label}=\"{key}\"}} {value}\n");
        }
    }
}

pub(super) fn route(front: &Front, _: &Fields) -> Result<Text> {
    let (network, _world) = (&*front.network, front.network.world.read());
    let (sharder, status, mut out) =
        (best_sharder(network)?, network.status(), Exposition::default());
    let indexed = sharder.head()?;
    out.one("round", "The round of the latest block.", status.round.0);
    out.one("indexed_round", "The latest round that a sharder has.", indexed.round.0);
    out.one("block_time_seconds", "The Unix time of the latest block.", status.time.0);
    out.one(
        "memory_bytes",
        "Rows, shards and snapshots in memory.",
        network.storage.memory.meter.bytes(),
    );

    let counts = sharder.challenge_counts(None, None)?;
    out.one("challenges_open", "Challenges that await an answer.", counts.open);
    let ended = [("passed", counts.passed), ("not_passed", counts.failed)];
    out.by(("challenges_total", "outcome"), "Challenges that have ended.", ended);
    let spot = sharder.spot_totals()?;
    let checked =
        [("passed", spot.passed), ("not_passed", spot.checks.saturating_sub(spot.passed))];
    out.by(("spot_checks_total", "outcome"), "Spot checks that auditors reported.", checked);
    out.one("audit_epoch", "The current audit epoch.", sharder.ring()?.epoch);

    let all = NODE_KINDS.map(|kind| (kind.name(), network.nodes.of(kind).count() as u64));
    out.by(("nodes", "kind"), "The devnet's own nodes.", all);
    let offline = NODE_KINDS.map(|kind| {
        let conditions = network.conditions.read();
        let down = conditions.iter().filter(|(node, now)| node.kind == kind && now.offline);
        (kind.name(), down.count() as u64)
    });
    out.by(("nodes_offline", "kind"), "Nodes that have the fault `offline`.", offline);

    let nodes =
        [NodeKind::Blobber, NodeKind::Validator].map(|kind| network.nodes.of(kind).take(PROVIDERS));
    let providers: Vec<_> = (nodes.into_iter().flatten())
        .filter_map(|(node, id)| Some((node, sharder.provider(None, id).ok()?)))
        .collect();
    let mut each = |name, help, value: &dyn Fn(&Provider) -> u64| {
        out.by((name, "node"), help, providers.iter().map(|(node, it)| (node, value(it))));
    };
    each("provider_healthy", "1 while its health check is fresh.", &|it| {
        it.is_healthy(indexed.live_time).into()
    });
    each("provider_stake", "Its stake, in base units.", &|it| it.stake().0);
    each("provider_rewards_total", "What it has earned, in base units.", &|it| it.total_rewards.0);
    each("provider_slashed_total", "What it was slashed, in base units.", &|it| it.total_penalty.0);
    each("provider_stored_bytes", "Redeemed bytes that it holds.", &|it| it.storage.saved_data);
    Ok(Text(Response::typed("text/plain; version=0.0.4; charset=utf-8", out.0.into())))
}
