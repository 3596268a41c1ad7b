//! One self-contained page of plots and tables, and the CSV files behind it.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;

use holdfast_base::text::{escape_html, printable};
use holdfast_base::{Error, Result};

use crate::metrics::estimate::Estimate;
use crate::plot::Plot;
use crate::{Judgement, Legend, Outcome, Run};

type Rows = Vec<Vec<String>>;

fn exact(value: f64) -> Estimate {
    Estimate { value, low: value, high: value }
}

/// A metric against the sweep's first variable, with a series for each value of the others.
fn sweep_plot(outcome: &Outcome, metric: &str) -> Option<Plot> {
    let x_label = outcome.runs.first()?.sweep.first()?.0.clone();
    // An axis cannot be drawn through numbers at the ends of what a double holds.
    let drawable = |x: f64| x == 0.0 || (1e-12..1e20).contains(&x.abs());
    let numeric = outcome.runs.iter().all(|run| run.sweep[0].1.parse().is_ok_and(drawable));
    let mut plot =
        Plot { title: metric.to_owned(), x_label, categories: Vec::new(), series: Vec::new() };
    for runs in outcome.points() {
        let value = &runs[0].sweep[0].1;
        let others = Run { sweep: runs[0].sweep[1..].to_vec(), ..Run::default() }.point();
        if !numeric && !plot.categories.contains(value) {
            plot.categories.push(value.clone());
        }
        let x = plot
            .categories
            .iter()
            .position(|known| known == value)
            .map(|place| place as f64)
            .or_else(|| value.parse().ok())?;
        if plot.series.iter().all(|(name, _)| *name != others) {
            plot.series.push((others.clone(), Vec::new()));
        }
        plot.series
            .iter_mut()
            .find(|(name, _)| *name == others)?
            .1
            .extend(Estimate::of(runs, metric).map(|y| (x, y)));
    }
    Some(plot)
}

fn history_plot(run: &Run) -> Option<Plot> {
    let series = |name: &str, column: usize| {
        (
            name.to_owned(),
            run.history.iter().map(|row| (row[0] as f64, exact(row[column] as f64))).collect(),
        )
    };
    let Legend { title, columns } = run.legend;
    let title = format!("{title} so far, in the run with seed {} {}", run.seed, run.point());
    (!run.history.is_empty()).then(|| Plot {
        title,
        x_label: "blocks".into(),
        categories: Vec::new(),
        series: vec![series(columns[0], 1), series(columns[1], 2)],
    })
}

fn html_table(title: &str, rows: &Rows) -> String {
    let row = |(place, cells): (usize, &Vec<String>)| {
        let tag = if place == 0 { "th" } else { "td" };
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| format!("<{tag}>{}</{tag}>", escape_html(cell)))
                .collect::<String>()
        )
    };
    match rows.len() {
        0 | 1 => String::new(),
        _ => format!(
            "<h2>{title}</h2><div class=\"scroll\"><table>\n{}</table></div>\n",
            rows.iter().enumerate().map(row).collect::<String>()
        ),
    }
}

fn rows<const N: usize>(headings: [&str; N], body: impl Iterator<Item = [String; N]>) -> Rows {
    [headings.map(String::from)].into_iter().chain(body).map(Vec::from).collect()
}

fn problem_rows(outcome: &Outcome) -> Rows {
    let problems = outcome.runs.iter().flat_map(|run| {
        run.problems.iter().map(|problem| [run.seed.to_string(), run.point(), problem.clone()])
    });
    rows(["seed", "sweep", "problem"], problems)
}

fn expectation_rows(outcome: &Outcome) -> Rows {
    let row = |Judgement { point, expected, found, passed }: &Judgement| {
        let verdict = if *passed { "met" } else { "MISSED" };
        [verdict.into(), point.clone(), expected.clone(), found.clone()]
    };
    rows(["", "sweep", "expected", "found"], outcome.expectations.iter().map(row))
}

fn page(outcome: &Outcome) -> String {
    let plots = outcome
        .featured
        .iter()
        .filter_map(|metric| sweep_plot(outcome, metric))
        .chain(outcome.runs.last().and_then(history_plot));
    let plots: String = plots.map(|plot| plot.to_html() + "\n").collect();
    let name = escape_html(&outcome.name);
    let good = outcome.runs.iter().filter(|run| run.passed).count();
    let (class, verdict) = if outcome.passed { ("c2", "Passed") } else { ("c1", "Failed") };
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>{name}</title><style>{}</style>\n<h1>{name}</h1>\n<p><b class=\"{class}\">{verdict}</b>: {good} of {} runs.</p>\n<p>{}</p>\n{}{plots}{}{}\
         <p><small>A rate is pooled over the runs, with its 99.9% interval. Any other figure is the mean, with the range. \
         The data is in <a href=\"runs.csv\">runs.csv</a>, <a href=\"summary.csv\">summary.csv</a> and <a href=\"history.csv\">history.csv</a>.</small></p></html>\n",
        include_str!("report.css"),
        outcome.runs.len(),
        escape_html(&outcome.about),
        html_table("Problems", &problem_rows(outcome)),
        html_table("Results", &outcome.summary()),
        html_table("Expectations", &expectation_rows(outcome)),
    )
}

impl Outcome {
    /// A heading, then the featured metrics for each point of the sweep.
    pub fn summary(&self) -> Rows {
        let sweep = self.runs.first().into_iter().flat_map(|run| &run.sweep);
        let heading = sweep.map(|(name, _)| name).chain(&self.featured).cloned().collect();
        let row = |runs: &[Run]| {
            let estimates = self.featured.iter().map(|metric| {
                Estimate::of(runs, metric).map_or("-".into(), |found| found.to_string())
            });
            runs[0].sweep.iter().map(|(_, value)| value.clone()).chain(estimates).collect()
        };
        [heading].into_iter().chain(self.points().map(row)).collect()
    }
}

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

/// Writes `index.html`, `runs.csv`, `summary.csv` and `history.csv`.
pub fn write_report(outcome: &Outcome, directory: &Path) -> Result<()> {
    std::fs::create_dir_all(directory)
        .and_then(|()| std::fs::write(directory.join("index.html"), page(outcome)))
        .map_err(Error::at(directory))?;

    write_csv(directory, "runs.csv", &runs_rows(outcome))?;
    write_csv(directory, "summary.csv", &summary_rows(outcome))?;
    write_csv(directory, "history.csv", &history_rows(outcome))
}

fn write_csv(directory: &Path, name: &str, rows: &Rows) -> Result<()> {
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
            if let Some(Estimate { value, low, high }) = Estimate::of(runs, name) {
                rows.push(csv_row(&runs[0], &[name, &value, &low, &high]));
            }
        }
    }
    rows
}

fn history_rows(outcome: &Outcome) -> Rows {
    let [first, second] = outcome.runs.first().map(|run| run.legend).unwrap_or_default().columns;
    let mut rows = vec![csv_heading(outcome, &["seed", "blocks", first, second])];
    for run in &outcome.runs {
        for [blocks, first, second] in &run.history {
            rows.push(csv_row(run, &[&run.seed, blocks, first, second]));
        }
    }
    rows
}
