//! `/metrics`, in Prometheus's text format. Every figure is a row that is kept up to date, so a
//! scrape costs the same however long the chain is.

use std::fmt::Display;

use holdfast_base::{LiveTime, Result};
use holdfast_http::{Response, Text};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Provider;
use holdfast_sharder::Sharder;

use crate::health::{NodeHealth, NodeState};
use crate::search::Index;
use crate::{NodeKind, Status};

/// Nodes of each kind that have series of their own.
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

/// What only the driver knows.
pub struct DriverFigures {
    pub status: Status,
    /// Only a devnet counts these.
    pub memory_bytes: Option<u64>,
    pub nodes: Vec<NodeHealth>,
}

impl Exposition {
    fn checks(&mut self, sharder: &Sharder) -> Result<()> {
        let counts = sharder.challenge_counts(None, None)?;
        self.one("challenges_open", "Challenges that await an answer.", counts.open);
        let ended = [("passed", counts.passed), ("not_passed", counts.failed)];
        self.by(("challenges_total", "outcome"), "Challenges that have ended.", ended);
        let aimed = sharder.aimed_challenges(None, None)?;
        self.one("challenges_aimed_total", "Challenges that were aimed, and not drawn.", aimed);
        let spot = sharder.spot_totals()?;
        let checked =
            [("passed", spot.passed), ("not_passed", spot.checks.saturating_sub(spot.passed))];
        self.by(("spot_checks_total", "outcome"), "Spot checks that auditors reported.", checked);
        self.one("audit_epoch", "The current audit epoch.", sharder.ring()?.epoch);
        Ok(())
    }

    fn nodes(&mut self, nodes: &[NodeHealth]) {
        let of = |kind: NodeKind| nodes.iter().filter(move |node| node.kind == kind.name());
        let is_down = |node: &&NodeHealth| node.state == NodeState::Down;
        let all = NodeKind::ROLES.map(|kind| (kind.name(), of(kind).count() as u64));
        self.by(("nodes", "kind"), "The network's own nodes.", all);
        let down =
            NodeKind::ROLES.map(|kind| (kind.name(), of(kind).filter(is_down).count() as u64));
        self.by(
            ("nodes_offline", "kind"),
            "Nodes that are down, or have the fault `offline`.",
            down,
        );

        let listed =
            Vec::from_iter(NodeKind::ROLES.into_iter().flat_map(|it| of(it).take(PROVIDERS)));
        let mut each = |name, help, value: &dyn Fn(&NodeHealth) -> Option<u64>| {
            self.by(
                (name, "node"),
                help,
                listed.iter().filter_map(|it| Some((&it.name, value(it)?))),
            );
        };
        each("node_up", "1 while it answers.", &|it| Some((!is_down(&it)).into()));
        each("node_round", "The latest round that it knows of.", &|it| Some(it.round?.0));
        if nodes.iter().any(|node| node.requests.is_some()) {
            each("node_requests_total", "The requests that it has had.", &|it| it.requests);
        }
    }

    fn providers(&mut self, index: Index<'_>, now: LiveTime) {
        let kinds = [NodeKind::Blobber, NodeKind::Validator].into_iter();
        let providers: Vec<_> = (kinds.flat_map(|kind| index.of_kind(kind).take(PROVIDERS)))
            .filter_map(|(node, id)| Some((node, index.sharder.provider(None, *id).ok()?)))
            .collect();
        let mut each = |name, help, value: &dyn Fn(&Provider) -> u64| {
            self.by((name, "node"), help, providers.iter().map(|(node, it)| (node, value(it))));
        };
        each("provider_healthy", "1 while its health check is fresh.", &|it| {
            it.is_healthy(now).into()
        });
        each("provider_stake", "Its stake, in base units.", &|it| it.stake().0);
        each("provider_rewards_total", "What it has earned, in base units.", &|it| {
            it.total_rewards.0
        });
        each("provider_slashed_total", "What it was slashed, in base units.", &|it| {
            it.total_penalty.0
        });
        each("provider_stored_bytes", "Redeemed bytes that it holds.", &|it| it.storage.saved_data);
    }
}

impl From<Exposition> for Text {
    fn from(Exposition(text): Exposition) -> Self {
        Self(Response::typed("text/plain; version=0.0.4; charset=utf-8", text.into()))
    }
}

/// The part that needs no sharder.
pub fn of_nodes(nodes: &[NodeHealth]) -> Text {
    let mut out = Exposition::default();
    out.nodes(nodes);
    out.into()
}

pub fn scrape(index: Index<'_>, figures: &DriverFigures) -> Result<Text> {
    let indexed = index.sharder.head()?;
    let mut out = Exposition::default();
    out.one("round", "The round of the latest block.", figures.status.round.0);
    out.one("indexed_round", "The latest round that a sharder has.", indexed.round.0);
    out.one("block_time_seconds", "The Unix time of the latest block.", figures.status.time.0);
    if let Some(bytes) = figures.memory_bytes {
        out.one("memory_bytes", "Rows, shards and snapshots in memory.", bytes);
    }
    out.checks(index.sharder)?;
    out.nodes(&figures.nodes);
    out.providers(index, indexed.live_time);
    Ok(out.into())
}
