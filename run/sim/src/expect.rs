//! What a scenario says must come out.

use serde::Serialize;

use crate::Run;
use crate::metrics::estimate::{Estimate, show};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    /// These three must hold in every run.
    Equals,
    AtLeast,
    AtMost,
    /// The value must lie in the confidence interval of the rate over all runs of one point.
    Near,
}

impl Comparison {
    fn words(self) -> &'static str {
        match self {
            Self::Equals => "equals",
            Self::AtLeast => "at least",
            Self::AtMost => "at most",
            Self::Near => "near",
        }
    }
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
        let relation = self.comparison.words();
        let expected = format!("{} {relation} {}", self.metric, show(self.value));
        let pooled = Estimate::of(runs, &self.metric);
        let mut passed = true;
        for run in runs.iter_mut() {
            if let Some(found) = self.miss(run, pooled) {
                passed = false;
                run.passed = false;
                run.problems.push(format!("expected {expected}, and found {found}"));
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

    /// What was found, if this run does not meet it.
    fn miss(&self, run: &Run, pooled: Option<Estimate>) -> Option<String> {
        let own = run.metrics.get(&self.metric).map(|measure| measure.value());
        let holds = match self.comparison {
            Comparison::Equals => own == Some(self.value),
            Comparison::AtLeast => own.is_some_and(|own| own >= self.value),
            Comparison::AtMost => own.is_some_and(|own| own <= self.value),
            Comparison::Near => pooled.is_some_and(|it| (it.low..=it.high).contains(&self.value)),
        };
        if holds {
            return None;
        }
        let found = if self.comparison == Comparison::Near {
            pooled.map(|pooled| pooled.to_string())
        } else {
            own.map(show)
        };
        Some(found.unwrap_or_else(|| "no value".into()))
    }
}
