//! What is measured in a run, all of it read from a sharder, and how runs are pooled.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Coin, Error, Result, Round};
use holdfast_devnet::Network;
use holdfast_host::{Identity, NodeId, NodeKind};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView, Outcome};
use serde::{Serialize, Serializer};

use crate::{Run, costs, oversight};

const OF_A_RUN: [&str; 12] = [
    "challenges",
    "passed",
    "failed",
    "expired",
    "open",
    "missed",
    "miss_rate",
    "halted_blocks",
    "files",
    "files_lost",
    "writes",
    "writes_refused",
];
const OF_A_BLOBBER: [&str; 10] = [
    "challenges",
    "draw_rate",
    "passed",
    "missed",
    "miss_rate",
    "blocks_to_detection",
    "earned",
    "slashed",
    "income",
    "relative_income",
];
/// In a larger network only blobbers that had a fault, or are among this many first, get metrics.
pub(crate) const BLOBBERS_MEASURED: usize = 100;
/// Half the width of a 99.9% interval, in standard deviations.
const Z: f64 = 3.2905;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Count(u64),
    Number(f64),
    /// So many out of so many, which is at least one.
    Rate(u64, u64),
}

impl Measure {
    pub fn value(self) -> f64 {
        match self {
            Self::Count(count) => count as f64,
            Self::Number(number) => number,
            Self::Rate(hits, trials) => hits as f64 / trials as f64,
        }
    }
}

impl Serialize for Measure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Count(count) => serializer.serialize_u64(*count),
            other => serializer.serialize_f64(other.value()),
        }
    }
}

/// A number to four significant digits, or all its whole digits.
pub fn show(number: f64) -> String {
    let decimals =
        if number == 0.0 { 0.0 } else { (3.0 - number.abs().log10().floor()).clamp(0.0, 12.0) }
            as usize;
    let text = format!("{number:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

/// A metric over several runs: for a rate, the pooled rate and its 99.9% Wilson interval; for
/// anything else, the mean and the range.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    pub fn of(runs: &[Run], metric: &str) -> Option<Self> {
        let measures: Vec<Measure> =
            runs.iter().filter_map(|run| run.metrics.get(metric).copied()).collect();
        if let Measure::Rate(..) = measures.first()? {
            let add = |sum: (u64, u64), measure: &Measure| {
                if let Measure::Rate(h, t) = measure { (sum.0 + h, sum.1 + t) } else { sum }
            };
            let (hits, trials) = measures.iter().fold((0, 0), add);
            return Some(Self::wilson(hits, trials));
        }
        let values = || measures.iter().map(|measure| measure.value());
        Some(Self {
            value: values().sum::<f64>() / measures.len() as f64,
            low: values().reduce(f64::min)?,
            high: values().reduce(f64::max)?,
        })
    }

    fn wilson(hits: u64, trials: u64) -> Self {
        let n = trials as f64;
        let value = hits as f64 / trials as f64;
        let centre = value + Z * Z / (2.0 * n);
        let spread = Z * (value * (1.0 - value) / n + Z * Z / (4.0 * n * n)).sqrt();
        let end = |sign: f64| (centre + sign * spread) / (1.0 + Z * Z / n);
        Self {
            value,
            low: if hits == 0 { 0.0 } else { end(-1.0) },
            high: if hits == trials { 1.0 } else { end(1.0) },
        }
    }
}

impl Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [value, low, high] = [self.value, self.low, self.high].map(show);
        if low == high { f.write_str(&value) } else { write!(f, "{value} ({low} to {high})") }
    }
}

pub(crate) fn is_rate(metric: &str) -> bool {
    metric.ends_with("_rate")
}

pub(crate) fn node_named(name: &str, identity: &Identity) -> Result<NodeId> {
    let counts = [identity.miners, identity.sharders, identity.blobbers, identity.validators];
    let count = |kind| {
        if kind == NodeKind::Auditor { Some(&identity.auditors) } else { counts.get(kind as usize) }
    };
    let node = NodeId::named(name)
        .filter(|node| count(node.kind).is_some_and(|count| node.index < *count));
    node.ok_or_else(|| {
        let [miners, sharders, blobbers, validators] = counts;
        let has = format!(
            "{miners} miners, {sharders} sharders, {blobbers} blobbers and {validators} validators"
        );
        Error::usage(format!(
            "the network has no node `{}`; it has {has}, named like blobber01",
            excerpt(name)
        ))
    })
}

/// The name as a run's metrics spell it, if there is such a metric.
pub(crate) fn checked_name(name: &str, identity: &Identity) -> Result<String> {
    let of_a_run =
        [&OF_A_RUN[..], oversight::OF_A_RUN, &[costs::BYTES, costs::CPU], crate::market::METRICS]
            .concat();
    let of_a_blobber = [&OF_A_BLOBBER[..], oversight::OF_A_BLOBBER].concat();
    let (prefix, metric, known) = match name.split_once('.') {
        None => (String::new(), name, &of_a_run[..]),
        Some((node, metric)) => match node_named(node, identity)? {
            node if node.kind == NodeKind::Blobber => {
                (format!("{node}."), metric, &of_a_blobber[..])
            }
            node => {
                return Err(Error::usage(format!(
                    "only blobbers have metrics of their own, and {node} is not one"
                )));
            }
        },
    };
    let unknown = || {
        Error::usage(format!(
            "unknown metric `{}`{}",
            excerpt(metric),
            suggestion(metric, known.iter().copied())
        ))
    };
    known.contains(&metric).then(|| format!("{prefix}{metric}")).ok_or_else(unknown)
}

/// Whether a challenge passed, if it has been judged at all.
pub(crate) fn passed(view: &ChallengeView) -> Option<bool> {
    view.ending.as_ref().filter(|ending| ending.outcome != Outcome::Dropped).map(|_| view.passed)
}

/// `challenges`, `passed`, `missed` and `miss_rate`, with the rate over those made after `since`.
fn outcomes(challenges: &[&ChallengeView], since: Round) -> Vec<(&'static str, Option<Measure>)> {
    let count = |after: Round, result| {
        challenges
            .iter()
            .filter(|view| view.challenge.round_created_at > after && passed(view) == Some(result))
            .count() as u64
    };
    let missed = count(since, false);
    let judged = count(since, false) + count(since, true);
    vec![
        ("challenges", Some(Measure::Count(challenges.len() as u64))),
        ("passed", Some(Measure::Count(count(Round(0), true)))),
        ("missed", Some(Measure::Count(count(Round(0), false)))),
        ("miss_rate", (judged > 0).then_some(Measure::Rate(missed, judged))),
    ]
}

/// The metrics of these challenges. `first_faults` has the round at which each node first had one.
pub(crate) fn measure(
    network: &Network,
    challenges: &[ChallengeView],
    first_faults: &BTreeMap<NodeId, Round>,
) -> Result<BTreeMap<String, Measure>> {
    let mut metrics = BTreeMap::new();
    let mut record = |prefix: &str, found: Vec<(&str, Option<Measure>)>| {
        metrics.extend(
            found
                .into_iter()
                .filter_map(|(name, measure)| Some((format!("{prefix}{name}"), measure?))),
        );
    };
    let in_state = |state| {
        Some(Measure::Count(
            challenges
                .iter()
                .filter(|view| {
                    view.state == state && (state == ChallengeState::Open || passed(view).is_some())
                })
                .count() as u64,
        ))
    };
    record("", outcomes(&Vec::from_iter(challenges), Round(0)));
    record(
        "",
        vec![
            ("failed", in_state(ChallengeState::Failed)),
            ("expired", in_state(ChallengeState::Expired)),
            ("open", in_state(ChallengeState::Open)),
        ],
    );

    let sharder = network.link().live_sharder()?;
    let tokens = |coin: Coin| coin.0 as f64 / Coin::TOKEN.0 as f64;
    let mut money = BTreeMap::new();
    for (node, id) in network.nodes.of(NodeKind::Blobber) {
        let blobber = sharder.provider(None, id)?;
        money.insert(node, (id, tokens(blobber.total_rewards), tokens(blobber.total_penalty)));
    }
    let honest: Vec<f64> = money
        .iter()
        .filter(|(node, own)| !first_faults.contains_key(node) && own.1 > 0.0)
        .map(|(_, own)| own.1 - own.2)
        .collect();
    let usual = (!honest.is_empty()).then(|| honest.iter().sum::<f64>() / honest.len() as f64);
    for (node, (id, earned, slashed)) in money
        .into_iter()
        .filter(|(node, _)| node.index < BLOBBERS_MEASURED || first_faults.contains_key(node))
    {
        let own: Vec<_> =
            challenges.iter().filter(|view| view.challenge.blobber_id == id.into()).collect();
        let since = first_faults.get(&node).copied();
        let caught = own
            .iter()
            .filter(|view| passed(view) == Some(false))
            .filter_map(|view| Some(view.ending.as_ref()?.round))
            .filter(|round| Some(*round) > since)
            .min();
        let mut found = outcomes(&own, since.unwrap_or_default());
        found.extend([
            (
                "draw_rate",
                (!challenges.is_empty())
                    .then_some(Measure::Rate(own.len() as u64, challenges.len() as u64)),
            ),
            (
                "blocks_to_detection",
                caught.zip(since).map(|(caught, since)| Measure::Count(caught.0 - since.0)),
            ),
            ("earned", Some(Measure::Number(earned))),
            ("slashed", Some(Measure::Number(slashed))),
            ("income", Some(Measure::Number(earned - slashed))),
            ("relative_income", usual.map(|usual| Measure::Number((earned - slashed) / usual))),
        ]);
        record(&format!("{node}."), found);
    }
    Ok(metrics)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_wilsons() {
        // By hand: z² = 10.827, so the centre is 0.25414 / 1.10827 and the spread 0.14232 / 1.10827.
        assert_eq!(Estimate::wilson(20, 100).to_string(), "0.2 (0.1009 to 0.3577)");
        assert_eq!(Estimate::wilson(0, 10).low, 0.0);
        assert_eq!(Estimate::wilson(10, 10).high, 1.0);
    }
}
