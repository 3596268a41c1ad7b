//! Turns a scenario file into one checked plan for each point of its sweep, and runs them.

use std::fmt::Display;
use std::str::FromStr;

use holdfast_base::text::{excerpt, suggestion};
use holdfast_base::units::{GIB, MIB, Size, parse_count, parse_flag};
use holdfast_base::{Coin, Error, Result, Seconds};
use holdfast_devnet::{Fault, FaultForm, MAX_BLOCKS_PER_MINE};
use holdfast_host::{Identity, NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::settings::{SettingEntry, Settings};
use rayon::prelude::*;

use crate::expect::{Comparison, Expectation};
use crate::file::{self, Field, Scalar, ScenarioFile};
use crate::{MAX_RUNS, Outcome, Run, costs, market, metrics, proofs, seeds};

/// The most file bytes that one run may store, since they are held in memory.
const MAX_WORKLOAD: u64 = 2 * GIB;
const MAX_CHECKED_CHUNKS: u64 = 1_000_000;
/// Every point of a sweep holds each variable's name and value.
const MAX_VARIABLES: usize = 16;
const MAX_VARIABLE_BYTES: usize = 128;

pub(crate) struct AllocationPlan {
    pub count: u64,
    pub demand: Demand,
    pub files: u64,
    pub file_size: u64,
}

pub(crate) enum Action {
    Inject(NodeId, Fault),
    Clear(NodeId),
    Stake(NodeId, Coin),
    Warp(Seconds),
    /// The owner spot-checks one blobber, or every holder, on so many chunks of each allocation.
    Check(Option<NodeId>, u64),
}

pub(crate) struct Plan {
    pub sweep: Vec<(String, String)>,
    pub options: NetworkOptions,
    pub blocks: u64,
    pub loads: Vec<AllocationPlan>,
    pub change_every: u64,
    /// In order of time.
    pub timeline: Vec<(u64, Action)>,
    pub market: Option<market::MarketPlan>,
    pub finalize: bool,
    pub expectations: Vec<Expectation>,
    /// The metrics that the file plots or expects.
    pub named: Vec<String>,
}

/// Reads values for one point of the sweep, and says where a bad one stands.
pub(crate) struct FieldReader<'a> {
    file: &'a str,
    sweep: &'a [(String, String)],
}

impl FieldReader<'_> {
    pub fn at(&self, line: u64, cause: impl Display) -> Error {
        Error::usage(format!("{}:{line}: {cause}", self.file))
    }

    pub fn with<T, E: Display>(
        &self,
        text: &Scalar,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T> {
        self.on_line(text.referenced.line(), &text.value, parse)
    }

    fn on_line<T, E: Display>(
        &self,
        line: u64,
        text: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<T> {
        let mut value = text.trim();
        if let Some(name) = value.strip_prefix('$') {
            let known = self.sweep.iter().find(|(known, _)| known == name);
            value = &known
                .ok_or_else(|| {
                    let hint = suggestion(name, self.sweep.iter().map(|(known, _)| known.as_str()));
                    self.at(line, format!("the sweep has no variable `{}`{hint}", excerpt(name)))
                })?
                .1;
        }
        parse(value).map_err(|cause| self.at(line, cause))
    }

    pub fn parse<T: FromStr<Err: Display>>(&self, field: &Field) -> Result<Option<T>> {
        field.as_ref().map(|text| self.with(text, str::parse)).transpose()
    }

    pub fn count(&self, field: &Field, most: u64) -> Result<Option<u64>> {
        let bounded = |text: &str| match parse_count(text)? {
            count if count <= most => Ok(count),
            count => Err(Error::usage(format!("{count} is over the limit of {most}"))),
        };
        field.as_ref().map(|text| self.with(text, bounded)).transpose()
    }

    fn options(
        &self,
        file: &ScenarioFile,
        sets: &[(String, String)],
    ) -> Result<(NetworkOptions, Identity)> {
        let none = file::NetworkSection::default();
        let network = file.network.as_ref().unwrap_or(&none);
        let count =
            |field| Ok::<_, Error>(self.count(field, u32::MAX.into())?.map(|count| count as usize));
        let mut options = NetworkOptions {
            miners: count(&network.miners)?,
            sharders: count(&network.sharders)?,
            blobbers: count(&network.blobbers)?,
            validators: count(&network.validators)?,
            auditors: count(&network.auditors)?,
            ..NetworkOptions::default()
        };
        let entries = file.settings.as_ref().map(|entries| entries.distinct(self.file));
        for SettingEntry { path, line, value } in entries.transpose()?.unwrap_or_default() {
            let checked =
                |text: &str| Settings::default().set(path, text).map(|()| text.to_owned());
            let value = self.on_line(*line, value.as_deref().unwrap_or_default(), checked)?;
            options.sets.push((path.clone(), value));
        }
        if let Some(choice) = &file.proofs {
            options.sets.extend(self.with(choice, proofs::only)?);
        }
        options.sets.extend(
            sets.iter().chain(self.sweep.iter().filter(|(name, _)| name.contains('.'))).cloned(),
        );
        let identity = options.identity(None).map_err(|error| {
            Error::usage(error.to_string().replace("--", "network.")).about(self.file)
        })?;
        Ok((options, identity))
    }

    fn load(
        &self,
        written: &file::AllocationsEntry,
        identity: &Identity,
    ) -> Result<AllocationPlan> {
        let files = self.count(&written.files, 100_000)?.unwrap_or(1);
        let file_size = self.parse(&written.file_size)?.unwrap_or(Size(4096)).0;
        let roomy =
            files.saturating_mul(file_size.saturating_add(256)).saturating_mul(2).max(64 * MIB);
        let demand = Demand::at_any_price(
            self.count(&written.data, 256)?.unwrap_or(2),
            self.count(&written.parity, 256)?.unwrap_or(2),
            self.parse::<Size>(&written.size)?.map_or(roomy, |size| size.0),
        );
        let line = [&written.data, &written.parity, &written.size, &written.files]
            .into_iter()
            .flatten()
            .next()
            .map_or(1, |text| text.referenced.line());
        demand.check(&identity.settings.chain).map_err(|error| self.at(line, error))?;
        if demand.slots() > identity.blobbers as u64 {
            return Err(self.at(
                line,
                demand.shortage(identity.blobbers, Some("raise network.blobbers".into())),
            ));
        }
        Ok(AllocationPlan {
            count: self.count(&written.count, 100_000)?.unwrap_or(1),
            demand,
            files,
            file_size,
        })
    }

    fn action(
        &self,
        line: u64,
        entry: &file::TimelineEntry,
        identity: &Identity,
    ) -> Result<Action> {
        let node = || {
            let text = entry
                .node
                .as_ref()
                .ok_or_else(|| self.at(line, "this needs a `node`, such as blobber01"))?;
            self.with(text, |name| metrics::node_named(name, identity))
        };
        let kind: String = match (
            self.parse(&entry.fault)?,
            self.parse(&entry.warp)?,
            self.parse(&entry.stake)?,
            self.count(&entry.check, MAX_CHECKED_CHUNKS)?,
        ) {
            (Some(kind), None, None, None) => kind,
            (None, Some(span), None, None) => return Ok(Action::Warp(span)),
            (None, None, None, Some(chunks))
                if entry.node.is_none() || node()?.kind == NodeKind::Blobber =>
            {
                return Ok(Action::Check(node().ok(), chunks));
            }
            (None, None, Some(tokens), None)
                if matches!(node()?.kind, NodeKind::Blobber | NodeKind::Validator) =>
            {
                return Ok(Action::Stake(node()?, tokens));
            }
            _ => {
                return Err(self.at(
                    line,
                    "each entry has just one of `fault`, `warp`, `stake` on a provider, and `check` on blobbers",
                ));
            }
        };
        if kind == "clear" {
            return Ok(Action::Clear(node()?));
        }
        let ms = self.count(&entry.ms, 86_400_000)?;
        let fraction = self.parse(&entry.fraction)?;
        let strategy = self.parse(&entry.strategy)?;
        let (node, fault) = (
            node()?,
            FaultForm { node: String::new(), kind, ms, fraction, strategy }
                .fault()
                .map_err(|error| self.at(line, error))?,
        );
        match fault.needs() {
            Some(kind) if kind != node.kind => Err(self
                .at(line, format!("that fault is for a {}, and {node} is not one", kind.name()))),
            _ => Ok(Action::Inject(node, fault)),
        }
    }

    /// Whether an expectation is for this point. One that is for no point would never be missed.
    fn applies(&self, file: &ScenarioFile, written: &file::ExpectEntry) -> Result<bool> {
        let mut applies = true;
        for (name, value) in written.when.iter().flat_map(|pairs| &pairs.0) {
            let wanted = value.value.trim();
            let swept = file.sweep.iter().flat_map(|pairs| &pairs.0);
            let mut values =
                swept.filter(|(key, _)| key.value == name.value).flat_map(|(_, all)| all);
            if !values.any(|known| known.value.trim() == wanted) {
                let cause = format!(
                    "the sweep never makes `{}` `{}`",
                    excerpt(&name.value),
                    excerpt(wanted)
                );
                return Err(self.at(name.referenced.line(), cause));
            }
            applies &= self.sweep.contains(&(name.value.clone(), wanted.to_owned()));
        }
        Ok(applies)
    }

    fn expectation(
        &self,
        file: &ScenarioFile,
        written: &file::ExpectEntry,
        identity: &Identity,
    ) -> Result<Vec<Expectation>> {
        let metric = self.with(&written.metric, |name| metrics::checked_name(name, identity))?;
        let line = written.metric.referenced.line();
        if metric == costs::CPU {
            return Err(self.at(
                line,
                format!("`{metric}` differs between replays, so it can only be plotted"),
            ));
        }
        let comparisons = [
            (Comparison::Equals, &written.equals),
            (Comparison::AtLeast, &written.at_least),
            (Comparison::AtMost, &written.at_most),
            (Comparison::Near, &written.near),
        ];
        let number = |text: &str| {
            // A sweep's `10%` may stand for a fraction and for the rate that it should cause.
            let plain = text.strip_suffix('%').map_or(text.into(), |n| format!("{}e-2", n.trim()));
            plain.replace('_', "").parse::<f64>().ok().filter(|n| n.is_finite()).ok_or_else(|| {
                format!("`{}` is not a number such as 1000, 0.5 or 10%", excerpt(text))
            })
        };
        let given = comparisons
            .into_iter()
            .filter_map(|(comparison, field)| Some((comparison, field.as_ref()?)));
        let all = given
            .map(|(comparison, text)| {
                Ok(Expectation {
                    metric: metric.clone(),
                    comparison,
                    value: self.with(text, number)?,
                })
            })
            .collect::<Result<Vec<_>>>()?;
        if all.is_empty() || (written.near.is_some() && !metrics::is_rate(&metric)) {
            return Err(self.at(
                line,
                "an expectation has `equals`, `at_least` or `at_most`, or for a rate `near`",
            ));
        }
        Ok(if self.applies(file, written)? { all } else { Vec::new() })
    }

    fn plan(&self, file: &ScenarioFile, sets: &[(String, String)]) -> Result<(Plan, Vec<String>)> {
        let (options, identity) = self.options(file, sets)?;
        let blocks = self
            .count(&file.blocks, MAX_BLOCKS_PER_MINE)?
            .ok_or_else(|| self.at(1, "a scenario needs `blocks`, how long to run"))?;
        let written = file.workload.iter().flat_map(|workload| &workload.allocations);
        let loads = written.map(|load| self.load(load, &identity)).collect::<Result<Vec<_>>>()?;
        let bytes = loads
            .iter()
            .map(|load| (load.count * load.files).saturating_mul(load.file_size.max(1024)))
            .fold(0, u64::saturating_add);
        if bytes > MAX_WORKLOAD {
            return Err(Error::usage(format!(
                "{}: the workload is over the limit of {}",
                self.file,
                Size(MAX_WORKLOAD)
            )));
        }
        let mut timeline = Vec::new();
        for entry in file.timeline.iter().flatten() {
            let at = self
                .count(&entry.value.at, blocks)
                .map_err(|error| Error::usage(format!("{error} blocks that the scenario runs")))?;
            timeline.push((
                at.unwrap_or(0),
                self.action(entry.referenced.line(), &entry.value, &identity)?,
            ));
        }
        timeline.sort_by_key(|(at, _)| *at);
        let expectations = file
            .expect
            .iter()
            .flatten()
            .map(|written| self.expectation(file, written, &identity))
            .collect::<Result<Vec<_>>>()?
            .concat();
        let plotted: Vec<String> = file
            .plot
            .iter()
            .flatten()
            .map(|text| self.with(text, |name| metrics::checked_name(name, &identity)))
            .collect::<Result<_>>()?;
        let change_every = file
            .workload
            .as_ref()
            .map_or(Ok(None), |workload| self.count(&workload.change_every, u64::MAX))?
            .unwrap_or(0);
        let finalize = file.finalize.as_ref().map(|text| self.with(text, parse_flag));
        let plan = Plan {
            sweep: self.sweep.to_vec(),
            options,
            blocks,
            loads,
            change_every,
            timeline,
            market: market::MarketPlan::read(self, file, &identity)?,
            finalize: finalize.transpose()?.unwrap_or(false),
            named: expectations.iter().map(|it| &it.metric).chain(&plotted).cloned().collect(),
            expectations,
        };
        Ok((plan, plotted))
    }
}

/// Every combination of the sweep's values.
fn points(name: &str, file: &ScenarioFile) -> Result<Vec<Vec<(String, String)>>> {
    let reader = FieldReader { file: name, sweep: &[] };
    let mut points = vec![Vec::new()];
    for (key, values) in file.sweep.iter().flat_map(|pairs| &pairs.0) {
        if values.is_empty() || (points.len() * values.len()) as u64 > MAX_RUNS {
            return Err(reader
                .at(key.referenced.line(), format!("a sweep has from 1 to {MAX_RUNS} points")));
        }
        if points[0].len() == MAX_VARIABLES {
            let cause = format!("a sweep has at most {MAX_VARIABLES} variables");
            return Err(reader.at(key.referenced.line(), cause));
        }
        if let Some(long) = values.iter().chain([key]).find(|t| t.value.len() > MAX_VARIABLE_BYTES)
        {
            let cause =
                format!("a sweep's names and values have at most {MAX_VARIABLE_BYTES} bytes");
            return Err(reader.at(long.referenced.line(), cause));
        }
        if key.value.contains('.') {
            values.iter().try_for_each(|value| {
                reader.with(value, |text| Settings::default().set(&key.value, text))
            })?;
        }
        let with = |point: &Vec<_>, value: &Scalar| {
            [&point[..], &[(key.value.clone(), value.value.trim().to_owned())]].concat()
        };
        points = points
            .iter()
            .flat_map(|point| values.iter().map(move |value| with(point, value)))
            .collect();
    }
    Ok(points)
}

pub struct Scenario {
    name: String,
    about: String,
    seed: u64,
    runs: u64,
    plans: Vec<Plan>,
    featured: Vec<String>,
}

impl Scenario {
    /// Reads and checks all of a file before anything runs. `sets` change settings after the file does.
    pub fn read(name: &str, text: &str, sets: &[(String, String)]) -> Result<Self> {
        let file = file::read(name, text)?;
        let plan = |sweep: &Vec<_>| FieldReader { file: name, sweep }.plan(&file, sets);
        let (plans, mut plotted): (Vec<Plan>, Vec<_>) =
            points(name, &file)?.iter().map(plan).collect::<Result<_>>()?;
        let mut featured = plotted.swap_remove(0);
        if featured.is_empty() {
            let usual = ["passed", "missed", "miss_rate"];
            let names = if file.market.is_some() { market::FEATURED } else { usual };
            featured = names.map(String::from).to_vec();
        }
        let reader = FieldReader { file: name, sweep: &[] };
        let runs = reader.count(&file.runs, MAX_RUNS)?.unwrap_or(1);
        if let (0, Some(text)) = (runs, &file.runs) {
            return Err(reader.at(text.referenced.line(), "`runs` must be at least 1"));
        }
        Ok(Self {
            seed: reader.count(&file.seed, u64::MAX)?.unwrap_or(0),
            runs,
            name: file.name.unwrap_or_else(|| name.to_owned()),
            about: file.about.unwrap_or_default().trim().to_owned(),
            plans,
            featured,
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
            .map(|(plan, seed)| crate::run::run(plan, seed))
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
