//! What a scenario says must come out.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::Run;
use crate::metrics::catalogue::basis_of;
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
    /// The place in the file's list that it comes from, which is the same at every point.
    pub entry: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Judgement {
    pub point: String,
    pub expected: String,
    pub found: String,
    pub passed: bool,
}

/// Judges the runs of each point by its expectations, and marks those that miss. An entry that had nothing to
/// count at any of its points could not have failed, so it does.
pub(crate) fn judge(expected: &[&[Expectation]], runs: &mut [Run]) -> Vec<Judgement> {
    let seeds = runs.len() / expected.len();
    let mut with_substance = BTreeSet::new();
    for (expectations, runs) in expected.iter().zip(runs.chunks(seeds)) {
        let found = expectations.iter().filter(|it| runs.iter().any(|run| it.has_substance(run)));
        with_substance.extend(found.map(|expectation| expectation.entry));
    }
    let mut judgements = Vec::new();
    for (expectations, runs) in expected.iter().zip(runs.chunks_mut(seeds)) {
        judgements.extend(
            expectations.iter().map(|it| it.judge(runs, with_substance.contains(&it.entry))),
        );
    }
    judgements
}

impl Expectation {
    fn has_substance(&self, run: &Run) -> bool {
        let is_zero = |name: String| run.metrics.get(&name).is_some_and(|it| it.value() == 0.0);
        !basis_of(&self.metric).is_some_and(is_zero)
    }

    fn judge(&self, runs: &mut [Run], has_substance: bool) -> Judgement {
        let basis = basis_of(&self.metric).filter(|_| !has_substance);
        let nothing = basis.map(|basis| format!("nothing to count, since `{basis}` is 0"));
        let relation = self.comparison.words();
        let expected = format!("{} {relation} {}", self.metric, show(self.value));
        let pooled = Estimate::of(runs, &self.metric);
        let mut passed = true;
        for run in runs.iter_mut() {
            if let Some(found) = nothing.clone().or_else(|| self.miss(run, pooled)) {
                passed = false;
                run.passed = false;
                run.problems.push(format!("expected {expected}, and found {found}"));
            }
        }
        let found =
            nothing.or(pooled.map(|it| it.to_string())).unwrap_or_else(|| "no value".into());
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
