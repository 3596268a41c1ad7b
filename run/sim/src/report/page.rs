//! A report's page of plots and tables.

use holdfast_base::text::escape_html;

use super::Rows;
use super::plot::Plot;
use crate::metrics::estimate::Estimate;
use crate::{Judgement, Legend, Outcome, Run};

/// The most points in the plot of a run's history. Its CSV file has them all.
const PLOTTED_POINTS: usize = 400;

fn exact(value: f64) -> Estimate {
    Estimate { value, low: value, high: value, is_interval: false }
}

/// A metric against the sweep's first variable, with a series for each value of the others.
pub(super) fn sweep_plot(outcome: &Outcome, metric: &str) -> Option<Plot> {
    let x_label = outcome.runs.first()?.sweep.first()?.0.clone();
    // An axis cannot be drawn through numbers at the ends of what a double holds.
    let drawable = |x: f64| x == 0.0 || (1e-12..1e20).contains(&x.abs());
    let numeric = outcome.runs.iter().all(|run| run.sweep[0].1.parse().is_ok_and(drawable));
    let [title, _] = outcome.describe(metric);
    let mut plot = Plot { title, x_label, categories: Vec::new(), series: Vec::new() };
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
        let rows = run.history.iter().rev().step_by(run.history.len() / PLOTTED_POINTS + 1).rev();
        (
            name.replace('_', " "),
            rows.map(|row| (row[0] as f64, exact(row[column] as f64))).collect(),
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

fn result_rows(outcome: &Outcome) -> Rows {
    let mut rows = outcome.summary();
    let headings = rows[0].iter_mut().rev().take(outcome.featured.len());
    headings.for_each(|name| *name = outcome.describe(name)[0].clone());
    rows
}

fn tables(outcome: &Outcome) -> String {
    let lost = outcome.runs.iter().flat_map(|run| run.lost.iter().map(move |file| (run, file)));
    let lost = lost.take(100).map(|(run, file)| {
        let name = format!("{} of {}", file.path, file.allocation.short());
        [run.seed.to_string(), run.point(), name, file.round.to_string(), file.cause.clone()]
    });
    let definitions = outcome.featured.iter().map(|name| {
        let [title, definition] = outcome.describe(name);
        [title, name.clone(), definition]
    });
    html_table("Results", &result_rows(outcome))
        + &html_table(
            "What the metrics mean",
            &rows(["title", "metric", "definition"], definitions),
        )
        + &html_table("Expectations", &expectation_rows(outcome))
        + &html_table(
            "The first lost files",
            &rows(["seed", "sweep", "file", "round", "cause"], lost),
        )
}

pub(super) fn page(outcome: &Outcome) -> String {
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
         <title>{name}</title><style>{}</style>\n<h1>{name}</h1>\n<p><b class=\"{class}\">{verdict}</b>: {good} of {} runs.</p>\n<p>{}</p>\n{}{plots}{}\
         <p><small>A rate is pooled over the runs, and its bar is the 99.9% interval. Any other figure is the mean, and its bar \
         runs from the least to the most. The data is in {}.</small></p></html>\n",
        include_str!("page.css"),
        outcome.runs.len(),
        escape_html(&outcome.about),
        html_table("Problems", &problem_rows(outcome))
            + &html_table(
                "Warnings",
                &rows(["warning"], outcome.warnings().into_iter().map(|it| [it.clone()]))
            ),
        tables(outcome),
        ["runs", "summary", "means", "metrics", "history", "providers"]
            .map(|name| format!("<a href=\"{name}.csv\">{name}.csv</a>"))
            .join(", "),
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
