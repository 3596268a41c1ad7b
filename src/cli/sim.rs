//! `holdfast sim`

use std::path::PathBuf;

use clap::Args;
use holdfast_base::files::read_text;
use holdfast_base::text::printable;
use holdfast_base::{Result, ensure};
use holdfast_client::TransferProgress;
use holdfast_sim::{Outcome, Run, Scenario};

use crate::devnet::key_and_value;
use crate::output::{Bar, Output, columns, count};

/// How many failed runs are described to people.
const SHOWN: usize = 20;

#[derive(Args)]
pub struct Sim {
    /// A scenario, such as scenarios/lost-disk.yaml
    #[arg(required_unless_present = "swarm", value_name = "SCENARIO.yaml")]
    scenario: Option<PathBuf>,
    /// Draw the network, settings, workload and faults from the seed instead
    #[arg(long, conflicts_with_all = ["scenario", "sets"])]
    swarm: bool,
    /// The first run's seed; each further run adds one [default: the scenario's, or 0]
    #[arg(long)]
    seed: Option<u64>,
    /// Runs for each point of the sweep [default: the scenario's, or 1]
    #[arg(long)]
    runs: Option<u64>,
    /// Change one setting, such as storagesc.blobber_slash=0.5
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    sets: Vec<(String, String)>,
    /// Write index.html, with plots, and the CSV files behind it
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
}

fn quoted(word: &str) -> String {
    let plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-=".contains(c));
    if plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

impl Sim {
    fn replay_command(&self, run: &Run) -> String {
        let what = self
            .scenario
            .as_ref()
            .map_or("--swarm".into(), |path| quoted(&path.display().to_string()));
        let sets: String = self
            .sets
            .iter()
            .map(|(key, value)| format!(" --set {}", quoted(&format!("{key}={value}"))))
            .collect();
        format!("holdfast sim {what}{sets} --seed {} --runs 1", run.seed)
    }

    fn failures(&self, outcome: &Outcome) -> String {
        let describe = |run: &Run| {
            let problems: String =
                run.problems.iter().map(|problem| format!("  {}\n", printable(problem))).collect();
            format!(
                "seed {} {}\n{problems}  replay it with: {}\n",
                run.seed,
                printable(&run.point()),
                printable(&self.replay_command(run))
            )
        };
        outcome.runs.iter().filter(|run| !run.passed).take(SHOWN).map(describe).collect()
    }

    fn describe(&self, outcome: &Outcome) -> String {
        let met = outcome.expectations.iter().filter(|judgement| judgement.passed).count();
        let good = outcome.runs.iter().filter(|run| run.passed).count();
        let mut text =
            format!("{}\n\n{}\n\n", printable(&outcome.name), columns(&[], outcome.summary()));
        text += &format!("{good} of {} passed", count(outcome.runs.len() as u64, "run"));
        if !outcome.expectations.is_empty() {
            text += &format!(
                ", and {met} of {} held",
                count(outcome.expectations.len() as u64, "expectation")
            );
        }
        text + "."
            + &self
                .report
                .as_ref()
                .map(|path| format!(" The report is {}.", path.join("index.html").display()))
                .unwrap_or_default()
    }
}

pub fn run(sim: &Sim, out: Output) -> Result<()> {
    let scenario = sim
        .scenario
        .as_ref()
        .map(|path| Scenario::read(&path.display().to_string(), &read_text(path)?, &sim.sets))
        .transpose()?;
    let bar = Bar::new("running", "{msg} {wide_bar} {pos}/{len} runs, {eta} left");
    bar.start(
        scenario.as_ref().map_or(sim.runs.unwrap_or(1), |scenario| scenario.total_runs(sim.runs)),
    );
    let outcome = match &scenario {
        Some(scenario) => scenario.run(sim.seed, sim.runs, &|| bar.advance(1)),
        None => {
            holdfast_sim::swarm(sim.seed.unwrap_or(0), sim.runs.unwrap_or(1), &|| bar.advance(1))
        }
    }?;
    drop(bar);
    let reported = sim
        .report
        .as_ref()
        .map_or(Ok(()), |directory| holdfast_sim::write_report(&outcome, directory));
    out.show(&outcome, || sim.describe(&outcome))?;
    if !outcome.passed {
        crate::output::note(sim.failures(&outcome).trim_end());
    }
    reported?;
    ensure!(outcome.passed, "simulation_failed", "an expectation or an invariant did not hold");
    Ok(())
}
