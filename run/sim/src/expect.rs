//! What a scenario says must come out.

use serde::Serialize;

use crate::Run;
use crate::metrics::{Estimate, show};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    /// These three must hold in every run.
    Equals,
    AtLeast,
    AtMost,
    /// The value must lie in the confidence interval of the rate over all runs of one point.
    Near,
}

#[derive(Clone)]
pub(crate) struct Expectation {
    pub metric: String,
    pub comparison: Comparison,
    pub value: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Judgement {
    pub point: String,
    pub expected: String,
    pub found: String,
    pub passed: bool,
}

impl Expectation {
    /// Judges the runs of one point, and marks those that miss.
    pub fn judge(&self, runs: &mut [Run]) -> Judgement {
        let relation = ["equals", "at least", "at most", "near"][self.comparison as usize];
        let expected = format!("{} {relation} {}", self.metric, show(self.value));
        let pooled = Estimate::of(runs, &self.metric);
        let mut passed = true;
        for run in runs.iter_mut() {
            let own = run.metrics.get(&self.metric).map(|measure| measure.value());
            let (holds, found) = match self.comparison {
                Comparison::Near => (
                    pooled.is_some_and(|p| (p.low..=p.high).contains(&self.value)),
                    pooled.map(|p| p.to_string()),
                ),
                Comparison::Equals => (own == Some(self.value), own.map(show)),
                Comparison::AtLeast => (own.is_some_and(|own| own >= self.value), own.map(show)),
                Comparison::AtMost => (own.is_some_and(|own| own <= self.value), own.map(show)),
            };
            if !holds {
                passed = false;
                run.passed = false;
                run.problems.push(format!(
                    "expected {expected}, and found {}",
                    found.as_deref().unwrap_or("no value")
                ));
            }
        }
        let found = pooled.map_or_else(|| "no value".into(), |pooled| pooled.to_string());
        Judgement {
            point: runs.first().map(Run::point).unwrap_or_default(),
            expected,
            found,
            passed,
        }
    }
}
