//! The simulator. It has no model of the protocol: it starts the real nodes in virtual time, gives
//! them work and faults, and counts what the chain says. Every run follows from its seed.
//!
//! ```text
//! scenario ─▶ one plan for each point of the sweep ─▶ runs in parallel ─▶ metrics ─▶ expectations
//! ```
//!
//! ```
//! let text = "
//! blocks: 20
//! workload:
//!   allocations: [{ files: 2 }]
//! expect:
//!   - { metric: missed, equals: 0 }
//! ";
//! let scenario = holdfast_sim::Scenario::read("quiet.yaml", text, &Default::default())?;
//! assert!(scenario.run(None, None, &|| ())?.passed);
//! # Ok::<(), holdfast_base::Error>(())
//! ```
#![allow(clippy::float_arithmetic, reason = "statistics never reach the chain")]

mod attack;
mod call;
mod durability;
mod expect;
mod formula;
mod market;
mod metrics;
mod plan;
mod play;
mod report;
mod run;
mod scenario;
mod swarm;
mod workload;

use std::collections::{BTreeMap, BTreeSet};

pub use attack::{Attack, attack};
pub use durability::Durability;
pub use expect::Judgement;
use holdfast_base::{Error, Hash, Result};
pub use metrics::estimate::{Estimate, show};
pub use metrics::{Measure, catalogue};
pub use play::{Driver, LostFile, Position, ProviderRow};
pub use report::write_report;
pub use scenario::Scenario;
use serde::Serialize;
pub use swarm::swarm;

/// The most runs of one scenario, over all points of its sweep, or of one swarm.
const MAX_RUNS: u64 = 100_000;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Run {
    pub seed: u64,
    pub passed: bool,
    /// The chain's last round, and that block's hash.
    pub rounds: u64,
    pub block_hash: Hash,
    pub metrics: BTreeMap<String, Measure>,
    /// The values that the sweep gave this run.
    pub sweep: Vec<(String, String)>,
    /// Broken invariants and missed expectations.
    pub problems: Vec<String>,
    /// What makes a result doubtful, and fails nothing.
    pub warnings: Vec<String>,
    /// The first hundred.
    pub lost: Vec<LostFile>,
    /// Blocks since the set-up, and the two counts that `legend` names as they stood then.
    #[serde(skip)]
    pub history: Vec<[u64; 3]>,
    #[serde(skip)]
    pub providers: Vec<ProviderRow>,
    #[serde(skip)]
    pub legend: Legend,
}

/// What a run's history counts.
#[derive(Clone, Copy, Debug)]
pub struct Legend {
    pub title: &'static str,
    pub columns: [&'static str; 2],
}

impl Default for Legend {
    fn default() -> Self {
        Self { title: "Challenges", columns: ["passed", "missed"] }
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    pub passed: bool,
    pub name: String,
    pub about: String,
    pub runs: Vec<Run>,
    pub expectations: Vec<Judgement>,
    /// The metrics that a summary and a report lead with.
    #[serde(skip)]
    pub featured: Vec<String>,
    /// The derived metrics, as the file writes them.
    #[serde(skip)]
    pub formulas: Vec<(String, String)>,
}

impl Run {
    /// The sweep's values as `loss=0.1 strategy=steer`.
    pub fn point(&self) -> String {
        self.sweep
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect::<Vec<_>>()
            .join(" ")
    }
}

impl Outcome {
    /// The mean over the repairs of all runs.
    pub fn repair_seconds(&self) -> Option<f64> {
        let timed = |run: &Run| {
            Some((run.metrics.get("repair_seconds")?.value(), run.metrics.get("repairs")?.value()))
        };
        let all = self.runs.iter().filter_map(timed).map(|(mean, count)| (mean * count, count));
        all.reduce(|sum, next| (sum.0 + next.0, sum.1 + next.1)).map(|(total, count)| total / count)
    }

    /// Each warning once.
    pub fn warnings(&self) -> BTreeSet<&String> {
        self.runs.iter().flat_map(|run| &run.warnings).collect()
    }

    /// The runs of each point of the sweep.
    pub fn points(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.sweep == b.sweep)
    }
}

/// `runs` seeds from `first` on, for each of `points`.
fn seeds(first: u64, runs: u64, points: u64) -> Result<Vec<u64>> {
    if runs == 0 || runs.saturating_mul(points) > MAX_RUNS {
        return Err(Error::usage(format!("there must be from 1 to {MAX_RUNS} runs in all")));
    }
    Ok((0..runs).map(|run| first.wrapping_add(run)).collect())
}
