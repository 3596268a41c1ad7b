//! A scenario's `derive`, `expect` and `plot`, and the metrics that they may name.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};
use holdfast_host::{Identity, NodeKind};

use super::file::{ExpectEntry, ScenarioFile};
use super::network::node_named;
use super::reader::{FieldReader, parse_number};
use super::{groups, sweep};
use crate::expect::{Comparison, Expectation};
use crate::formula::Formula;
use crate::metrics::catalogue::{OF_A_BLOBBER, OF_A_RUN};
use crate::metrics::{contracts, costs, is_rate};
use crate::plan::Group;

const MAX_DERIVED: usize = 100;

pub(super) struct MetricReader<'a> {
    reader: &'a FieldReader<'a>,
    identity: &'a Identity,
    groups: &'a [Group],
    pub derived: Vec<(String, Formula)>,
}

impl<'a> MetricReader<'a> {
    /// Reads the file's derived metrics. Each may use those before it.
    pub fn new(
        reader: &'a FieldReader<'a>,
        file: &ScenarioFile,
        identity: &'a Identity,
        groups: &'a [Group],
    ) -> Result<Self> {
        let mut metrics = Self { reader, identity, groups, derived: Vec::new() };
        for (name, text) in file.derive.iter().flat_map(|pairs| &pairs.0) {
            let line = name.referenced.line();
            metrics.check_new(&name.value).map_err(|error| reader.error_at(line, error))?;
            let formula = Formula::parse(&text.value, &|word| metrics.operand(word));
            let formula = formula.map_err(|error| reader.error_at(line, error))?;
            metrics.derived.push((name.value.clone(), formula));
        }
        Ok(metrics)
    }

    fn check_new(&self, name: &str) -> Result<()> {
        let is_plain = name.starts_with(char::is_alphabetic)
            && name.len() <= 64
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_plain || self.named(name).is_ok() || name.parse::<f64>().is_ok() {
            let cause = "a derived metric needs a new name of up to 64 letters, digits and _";
            return Err(Error::usage(cause));
        }
        if self.derived.len() == MAX_DERIVED {
            return Err(Error::usage(format!("a scenario derives {MAX_DERIVED} metrics at most")));
        }
        Ok(())
    }

    /// A number, or a metric's name. A variable of the sweep may stand for either.
    fn operand(&self, word: &str) -> Result<String> {
        let swept = self.reader.sweep.iter().find(|(name, _)| word.strip_prefix('$') == Some(name));
        let number = parse_number(swept.map_or(word, |(_, value)| value)).map(|it| it.to_string());
        match swept {
            Some((_, value)) => {
                number.or_else(|cause| self.named(value).map_err(|_| Error::usage(cause)))
            }
            None => number.or_else(|_| self.named(word)),
        }
    }

    /// The expectations for this point of the sweep. Those for other points are checked all the same.
    pub fn expectations(&self, file: &ScenarioFile) -> Result<Vec<Expectation>> {
        let mut all = Vec::new();
        for (place, entry) in file.expect.iter().flatten().enumerate() {
            let expectations = self.comparisons(entry, place)?;
            if self.applies(file, entry)? {
                all.extend(expectations);
            }
        }
        Ok(all)
    }

    pub fn plotted(&self, file: &ScenarioFile) -> Result<Vec<String>> {
        let names = file.plot.iter().flatten();
        names.map(|name| self.reader.with(name, |name| self.named(name))).collect()
    }

    /// One expectation for each comparison that the entry has.
    fn comparisons(&self, entry: &ExpectEntry, place: usize) -> Result<Vec<Expectation>> {
        let reader = self.reader;
        let metric = reader.with(&entry.metric, |name| self.named(name))?;
        let line = entry.metric.referenced.line();
        if metric == costs::CPU {
            let cause = format!("`{metric}` differs between replays, so it can only be plotted");
            return Err(reader.error_at(line, cause));
        }
        let mut all = Vec::new();
        for (comparison, field) in [
            (Comparison::Equals, &entry.equals),
            (Comparison::AtLeast, &entry.at_least),
            (Comparison::AtMost, &entry.at_most),
            (Comparison::Near, &entry.near),
        ] {
            let Some(text) = field else { continue };
            let value = reader.with(text, parse_number)?;
            all.push(Expectation { metric: metric.clone(), comparison, value, entry: place });
        }
        let is_derived = self.derived.iter().any(|(name, _)| *name == metric);
        if all.is_empty() || (entry.near.is_some() && (is_derived || !is_rate(&metric))) {
            let cause =
                "an expectation has `equals`, `at_least` or `at_most`, or for a rate `near`";
            return Err(reader.error_at(line, cause));
        }
        Ok(all)
    }

    /// Whether an expectation is for this point. One that is for no point would never be missed.
    fn applies(&self, file: &ScenarioFile, entry: &ExpectEntry) -> Result<bool> {
        let mut applies = true;
        for (name, value) in entry.when.iter().flat_map(|pairs| &pairs.0) {
            let wanted = value.value.trim();
            if !sweep::ever_has(file, &name.value, wanted) {
                let cause = format!(
                    "the sweep never makes `{}` `{}`",
                    excerpt(&name.value),
                    excerpt(wanted)
                );
                return Err(self.reader.error_at(name.referenced.line(), cause));
            }
            applies &= sweep::has(self.reader.sweep, &name.value, wanted);
        }
        Ok(applies)
    }

    fn of_the_run(&self, name: &str) -> Result<()> {
        let derived = self.derived.iter().map(|(name, _)| name.as_str());
        check_known(name, OF_A_RUN.iter().map(|it| it.name).chain(derived)).map_err(|error| {
            if self.reader.sweep.iter().any(|(variable, _)| variable == name) {
                Error::usage(format!("`{name}` is a variable of the sweep; write `${name}`"))
            } else if OF_A_BLOBBER.iter().any(|metric| metric.name == name) {
                Error::usage(format!(
                    "`{name}` is a blobber's or a group's, as in `blobbers.{name}`"
                ))
            } else {
                error
            }
        })
    }

    /// The name as a run's metrics spell it, if there is such a metric.
    fn named(&self, name: &str) -> Result<String> {
        let Some((owner, metric)) = name.split_once('.') else {
            return self.of_the_run(name).map(|()| name.to_owned());
        };
        let mut own = self.reader.contracts.iter().filter(|contract| !contract.is_built_in);
        if let Some(contract) = own.find(|contract| contract.name == owner) {
            return contracts::check_known(contract, metric).map(|()| name.to_owned());
        }
        let (owner, kind) = match groups::named(owner, self.groups) {
            Ok(places) => (owner.to_owned(), self.groups[places[0]].kind),
            Err(error) if !owner.ends_with(|c: char| c.is_ascii_digit()) => return Err(error),
            Err(_) => node_named(owner, self.identity).map(|node| (node.to_string(), node.kind))?,
        };
        if kind != NodeKind::Blobber {
            let cause = format!("only blobbers have metrics of their own, and {owner} is not one");
            return Err(Error::usage(cause));
        }
        check_known(metric, OF_A_BLOBBER.iter().map(|it| it.name))?;
        Ok(format!("{owner}.{metric}"))
    }
}

fn check_known<'a>(metric: &str, known: impl Iterator<Item = &'a str> + Clone) -> Result<()> {
    if known.clone().any(|name| name == metric) {
        return Ok(());
    }
    let hint = suggestion(metric, known);
    Err(Error::usage(format!("unknown metric `{}`{hint}", excerpt(metric))))
}
