//! What is measured in a run, and how runs are pooled.

pub(crate) mod audits;
pub mod catalogue;
pub(crate) mod challenges;
pub(crate) mod contracts;
pub(crate) mod costs;
pub(crate) mod estimate;
pub(crate) mod spot_checks;

use std::collections::BTreeMap;

use holdfast_base::{Coin, Round};
use holdfast_host::NodeId;
use serde::{Serialize, Serializer};

/// In a larger network only blobbers that had a fault, or are among this many first, get metrics.
const BLOBBERS_MEASURED: usize = 100;

pub(crate) type Metrics = BTreeMap<String, Measure>;
/// The round at which each node first had a fault.
pub(crate) type FirstFaults = BTreeMap<NodeId, Round>;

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

pub(crate) fn tokens(coin: Coin) -> f64 {
    coin.0 as f64 / Coin::TOKEN.0 as f64
}

pub(crate) fn is_rate(metric: &str) -> bool {
    metric.ends_with("_rate")
}

/// Adds a group's metrics: the mean of each of its members', or for a rate the pooled one.
pub(crate) fn add_group(metrics: &mut Metrics, name: &str, members: &[NodeId]) {
    for metric in catalogue::OF_A_BLOBBER.iter().map(|metric| metric.name) {
        let own = |node| metrics.get(&format!("{node}.{metric}")).copied();
        let found = Vec::from_iter(members.iter().filter_map(own));
        let pooled = found.iter().copied().reduce(|sum, next| match (sum, next) {
            (Measure::Rate(hits, trials), Measure::Rate(more_hits, more_trials)) => {
                Measure::Rate(hits + more_hits, trials + more_trials)
            }
            _ => Measure::Number(sum.value() + next.value()),
        });
        let mean = match pooled {
            None => continue,
            Some(rate @ Measure::Rate(..)) => rate,
            Some(sum) => Measure::Number(sum.value() / found.len() as f64),
        };
        metrics.insert(format!("{name}.{metric}"), mean);
    }
}

pub(crate) fn forget_plain_blobbers(metrics: &mut Metrics, first_faults: &FirstFaults) {
    metrics.retain(|name, _| {
        let owner = name.split_once('.').and_then(|(owner, _)| NodeId::named(owner));
        owner.is_none_or(|node| node.index < BLOBBERS_MEASURED || first_faults.contains_key(&node))
    });
}

/// For each of `marks`, which are in order, how many of `rounds` are no later.
pub(crate) fn running_count(mut rounds: Vec<Round>, marks: &[Round]) -> Vec<u64> {
    rounds.sort_unstable();
    marks.iter().map(|mark| rounds.partition_point(|round| round <= mark) as u64).collect()
}
