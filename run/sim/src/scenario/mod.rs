//! Turns a scenario file into one checked plan for each point of its sweep, and runs them.

mod call;
mod expect;
mod file;
mod market;
mod network;
mod proofs;
mod reader;
mod sweep;
mod timeline;
mod workload;

use holdfast_base::Result;
use holdfast_devnet::{MAX_BLOCKS_PER_MINE, check_behaviour_names};
use holdfast_host::NetworkOptions;
use rayon::prelude::*;

use self::file::ScenarioFile;
use self::reader::FieldReader;
use crate::plan::Plan;
use crate::{MAX_RUNS, Outcome, Run, seeds};

pub struct Scenario {
    name: String,
    about: String,
    seed: u64,
    runs: u64,
    plans: Vec<Plan>,
    featured: Vec<String>,
}

impl Scenario {
    /// Reads and checks all of a file before anything runs. Of `given`, it takes the extensions, and
    /// the single settings and the protocol version, which win over the file's.
    pub fn read(name: &str, text: &str, given: &NetworkOptions) -> Result<Self> {
        check_behaviour_names(&given.extensions)?;
        let contracts = &given.extensions.contracts_of(&given.extensions.names())?;
        let file = file::read(name, text, &contracts.settings())?;
        let reader = FieldReader { file_name: name, sweep: &[], given, contracts };
        let plans: Vec<Plan> = sweep::points(&reader, &file)?
            .iter()
            .map(|sweep| read_plan(&FieldReader { sweep, ..reader }, &file))
            .collect::<Result<_>>()?;
        let runs = reader.count(&file.runs, MAX_RUNS)?.unwrap_or(1);
        if runs == 0
            && let Some(text) = &file.runs
        {
            return Err(reader.error_at(text.referenced.line(), "`runs` must be at least 1"));
        }
        Ok(Self {
            seed: reader.count(&file.seed, u64::MAX)?.unwrap_or(0),
            runs,
            name: file.name.unwrap_or_else(|| name.to_owned()),
            about: file.about.unwrap_or_default().trim().to_owned(),
            featured: featured(&plans[0]),
            plans,
        })
    }

    /// How many runs there are over all points of the sweep.
    pub fn total_runs(&self, runs: Option<u64>) -> u64 {
        runs.unwrap_or(self.runs).saturating_mul(self.plans.len() as u64)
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
        let mut runs: Vec<Run> = jobs
            .into_par_iter()
            .map(|(plan, seed)| run_plan(plan, seed))
            .inspect(|_| done())
            .collect();
        let mut expectations = Vec::new();
        for (plan, runs) in self.plans.iter().zip(runs.chunks_mut(seeds.len())) {
            expectations
                .extend(plan.expectations.iter().map(|expectation| expectation.judge(runs)));
        }
        let passed = runs.iter().all(|run| run.passed);
        Ok(Outcome {
            passed,
            name: self.name.clone(),
            about: self.about.clone(),
            runs,
            expectations,
            featured: self.featured.clone(),
        })
    }
}

fn read_plan(reader: &FieldReader<'_>, file: &ScenarioFile) -> Result<Plan> {
    let (options, identity) = network::read(reader, file)?;
    let blocks = reader
        .count(&file.blocks, MAX_BLOCKS_PER_MINE)?
        .ok_or_else(|| reader.error_at(1, "a scenario needs `blocks`, how long to run"))?;
    Ok(Plan {
        sweep: reader.sweep.to_vec(),
        options,
        blocks,
        allocations: workload::allocations(reader, file, &identity)?,
        timeline: timeline::read(reader, file, blocks, &identity)?,
        expectations: expect::expectations(reader, file, &identity)?,
        plotted: expect::plotted(reader, file, &identity)?,
        change_every: workload::change_every(reader, file)?,
        market: market::read(reader, file, blocks, &identity)?,
        finalize: reader.flag(&file.finalize)?.unwrap_or(false),
    })
}

/// The metrics that the file plots, or else the usual ones for its kind.
fn featured(plan: &Plan) -> Vec<String> {
    if !plan.plotted.is_empty() {
        return plan.plotted.clone();
    }
    let usual =
        if plan.market.is_some() { crate::market::FEATURED } else { crate::timeline::FEATURED };
    usual.map(String::from).to_vec()
}

fn run_plan(plan: &Plan, seed: u64) -> Run {
    let run = match &plan.market {
        Some(market) => crate::market::run(plan, market, seed),
        None => crate::timeline::run(plan, seed),
    };
    Run { sweep: plan.sweep.clone(), ..run }
}
