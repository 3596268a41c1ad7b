//! One run of a scenario that has a workload and a timeline.
//!
//! ```text
//! upload ─▶ each block: actions that are due, a change to a file, mine ─▶ read back ─▶ measure
//! ```

use holdfast_base::{Coin, Draw, Result, Round};
use holdfast_client::Client;
use holdfast_devnet::{Network, invariants};
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::calls::{Call, StakePoolLock};
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::provider::Role;

use crate::Run;
use crate::metrics::costs::CpuTimer;
use crate::metrics::spot_checks::SpotCheckTracker;
use crate::metrics::{FirstFaults, Measure, audits, challenges, contracts, costs};
use crate::plan::{Action, AllocationPlan, Plan};
use crate::run::{clear_all, finalize_all, fund_reads, on_new_network, unless_halted};
use crate::workload::TrackedAllocation;

/// What the run counts itself, since the chain does not show it.
pub(crate) const METRICS: &[&str] =
    &["halted_blocks", "files", "files_lost", "writes", "writes_refused"];
pub(crate) const FEATURED: [&str; 3] = ["passed", "missed", "miss_rate"];

pub(crate) fn run(plan: &Plan, seed: u64) -> Run {
    on_new_network(&plan.options, seed, |network, run| {
        let link = network.link();
        let keys = network.keys(0)?;
        let mut timeline = TimelineRun::set_up(plan, network, Client::new(&link, &keys), seed)?;
        timeline.play()?;
        timeline.read_back()?;

        // A run that breaks an invariant is still measured.
        let mut checked = invariants::check(network).into_result();
        if plan.finalize {
            finalize_all(network, timeline.client)?;
            checked = checked.and(invariants::check(network).into_result());
        }
        timeline.measure(run)?;
        contracts::measure(network, plan.names(contracts::HOOKS_FAILED), run)?;
        checked
    })
}

struct TimelineRun<'a> {
    plan: &'a Plan,
    network: &'a Network,
    client: Client<'a>,
    draw: Draw,
    allocations: Vec<(TrackedAllocation, &'a AllocationPlan)>,
    first_faults: FirstFaults,
    spot_checks: SpotCheckTracker<'a>,
    observed: Observed,
}

/// What a run notes as it goes.
#[derive(Default)]
struct Observed {
    /// The round after the actions of block 0, and the round after the files were read back.
    start: Round,
    end: Round,
    halted_blocks: u64,
    cpu_micros: Option<u64>,
    files: u64,
    files_lost: u64,
}

impl<'a> TimelineRun<'a> {
    /// Makes the plan's allocations and uploads their files.
    fn set_up(plan: &'a Plan, network: &'a Network, client: Client<'a>, seed: u64) -> Result<Self> {
        fund_reads(network, client)?;
        let mut draw = Draw::new(seed, "workload");
        let changes = plan.blocks.checked_div(plan.change_every).unwrap_or(0);
        let mut allocations = Vec::new();
        for planned in &plan.allocations {
            for _ in 0..planned.count {
                allocations
                    .push((allocate_and_upload(client, planned, changes, &mut draw)?, planned));
            }
        }
        Ok(Self {
            plan,
            network,
            client,
            draw,
            allocations,
            first_faults: FirstFaults::new(),
            spot_checks: SpotCheckTracker::begin(network)?,
            observed: Observed::default(),
        })
    }

    fn play(&mut self) -> Result<()> {
        let plan = self.plan;
        let mut actions = plan.timeline.iter().peekable();
        let timer = CpuTimer::start();
        for block in 0..=plan.blocks {
            while let Some((_, action)) = actions.next_if(|(at, _)| *at <= block) {
                self.act(action).map_err(|error| error.about(format_args!("at block {block}")))?;
            }
            if block == 0 {
                self.observed.start = self.network.now().round;
            } else if block.checked_rem(plan.change_every) == Some(0) {
                self.change_a_file()?;
            }
            if block < plan.blocks {
                let was_mined = unless_halted(self.network.mine(1))?;
                self.observed.halted_blocks += u64::from(!was_mined);
                self.spot_checks.watch(&self.first_faults);
            }
        }
        self.observed.cpu_micros = timer.micros();
        Ok(())
    }

    fn act(&mut self, action: &Action) -> Result<()> {
        match *action {
            Action::Check(only, chunks) => self.spot_check(only, chunks),
            Action::Inject(node, fault) => {
                self.first_faults.entry(node).or_insert(self.network.now().round);
                self.network.inject(node, fault)
            }
            Action::Call(ref call) => {
                let allocations = self.allocations.iter().map(|(allocation, _)| allocation.id);
                call.send(self.network, &Vec::from_iter(allocations))
            }
            Action::Clear(node) => self.network.clear(node),
            Action::Warp(span) => self.network.warp(span).map(drop),
            Action::Stake(node, tokens) => self.stake(node, tokens),
        }
    }

    fn spot_check(&mut self, only: Option<NodeId>, chunks: u64) -> Result<()> {
        let Self { client, draw, first_faults, spot_checks, .. } = self;
        for (allocation, _) in &self.allocations {
            spot_checks.check(*client, allocation.id, only, chunks, first_faults, draw)?;
        }
        Ok(())
    }

    fn stake(&self, node: NodeId, tokens: Coin) -> Result<()> {
        let provider_type =
            if node.kind == NodeKind::Blobber { Role::Blobber } else { Role::Validator };
        let provider_id = self.network.nodes.account(node).unwrap_or_default();
        let lock = StakePoolLock { provider_type, provider_id };
        self.client.send(&lock.intent().paying(tokens)).map(drop)
    }

    fn change_a_file(&mut self) -> Result<()> {
        if self.allocations.is_empty() {
            return Ok(());
        }
        let index = self.draw.below(self.allocations.len() as u64) as usize;
        let (allocation, planned) = &mut self.allocations[index];
        allocation.change(self.client, &mut self.draw, planned.files.max(1), planned.file_size)
    }

    /// Downloads the files of every allocation that is still open, and counts those that are lost.
    fn read_back(&mut self) -> Result<()> {
        // Faults of blobbers and validators stay, but the chain must answer for anything to be counted.
        let keeps_chain = |node: &NodeId| matches!(node.kind, NodeKind::Miner | NodeKind::Sharder);
        clear_all(self.network, self.first_faults.keys().copied().filter(keeps_chain))?;
        for (allocation, _) in &self.allocations {
            if !self.client.allocation(allocation.id)?.allocation.finalized {
                let (stored, errors) = allocation.read_all(self.client)?;
                self.observed.files += stored;
                self.observed.files_lost += errors.len() as u64;
            }
        }
        self.observed.end = self.network.now().round;
        Ok(())
    }

    fn measure(&self, run: &mut Run) -> Result<()> {
        let Observed { start, end, cpu_micros, .. } = self.observed;
        let challenges =
            self.client.challenges(ChallengeFilter { after: start, ..Default::default() })?;
        run.history = challenges::history(&challenges, start, end);
        run.metrics = challenges::measure(self.network, &challenges, &self.first_faults)?;
        let metrics = &mut run.metrics;
        audits::measure(self.network, self.client, &self.spot_checks, &self.first_faults, metrics)?;

        let per_block = |total: f64| Measure::Number(total / self.plan.blocks.max(1) as f64);
        if self.plan.names(costs::BYTES) {
            let bytes = costs::proof_bytes(self.network, &challenges, metrics)?;
            metrics.insert(costs::BYTES.into(), per_block(bytes));
        }
        if let Some(micros) = cpu_micros.filter(|_| self.plan.names(costs::CPU)) {
            metrics.insert(costs::CPU.into(), per_block(micros as f64));
        }
        metrics.extend(self.counts().map(|(name, count)| (name.to_owned(), Measure::Count(count))));
        Ok(())
    }

    fn counts(&self) -> [(&'static str, u64); 5] {
        let allocations = || self.allocations.iter().map(|(allocation, _)| allocation);
        [
            ("halted_blocks", self.observed.halted_blocks),
            ("files", self.observed.files),
            ("files_lost", self.observed.files_lost),
            ("writes", allocations().map(|allocation| allocation.writes).sum()),
            ("writes_refused", allocations().map(|allocation| allocation.refused).sum()),
        ]
    }
}

/// A new allocation with its files, and with tokens locked for so many later `changes`.
fn allocate_and_upload(
    client: Client<'_>,
    planned: &AllocationPlan,
    changes: u64,
    draw: &mut Draw,
) -> Result<TrackedAllocation> {
    let mut allocation =
        TrackedAllocation::allocate(client, planned.demand, changes + planned.files)?;
    let mut files = Vec::new();
    for number in 0..planned.files {
        files.push((TrackedAllocation::path(number)?, Some((draw.word(), planned.file_size))));
    }
    allocation.write(client, files)?;
    Ok(allocation)
}
