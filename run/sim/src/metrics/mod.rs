//! What is measured in a run, and how runs are pooled.

pub(crate) mod audits;
pub(crate) mod challenges;
pub(crate) mod contracts;
pub(crate) mod costs;
pub(crate) mod estimate;
pub(crate) mod spot_checks;

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::Round;
use holdfast_host::NodeId;
use serde::{Serialize, Serializer};

/// In a larger network only blobbers that had a fault, or are among this many first, get metrics.
const BLOBBERS_MEASURED: usize = 100;
const HISTORY_POINTS: u64 = 200;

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

pub(crate) fn is_rate(metric: &str) -> bool {
    metric.ends_with("_rate")
}

fn has_own_metrics(blobber: NodeId, first_faults: &FirstFaults) -> bool {
    blobber.index < BLOBBERS_MEASURED || first_faults.contains_key(&blobber)
}

/// The blocks since `start` at which a run's history has a row, evenly spread up to `end`.
pub(crate) fn history_marks(start: Round, end: Round) -> BTreeSet<u64> {
    let span = end.0 - start.0;
    (0..=HISTORY_POINTS).map(|point| span * point / HISTORY_POINTS).collect()
}
