//! `holdfast sim`

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::Args;
use holdfast_base::files::read_text;
use holdfast_base::text::printable;
use holdfast_base::{Result, ensure};
use holdfast_client::TransferProgress;
use holdfast_host::{Extensions, NetworkOptions};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_sim::{LostFile, Outcome, Run, Scenario};

use super::devnet::key_and_value;
use super::drive::LineDriver;
use super::output::{Bar, Output, columns, count};

/// How many failed runs are described to people.
const SHOWN: usize = 20;
const LOST_SHOWN: usize = 5;
const ATTACK_RUNS: u64 = 100;
const PROGRESS: &str = "{msg} {wide_bar} {pos}/{len} runs, {eta} left";

#[derive(Args)]
pub struct Sim {
    /// A scenario, such as scenarios/lost-disk.yaml
    #[arg(required_unless_present_any = ["swarm", "attack"], value_name = "SCENARIO.yaml")]
    scenario: Option<PathBuf>,
    /// Draw the network, settings, workload and faults from the seed instead
    #[arg(long, conflicts_with_all = ["scenario", "sets"])]
    swarm: bool,
    /// Search for a blobber's strategy that earns more than its proofs account for
    #[arg(long, conflicts_with_all = ["scenario", "sets", "swarm", "report"])]
    attack: bool,
    /// The first run's seed; each further run adds one [default: the scenario's, or 0]
    #[arg(long)]
    seed: Option<u64>,
    /// Runs for each point of the sweep [default: the scenario's, 100 for --attack, or 1]
    #[arg(long)]
    runs: Option<u64>,
    /// Change one setting, such as storagesc.blobber_slash=0.5, or pin a variable of the sweep
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = key_and_value)]
    sets: Vec<(String, String)>,
    /// Run only the points of the sweep that have this value
    #[arg(long = "point", value_name = "NAME=VALUE", value_parser = key_and_value, conflicts_with_all = ["swarm", "attack"])]
    points: Vec<(String, String)>,
    /// Serve one run's network, and wait for a line of input before each block
    #[arg(long, conflicts_with_all = ["swarm", "attack", "runs"])]
    drive: bool,
    /// The protocol version [default: the scenario's, or the latest]
    #[arg(long, value_name = "N")]
    protocol: Option<ProtocolVersion>,
    /// Write index.html, with plots, and the CSV files behind it
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
}

fn quoted(word: &str) -> String {
    let plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-=+".contains(c));
    if plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// A program with extensions has a name of its own, and only it can replay its runs.
fn program_name() -> String {
    let path = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    path.file_stem().map_or("holdfast".into(), |name| name.to_string_lossy().into())
}

impl Sim {
    fn replay_command(&self, seed: u64, point: &[(String, String)]) -> String {
        let search = if self.attack { "--attack" } else { "--swarm" };
        let what = self
            .scenario
            .as_ref()
            .map_or(search.into(), |path| quoted(&path.display().to_string()));
        let sets = self.sets.iter().map(|pair| ("set", pair));
        let flags = sets.chain(point.iter().map(|pair| ("point", pair)));
        let sets: String = flags
            .map(|(flag, (key, value))| format!(" --{flag} {}", quoted(&format!("{key}={value}"))))
            .collect();
        let protocol =
            self.protocol.map_or(String::new(), |version| format!(" --protocol {version}"));
        format!("{} sim {what}{sets}{protocol} --seed {seed} --runs 1", quoted(&program_name()))
    }

    fn failures(&self, outcome: &Outcome) -> String {
        let describe = |run: &Run| {
            let problems: String = run
                .problems
                .iter()
                .cloned()
                .chain(lost_files(run))
                .map(|line| format!("  {}\n", printable(&line)))
                .collect();
            format!(
                "seed {} {}\n{problems}  replay it with: {}\n",
                run.seed,
                printable(&run.point()),
                printable(&self.replay_command(run.seed, &run.sweep))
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
        text += ".";
        if self.swarm {
            text += &format!("\nFaults drawn: {}.", drawn(outcome, "faults."));
            text += &format!("\nControls used: {}.", drawn(outcome, "controls."));
        }
        if let Some(directory) = &self.report {
            text += &format!(" The report is {}.", directory.join("index.html").display());
        }
        text
    }
}

fn lost_files(run: &Run) -> impl Iterator<Item = String> {
    run.lost.iter().take(LOST_SHOWN).map(|file| {
        let LostFile { allocation, path, round, cause } = file;
        format!("{path} of allocation {} was lost in round {round}: {cause}", allocation.short())
    })
}

/// "3 offline, 1 wipe", over all the runs of a swarm.
fn drawn(outcome: &Outcome, prefix: &str) -> String {
    let mut totals = BTreeMap::<&str, f64>::new();
    for (name, measure) in outcome.runs.iter().flat_map(|run| &run.metrics) {
        if let Some(kind) = name.strip_prefix(prefix) {
            #[expect(clippy::float_arithmetic, reason = "they are small whole numbers")]
            totals
                .entry(kind)
                .and_modify(|total| *total += measure.value())
                .or_insert(measure.value());
        }
    }
    let kinds = Vec::from_iter(totals.iter().map(|(kind, total)| format!("{total} {kind}")));
    if kinds.is_empty() { "none".into() } else { kinds.join(", ") }
}

fn search_attacks(sim: &Sim, given: &NetworkOptions, out: Output) -> Result<()> {
    let runs = sim.runs.unwrap_or(ATTACK_RUNS);
    let bar = Bar::new("searching", PROGRESS);
    bar.start(runs);
    let attacks = holdfast_sim::attack(sim.seed.unwrap_or(0), runs, given, &|| bar.advance(1));
    drop(bar);
    super::attack::report(&attacks?, &|seed| sim.replay_command(seed, &[]), out)
}

/// Runs the scenario, or else the swarm, behind a progress bar.
fn simulate(sim: &Sim, given: &NetworkOptions) -> Result<Outcome> {
    let read = |path: &PathBuf| {
        let scenario = Scenario::read(&path.display().to_string(), &read_text(path)?, given)?;
        (if sim.report.is_some() { scenario.with_series() } else { scenario }).only(&sim.points)
    };
    let scenario = sim.scenario.as_ref().map(read).transpose()?;
    if let Some(scenario) = scenario.as_ref().filter(|_| sim.drive) {
        return scenario.drive(sim.seed, &mut LineDriver::default());
    }
    let bar = Bar::new("running", PROGRESS);
    let done = || bar.advance(1);
    match scenario {
        Some(scenario) => {
            bar.start(scenario.total_runs(sim.runs));
            scenario.run(sim.seed, sim.runs, &done)
        }
        None => {
            let runs = sim.runs.unwrap_or(1);
            bar.start(runs);
            holdfast_sim::swarm(sim.seed.unwrap_or(0), runs, given, &done)
        }
    }
}

pub fn run(sim: &Sim, extensions: Extensions, out: Output) -> Result<()> {
    let given = NetworkOptions {
        sets: sim.sets.clone(),
        protocol: sim.protocol,
        extensions,
        ..NetworkOptions::default()
    };
    if sim.attack {
        return search_attacks(sim, &given, out);
    }
    let outcome = simulate(sim, &given)?;
    let reported = sim
        .report
        .as_ref()
        .map_or(Ok(()), |directory| holdfast_sim::write_report(&outcome, directory));
    out.show(&outcome, || sim.describe(&outcome))?;
    for warning in outcome.warnings().into_iter().take(SHOWN) {
        super::output::note(&format!("warning: {}", printable(warning)));
    }
    if !outcome.passed {
        super::output::note(sim.failures(&outcome).trim_end());
    }
    reported?;
    ensure!(outcome.passed, "simulation_failed", "an expectation or an invariant did not hold");
    Ok(())
}
