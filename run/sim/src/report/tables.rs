//! A report's CSV files.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;

use holdfast_base::text::printable;
use holdfast_base::{Error, Result};

use super::Rows;
use crate::metrics::estimate::Estimate;
use crate::metrics::tokens;
use crate::{Outcome, ProviderRow, Run};

/// A spreadsheet would run text that begins like a formula, even after blanks. One that splits at
/// semicolons, as in much of Europe, also begins a cell after each of those.
fn defuse_formulas(cell: &str) -> String {
    let part = |part: &str| {
        let start = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        let is_number = part.parse().is_ok_and(f64::is_finite);
        let is_formula = start.starts_with(['=', '+', '-', '@']) && !is_number;
        if is_formula { format!("'{part}") } else { part.to_owned() }
    };
    printable(cell).split(';').map(part).collect::<Vec<_>>().join(";")
}

pub(super) fn write(outcome: &Outcome, directory: &Path) -> Result<()> {
    write_csv(directory, "runs.csv", runs_rows(outcome))?;
    write_csv(directory, "summary.csv", summary_rows(outcome))?;
    write_csv(directory, "means.csv", mean_rows(outcome))?;
    write_csv(directory, "metrics.csv", metric_rows(outcome))?;
    write_csv(directory, "history.csv", history_rows(outcome))?;
    write_csv(directory, "providers.csv", provider_rows(outcome))
}

fn write_csv(
    directory: &Path,
    name: &str,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> Result<()> {
    let mut file = csv::Writer::from_path(directory.join(name)).map_err(Error::at(directory))?;
    for row in rows {
        file.write_record(row.iter().map(|cell| defuse_formulas(cell)))
            .map_err(Error::at(directory))?;
    }
    file.flush().map_err(Error::at(directory))
}

/// Every metric that some run has.
fn metric_names(outcome: &Outcome) -> BTreeSet<&String> {
    outcome.runs.iter().flat_map(|run| run.metrics.keys()).collect()
}

/// The names of the sweep's variables, and then these.
fn csv_heading(outcome: &Outcome, names: &[&str]) -> Vec<String> {
    let sweep = outcome.runs.first().into_iter().flat_map(|run| &run.sweep);
    sweep.map(|(name, _)| name.clone()).chain(names.iter().map(ToString::to_string)).collect()
}

/// The values that the sweep gave a run, and then these.
fn csv_row(run: &Run, cells: &[&dyn Display]) -> Vec<String> {
    let sweep = run.sweep.iter().map(|(_, value)| value.clone());
    sweep.chain(cells.iter().map(ToString::to_string)).collect()
}

fn runs_rows(outcome: &Outcome) -> Rows {
    let metrics = metric_names(outcome);
    let mut heading = csv_heading(outcome, &["seed", "run_passed", "rounds", "block_hash"]);
    heading.extend(metrics.iter().map(ToString::to_string));
    let mut rows = vec![heading];
    for run in &outcome.runs {
        let mut row = csv_row(run, &[&run.seed, &run.passed, &run.rounds, &run.block_hash]);
        row.extend(metrics.iter().map(|name| {
            run.metrics.get(*name).map(|measure| measure.value().to_string()).unwrap_or_default()
        }));
        rows.push(row);
    }
    rows
}

fn summary_rows(outcome: &Outcome) -> Rows {
    let metrics = metric_names(outcome);
    let mut rows = vec![csv_heading(outcome, &["metric", "value", "low", "high"])];
    for runs in outcome.points() {
        for name in &metrics {
            if let Some(Estimate { value, low, high, .. }) = Estimate::of(runs, name) {
                rows.push(csv_row(&runs[0], &[name, &value, &low, &high]));
            }
        }
    }
    rows
}

/// Seeds are independent, though what happens within a run is not. So these errors hold for every metric.
fn mean_rows(outcome: &Outcome) -> Rows {
    let metrics = metric_names(outcome);
    let mut rows = vec![csv_heading(outcome, &["metric", "runs", "mean", "standard_error"])];
    for runs in outcome.points() {
        for name in &metrics {
            let values =
                Vec::from_iter(runs.iter().filter_map(|run| Some(run.metrics.get(*name)?.value())));
            if values.len() > 1 {
                let count = values.len() as f64;
                let mean = values.iter().sum::<f64>() / count;
                let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
                let error = (squares / (count - 1.0) / count).sqrt();
                rows.push(csv_row(&runs[0], &[name, &count, &mean, &error]));
            }
        }
    }
    rows
}

/// What each metric is, and what its `low` and `high` are in the summary.
fn metric_rows(outcome: &Outcome) -> Rows {
    let row = |name: &String| {
        let is_interval = Estimate::of(&outcome.runs, name).is_some_and(|it| it.is_interval);
        let range = if is_interval { "99.9% interval" } else { "least and most" };
        let [title, definition] = outcome.describe(name);
        vec![name.clone(), title, definition, range.into()]
    };
    let heading = ["metric", "title", "definition", "range"].map(String::from).to_vec();
    [heading].into_iter().chain(metric_names(outcome).into_iter().map(row)).collect()
}

fn history_rows(outcome: &Outcome) -> impl Iterator<Item = Vec<String>> {
    let [first, second] = outcome.runs.first().map(|run| run.legend).unwrap_or_default().columns;
    let rows = outcome.runs.iter().flat_map(|run| {
        let row =
            |[blocks, first, second]: &[u64; 3]| csv_row(run, &[&run.seed, blocks, first, second]);
        run.history.iter().map(row)
    });
    [csv_heading(outcome, &["seed", "blocks", first, second])].into_iter().chain(rows)
}

fn provider_rows(outcome: &Outcome) -> impl Iterator<Item = Vec<String>> {
    let names =
        "seed blocks seconds blobber online bytes_held bytes_sent bytes_received earned slashed";
    let rows = outcome.runs.iter().flat_map(|run| {
        run.providers.iter().map(|row| {
            let ProviderRow { position, blobber, bytes_held, bytes_sent, bytes_received, .. } = row;
            let start: [&dyn Display; 5] =
                [&run.seed, &position.block, &position.seconds, blobber, &u8::from(row.is_online)];
            let amounts: [&dyn Display; 5] =
                [bytes_held, bytes_sent, bytes_received, &tokens(row.earned), &tokens(row.slashed)];
            csv_row(run, &[start, amounts].concat())
        })
    });
    [csv_heading(outcome, &Vec::from_iter(names.split(' ')))].into_iter().chain(rows)
}
