//! `holdfast durability`

use std::path::{Path, PathBuf};

use clap::Args;
use holdfast_base::files::read_text;
use holdfast_base::{Error, Result, Seconds};
use holdfast_host::{Extensions, NetworkOptions};
use holdfast_sim::{Estimate, Scenario, show};
use serde_json::json;

use super::output::{Output, note};

#[derive(Args)]
pub struct Durability {
    /// Data shards
    #[arg(long, value_name = "K")]
    data: u64,
    /// Parity shards
    #[arg(long, value_name = "M")]
    parity: u64,
    /// How often one shard fails in a year, such as 0.1
    #[arg(long, value_name = "PER_YEAR", value_parser = per_year)]
    failure_rate: f64,
    /// The mean time from a failure to its repair, such as 1d
    #[arg(
        long,
        value_name = "DURATION",
        required_unless_present = "from",
        conflicts_with = "from"
    )]
    repair_time: Option<Seconds>,
    /// Measure that time on real nodes, by running this scenario
    #[arg(long, value_name = "SCENARIO")]
    from: Option<PathBuf>,
    /// For the correlated figure, the share of a shard's failures that take its whole domain
    #[arg(long, value_name = "SHARE", default_value_t = 0.1)]
    correlated_share: f64,
    /// For the correlated figure, how many of a file's shards are in one domain
    #[arg(long, value_name = "SHARDS", default_value_t = 2)]
    domain_size: u64,
}

fn per_year(text: &str) -> Result<f64, &'static str> {
    text.parse().map_err(|_| "give the failures in a year as a number; 5% a month is 0.61")
}

/// The mean over the repairs of all its runs.
fn measured(path: &Path, extensions: Extensions) -> Result<f64> {
    let given = NetworkOptions { extensions, ..NetworkOptions::default() };
    let name = path.display().to_string();
    let scenario = Scenario::read(&name, &read_text(path)?, &given)?;
    if scenario.total_runs(Some(1)) > 1 {
        return Err(Error::usage(format!("{name} has a sweep, so it has no one time to repair")));
    }
    let outcome = scenario.run(None, None, &|| ())?;
    if let Some(problem) = outcome.runs.iter().flat_map(|run| &run.problems).next() {
        return Err(Error::invalid("simulation_failed", format!("{name}: {problem}")));
    }
    outcome.warnings().iter().for_each(|warning| note(&format!("warning: {warning}")));
    if Estimate::of(&outcome.runs, "repairs_unfinished").is_some_and(|it| it.high > 0.0) {
        note(
            "warning: some repairs did not finish, so the true time is longer than the measured one",
        );
    }
    let cause = "has no repair to time; give a holder a fault, and run until it is repaired";
    outcome.repair_seconds().ok_or_else(|| Error::usage(format!("{name} {cause}")))
}

pub fn run(given: &Durability, extensions: Extensions, out: Output) -> Result<()> {
    let Durability { data, parity, failure_rate, correlated_share, domain_size, .. } = *given;
    let repair_seconds = given.repair_time.unwrap_or_default().0 as f64;
    let mut model = holdfast_sim::Durability {
        data,
        parity,
        failure_rate,
        repair_seconds,
        correlated_share,
        domain_size,
    };
    model.check()?;
    if let Some(path) = &given.from {
        model.repair_seconds = measured(path, extensions)?;
    }
    let independent = holdfast_sim::Durability { correlated_share: 0.0, ..model }.annual_loss();
    let correlated = model.annual_loss();
    let figures = json!({
        "model": true,
        "annual_loss": independent,
        "annual_loss_correlated": correlated,
        "repair_time": model.repair_seconds,
        "correlated_share": correlated_share,
        "domain_size": domain_size,
    });
    out.show(&figures, || {
        format!(
            "This is a model, not a measurement. A {data}+{parity} file's shards each fail {} times a year, \
             and take {} to repair ({}).\n\n\
             The chance of losing one given file within a year:\n  \
             {independent:.2e}  if shards fail independently\n  \
             {correlated:.2e}  if a share of {} of the failures take {domain_size} shards at once",
            show(failure_rate),
            Seconds(model.repair_seconds.round() as u64),
            if given.from.is_some() { "measured on real nodes" } else { "as given" },
            show(correlated_share),
        )
    })
}
