//! Running a scenario from a program, and its results as data.

use std::collections::BTreeMap;
use std::path::Path;

use holdfast_base::files::read_text;
use holdfast_base::{Error, Hash, Result};
use holdfast_host::{Extensions, NetworkOptions};
use holdfast_protocol::rules::ProtocolVersion;
use serde::Serialize;

/// What `holdfast sim` runs. `docs/simulation.md` has the format and the metrics.
///
/// ```
/// let text = "{ blocks: 20, workload: { allocations: [{ files: 2 }] } }";
/// let outcome = holdfast::Scenario::new(text).run()?;
/// outcome.check()?;
/// assert_eq!(outcome.mean("missed"), Some(0.0));
/// # Ok::<(), holdfast::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Scenario {
    name: String,
    text: String,
    given: NetworkOptions,
    runs: Option<u64>,
}

impl Scenario {
    /// From its YAML.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            name: "scenario".into(),
            text: text.into(),
            given: NetworkOptions::default(),
            runs: None,
        }
    }

    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Ok(Self { name: path.display().to_string(), ..Self::new(read_text(path)?) })
    }

    pub fn extensions(mut self, extensions: Extensions) -> Self {
        self.given.extensions = extensions;
        self
    }

    /// Overrides a setting, including one that the scenario sets. A swept one still wins.
    pub fn set(mut self, key: &str, value: impl ToString) -> Self {
        self.given.sets.push((key.to_owned(), value.to_string()));
        self
    }

    /// Overrides its `protocol`.
    pub fn protocol(mut self, version: u64) -> Self {
        self.given.protocol = Some(ProtocolVersion(version));
        self
    }

    /// Overrides its `seed`, which is the first run's.
    pub fn seed(mut self, seed: u64) -> Self {
        self.given.seed = Some(seed);
        self
    }

    /// Overrides its `runs`, which are for each point of the sweep.
    pub fn runs(self, runs: u64) -> Self {
        Self { runs: Some(runs), ..self }
    }

    /// A mistake in the scenario is an error. What goes wrong in a run is in the outcome.
    pub fn run(&self) -> Result<Outcome> {
        let scenario = holdfast_sim::Scenario::read(&self.name, &self.text, &self.given)?;
        let outcome = scenario.run(self.given.seed, self.runs, &|| ())?;
        Ok(Outcome {
            passed: outcome.passed,
            runs: outcome.runs.into_iter().map(Run::of).collect(),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Whether no run has a problem.
    pub passed: bool,
    /// By point of the sweep, and then by seed.
    pub runs: Vec<Run>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Run {
    pub seed: u64,
    /// The value that the sweep gave each variable.
    pub sweep: BTreeMap<String, String>,
    /// By names such as `blobber01.income`. Amounts are in tokens.
    pub metrics: BTreeMap<String, f64>,
    /// Missed expectations, broken invariants, and calls and hooks that failed.
    pub problems: Vec<String>,
    /// That of its last block.
    pub block_hash: Hash,
}

impl Run {
    fn of(run: holdfast_sim::Run) -> Self {
        Self {
            seed: run.seed,
            sweep: run.sweep.into_iter().collect(),
            metrics: run
                .metrics
                .into_iter()
                .map(|(name, measure)| (name, measure.value()))
                .collect(),
            problems: run.problems,
            block_hash: run.block_hash,
        }
    }
}

impl Outcome {
    /// Fails with the problems of the first run that has any.
    pub fn check(&self) -> Result<()> {
        let Some(run) = self.runs.iter().find(|run| !run.problems.is_empty()) else {
            return Ok(());
        };
        let point =
            String::from_iter(run.sweep.iter().map(|(name, value)| format!(" {name}={value}")));
        let cause = format!("seed {}{point}: {}", run.seed, run.problems.join("; "));
        Err(Error::invalid("simulation_failed", cause))
    }

    /// A metric's mean over the runs that have it, at all points of the sweep.
    #[expect(clippy::float_arithmetic, reason = "statistics never reach the chain")]
    pub fn mean(&self, metric: &str) -> Option<f64> {
        let values = Vec::from_iter(self.runs.iter().filter_map(|run| run.metrics.get(metric)));
        (!values.is_empty()).then(|| values.iter().copied().sum::<f64>() / values.len() as f64)
    }
}
