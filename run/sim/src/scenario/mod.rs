//! Turns a scenario file into one checked plan for each point of its sweep, and runs them.

mod action;
mod call;
mod clock;
mod expect;
mod file;
mod groups;
mod market;
mod network;
mod proofs;
mod reader;
mod sweep;
mod timeline;
mod workload;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};
use holdfast_devnet::check_behaviour_names;
use holdfast_host::NetworkOptions;
use rayon::prelude::*;

use self::expect::MetricReader;
use self::file::ScenarioFile;
use self::reader::FieldReader;
use self::timeline::TimelineReader;
use crate::plan::Plan;
use crate::play::{self, Driver};
use crate::{MAX_RUNS, Outcome, Run, seeds};

/// The most rows of each series, over all runs.
const MAX_SERIES_ROWS: u64 = 5_000_000;

pub struct Scenario {
    name: String,
    about: String,
    seed: u64,
    runs: u64,
    plans: Vec<Plan>,
    formulas: Vec<(String, String)>,
    keeps_series: bool,
}

impl Scenario {
    /// Reads and checks all of a file before anything runs. Of `given`, it takes the extensions, and
    /// the single settings and the protocol version, which win over the file's. A key without a dot
    /// pins a variable of the sweep.
    pub fn read(name: &str, text: &str, given: &NetworkOptions) -> Result<Self> {
        check_behaviour_names(&given.extensions)?;
        let (sets, pinned) = given.sets.iter().cloned().partition(|(key, _)| key.contains('.'));
        let given = &NetworkOptions { sets, ..given.clone() };
        let contracts = &given.extensions.contracts_of(&given.extensions.names())?;
        let file = file::read(name, text, &contracts.settings())?;
        let reader = FieldReader { file_name: name, sweep: &[], given, contracts };
        let read = |point: Vec<_>| {
            let reader = FieldReader { sweep: &sweep::unpaired(&point), ..reader };
            Ok(Plan { sweep: point, ..read_plan(&reader, &file)? })
        };
        let plans = sweep::points(&reader, &file, &pinned)?.into_iter().map(read);
        let plans = plans.collect::<Result<_>>()?;
        let runs = reader.count(&file.runs, MAX_RUNS)?.unwrap_or(1);
        if runs == 0
            && let Some(text) = &file.runs
        {
            return Err(reader.error_at(text.referenced.line(), "`runs` must be at least 1"));
        }
        let formulas = file.derive.iter().flat_map(|pairs| &pairs.0);
        Ok(Self {
            seed: reader.count(&file.seed, u64::MAX)?.unwrap_or(0),
            runs,
            formulas: formulas
                .map(|(name, text)| (name.value.clone(), text.value.clone()))
                .collect(),
            name: file.name.unwrap_or_else(|| name.to_owned()),
            about: file.about.unwrap_or_default().trim().to_owned(),
            plans,
            keeps_series: false,
        })
    }

    /// Keeps only the points of the sweep that have these values.
    pub fn only(mut self, values: &[(String, String)]) -> Result<Self> {
        for (name, value) in values {
            self.plans.retain(|plan| sweep::has(&plan.sweep, name, value));
            if self.plans.is_empty() {
                let wanted = excerpt(&format!("{name}={value}")).to_string();
                return Err(Error::usage(format!("no point of the sweep has `{wanted}`")));
            }
        }
        Ok(self)
    }

    /// Has each run keep its series, for a report.
    pub fn with_series(self) -> Self {
        Self { keeps_series: true, ..self }
    }

    /// How many runs there are over all points of the sweep.
    pub fn total_runs(&self, runs: Option<u64>) -> u64 {
        runs.unwrap_or(self.runs).saturating_mul(self.plans.len() as u64)
    }

    fn series_rows(&self, runs: u64) -> usize {
        if self.keeps_series { (MAX_SERIES_ROWS / runs) as usize } else { 0 }
    }

    /// Runs each point with the same seeds, in parallel, and calls `done` as each run ends.
    pub fn run(
        &self,
        seed: Option<u64>,
        runs: Option<u64>,
        done: &(dyn Fn() + Sync),
    ) -> Result<Outcome> {
        let seeds =
            seeds(seed.unwrap_or(self.seed), runs.unwrap_or(self.runs), self.plans.len() as u64)?;
        let jobs: Vec<_> = self
            .plans
            .iter()
            .flat_map(|plan| seeds.iter().map(move |seed| (plan, *seed)))
            .collect();
        let rows = self.series_rows(jobs.len() as u64);
        let runs = jobs.into_par_iter().map(|(plan, seed)| play::run(plan, seed, rows, None));
        Ok(self.judge(runs.inspect(|_| done()).collect()))
    }

    /// Makes one run, which stops for `driver` before each block.
    pub fn drive(&self, seed: Option<u64>, driver: &mut dyn Driver) -> Result<Outcome> {
        let [plan] = &self.plans[..] else {
            return Err(Error::usage(
                "only one run can be driven; choose a point of the sweep with --point",
            ));
        };
        let run = play::run(plan, seed.unwrap_or(self.seed), self.series_rows(1), Some(driver));
        Ok(self.judge(vec![run]))
    }

    fn judge(&self, mut runs: Vec<Run>) -> Outcome {
        let expected = Vec::from_iter(self.plans.iter().map(|plan| &plan.expectations[..]));
        let expectations = crate::expect::judge(&expected, &mut runs);
        Outcome {
            passed: runs.iter().all(|run| run.passed),
            name: self.name.clone(),
            about: self.about.clone(),
            runs,
            expectations,
            featured: featured(&self.plans[0]),
            formulas: self.formulas.clone(),
        }
    }
}

fn read_plan(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<Plan> {
    let clock = clock::read(reader, file)?;
    let (usual, client_link) = groups::usual(reader, file)?;
    let mut groups = groups::read(reader, file, usual)?;
    let (options, identity) = network::read(reader, file, clock, &groups)?;
    groups.extend(groups::of_each_kind(&identity));
    let allocations = workload::allocations(reader, file, &identity)?;
    let count = allocations.iter().map(|planned| planned.count).sum();
    let timeline =
        TimelineReader { reader, clock, identity: &identity, groups: &groups, allocations: count };
    let metrics = MetricReader::new(reader, file, &identity, &groups)?;
    Ok(Plan {
        sweep: Vec::new(),
        options,
        clock,
        usual,
        client_link,
        allocations,
        places_at_random: workload::places_at_random(reader, file)?,
        timeline: timeline.read(file)?,
        expectations: metrics.expectations(file)?,
        plotted: metrics.plotted(file)?,
        change_every: workload::change_every(reader, file, clock)?,
        market: market::read(reader, file, clock, &identity)?,
        finalize: reader.flag(&file.finalize)?.unwrap_or(false),
        sample_every: clock::blocks(reader, clock, &file.sample_every)?.unwrap_or(1).max(1),
        derived: metrics.derived,
        groups,
    })
}

/// The metrics that the file plots, or else the usual ones for its kind.
fn featured(plan: &Plan) -> Vec<String> {
    if !plan.plotted.is_empty() {
        return plan.plotted.clone();
    }
    let usual = match plan.market {
        Some(_) => ["waste_per_slot", "peak_load", "blocks_to_start"],
        None if plan.clock.skips => ["files_lost", "files_unavailable", "repairs"],
        None => ["passed", "missed", "miss_rate"],
    };
    usual.map(String::from).to_vec()
}
