//! A scenario's `expect` and `plot`, and the metrics that they may name.

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::{Error, Result};
use holdfast_host::{Identity, NodeKind};

use super::file::{ExpectEntry, ScenarioFile};
use super::network::node_named;
use super::reader::FieldReader;
use crate::expect::{Comparison, Expectation};
use crate::metrics::{audits, challenges, contracts, costs, is_rate};
use crate::{market, timeline};

/// The expectations for this point of the sweep. Those for other points are checked all the same.
pub(super) fn expectations(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    identity: &Identity,
) -> Result<Vec<Expectation>> {
    let mut all = Vec::new();
    for entry in file.expect.iter().flatten() {
        let expectations = comparisons(reader, entry, identity)?;
        if applies(reader, file, entry)? {
            all.extend(expectations);
        }
    }
    Ok(all)
}

pub(super) fn plotted(
    reader: &FieldReader<'_>,
    file: &ScenarioFile,
    identity: &Identity,
) -> Result<Vec<String>> {
    let names = file.plot.iter().flatten();
    names.map(|name| reader.with(name, |name| metric_named(reader, name, identity))).collect()
}

/// One expectation for each comparison that the entry has.
fn comparisons(
    reader: &FieldReader<'_>,
    entry: &ExpectEntry,
    identity: &Identity,
) -> Result<Vec<Expectation>> {
    let metric = reader.with(&entry.metric, |name| metric_named(reader, name, identity))?;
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
        all.push(Expectation { metric: metric.clone(), comparison, value });
    }
    if all.is_empty() || (entry.near.is_some() && !is_rate(&metric)) {
        let cause = "an expectation has `equals`, `at_least` or `at_most`, or for a rate `near`";
        return Err(reader.error_at(line, cause));
    }
    Ok(all)
}

fn parse_number(text: &str) -> Result<f64, String> {
    // A sweep's `10%` may stand for a fraction and for the rate that it should cause.
    let plain = match text.strip_suffix('%') {
        Some(percent) => format!("{}e-2", percent.trim()),
        None => text.to_owned(),
    };
    let number = plain.replace('_', "").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| format!("`{}` is not a number such as 1000, 0.5 or 10%", excerpt(text)))
}

/// Whether an expectation is for this point. One that is for no point would never be missed.
fn applies(reader: &FieldReader<'_>, file: &ScenarioFile, entry: &ExpectEntry) -> Result<bool> {
    let mut applies = true;
    for (name, value) in entry.when.iter().flat_map(|pairs| &pairs.0) {
        let wanted = value.value.trim();
        let swept = file.sweep.iter().flat_map(|pairs| &pairs.0);
        let mut values = swept.filter(|(key, _)| key.value == name.value).flat_map(|(_, all)| all);
        if !values.any(|known| known.value.trim() == wanted) {
            let cause =
                format!("the sweep never makes `{}` `{}`", excerpt(&name.value), excerpt(wanted));
            return Err(reader.error_at(name.referenced.line(), cause));
        }
        applies &= reader.sweep.contains(&(name.value.clone(), wanted.to_owned()));
    }
    Ok(applies)
}

/// The name as a run's metrics spell it, if there is such a metric.
fn metric_named(reader: &FieldReader<'_>, name: &str, identity: &Identity) -> Result<String> {
    let Some((node, metric)) = name.split_once('.') else {
        let known = [
            challenges::OF_A_RUN,
            timeline::METRICS,
            audits::OF_A_RUN,
            &[costs::BYTES, costs::CPU, contracts::HOOKS_FAILED],
            market::METRICS,
        ];
        check_known(name, &known.concat())?;
        return Ok(name.to_owned());
    };
    if let Some(contract) = reader.contracts.iter().find(|it| it.name == node && !it.is_built_in) {
        return contracts::check_known(contract, metric).map(|()| name.to_owned());
    }
    let node = node_named(node, identity)?;
    if node.kind != NodeKind::Blobber {
        return Err(Error::usage(format!(
            "only blobbers have metrics of their own, and {node} is not one"
        )));
    }
    check_known(metric, &[challenges::OF_A_BLOBBER, audits::OF_A_BLOBBER].concat())?;
    Ok(format!("{node}.{metric}"))
}

fn check_known(metric: &str, known: &[&str]) -> Result<()> {
    if known.contains(&metric) {
        return Ok(());
    }
    let hint = suggestion(metric, known.iter().copied());
    Err(Error::usage(format!("unknown metric `{}`{hint}", excerpt(metric))))
}
