//! One run of a scenario.
//!
//! ```text
//! upload ─▶ each block: what is due, a change to a file, the market's turn, mine or skip ─▶ read back ─▶ measure
//! ```

mod actions;
mod agenda;
mod ledger;
mod losses;
mod measure;
mod pace;
mod rounding;
mod set_up;
mod world;

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use holdfast_base::{AllocationId, Draw, Error, Now, Result, Round, Seconds, Timestamp};
use holdfast_client::Client;
use holdfast_devnet::{MAX_BLOCKS_PER_MINE, Network, WALLETS};
use holdfast_host::{NetworkOptions, NodeId};
use holdfast_protocol::peers::SharderApi;
use serde::Serialize;

use self::actions::Arrival;
use self::agenda::Agenda;
use self::ledger::Ledger;
pub use self::ledger::ProviderRow;
use self::losses::Losses;
pub use self::losses::LostFile;
pub(crate) use self::pace::LONGEST_STRIDE;
use self::pace::Pace;
use self::world::World;
use crate::Run;
use crate::market::{MarketResults, Parties, Trading};
use crate::metrics::Measure;
use crate::metrics::costs::CpuTimer;
use crate::metrics::spot_checks::SpotCheckTracker;
use crate::plan::{AllocationPlan, Plan};
use crate::run::{on_new_network, unless_halted};
use crate::workload::TrackedAllocation;

const SERIES_CUT: &str = "a series was cut short at its limit of rows; raise `sample_every`";
/// Where time is skipped, blocks say little about delays, and are many. So spot checks are read less often.
const WATCH_EVERY: u64 = 16;

/// How far a run has come since its set-up.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Position {
    /// In the scenario's own count.
    pub block: u64,
    pub seconds: u64,
    pub round: Round,
}

/// A program that has its say before each block.
pub trait Driver {
    /// The workload has been stored in these allocations.
    fn begin(&mut self, network: &Arc<Network>, allocations: Vec<AllocationId>) -> Result<()>;
    fn before_block(&mut self, position: Position) -> Result<()>;
    /// The clock skips no further than this block.
    fn next_stop(&self) -> u64;
}

/// Each series gets `series_rows` rows at most.
pub(crate) fn run(
    plan: &Plan,
    seed: u64,
    series_rows: usize,
    driver: Option<&mut dyn Driver>,
) -> Run {
    let mut run = on_new_network(&plan.options, seed, |network, run| {
        let Some(results) = play(plan, network, Some(series_rows), driver, run)? else {
            return Ok(());
        };
        let mut metrics = results.metrics();
        if plan.market.as_ref().is_some_and(|market| market.attack.is_some()) {
            let options = NetworkOptions { seed: Some(seed), ..plan.options.clone() };
            let honest =
                play(plan, &Arc::new(Network::start(&options)?), None, None, &mut Run::default())?;
            metrics.extend(honest.iter().flat_map(|honest| results.against(honest)));
        }
        run.metrics.extend(metrics.into_iter().map(|(name, found)| (name.to_owned(), found)));
        Ok(())
    });
    for (name, formula) in &plan.derived {
        let value = formula.value(&|metric| run.metrics.get(metric).map(|it| it.value()));
        run.metrics.extend(value.map(|value| (name.clone(), Measure::Number(value))));
    }
    run.warnings.extend(rounding::warnings(plan, &run.metrics));
    let doubt =
        |name| format!("`{name}` goes by the blocks that are mined, so skipping changes it");
    run.warnings.extend(
        plan.named().filter(|_| plan.clock.skips).filter(|name| goes_by_blocks(name)).map(doubt),
    );
    Run { sweep: plan.sweep.clone(), ..run }
}

fn goes_by_blocks(name: &str) -> bool {
    let metric = name.rsplit('.').next().unwrap_or(name);
    ["audit", "spot", "trusted", "blocks_to"].iter().any(|part| metric.contains(part))
        || ["challenges", "passed", "failed", "expired", "missed", "miss_rate"].contains(&metric)
}

/// Without `series_rows` it is the honest run that an attack on the market is judged against, and only the
/// market is measured.
fn play(
    plan: &Plan,
    network: &Arc<Network>,
    series_rows: Option<usize>,
    mut driver: Option<&mut dyn Driver>,
    run: &mut Run,
) -> Result<Option<MarketResults>> {
    let is_measured = series_rows.is_some();
    let link = network.link();
    let keys = network.keys(0)?;
    let mut playthrough =
        Playthrough::new(plan, network, Client::new(&link, &keys), series_rows.unwrap_or(0))?;
    // The market's owners do not wait for blocks, so they cannot share a wallet with the workload or a call.
    let is_market_alone = plan.allocations.is_empty() && plan.timeline.is_empty();
    let wallet = if is_market_alone { 0 } else { WALLETS - 2 };
    let parties =
        plan.market.as_ref().map(|it| Parties::new(it, network, &link, wallet, is_measured));
    let parties = parties.transpose()?;
    let mut trading = parties.as_ref().map(Parties::begin).transpose()?;
    if let Some(driver) = &mut driver {
        driver.begin(network, playthrough.workload_ids())?;
    }
    let timer = CpuTimer::start();
    while playthrough.turn(
        trading.as_mut(),
        &mut driver,
        is_market_alone && !plan.clock.follows_chain,
    )? {}
    playthrough.cpu_micros = timer.micros();
    playthrough.end = network.now();

    playthrough.restore_chain(run)?;
    let mut results = trading.as_ref().map(Trading::results).transpose()?;
    playthrough.read_back()?;
    if is_measured && plan.finalize && !is_market_alone {
        playthrough.check(run);
    }
    playthrough.settle()?;
    if let Some((parties, results)) = parties.as_ref().zip(results.as_mut()) {
        parties.add_earnings(results)?;
    }
    if is_measured {
        playthrough.check(run);
        playthrough.measure(results.as_ref(), run)?;
    }
    Ok(results)
}

struct Playthrough<'a> {
    plan: &'a Plan,
    network: &'a Network,
    client: Client<'a>,
    draw: Draw,
    /// The workload's, which have plans, and then the market's.
    allocations: Vec<TrackedAllocation>,
    planned: Vec<&'a AllocationPlan>,
    world: World<'a>,
    agenda: Agenda<'a>,
    pace: Pace<'a>,
    losses: Losses,
    ledger: Ledger<'a>,
    spot_checks: SpotCheckTracker<'a>,
    arrivals: VecDeque<Arrival>,
    block: u64,
    /// Blocks that no miner made, whose time the next one covers in a scenario with a duration.
    unmade: u64,
    next_change: Option<u64>,
    series_rows: usize,
    samples: Vec<Position>,
    /// After the actions of block 0, and after the last block.
    start: Now,
    end: Now,
    halted_blocks: u64,
    faults: u64,
    upload_seconds: u64,
    cpu_micros: Option<u64>,
    warnings: BTreeSet<String>,
}

impl<'a> Playthrough<'a> {
    fn new(
        plan: &'a Plan,
        network: &'a Network,
        client: Client<'a>,
        series_rows: usize,
    ) -> Result<Self> {
        let world = World::new(plan, network)?;
        let mut draw = Draw::new(network.identity.seed, "workload");
        let before = network.now().time;
        let allocations = set_up::store(plan, network, client, &mut draw)?;
        set_up::await_links(network)?;
        Ok(Self {
            plan,
            network,
            client,
            draw,
            allocations,
            planned: set_up::planned(plan).collect(),
            world,
            agenda: Agenda::new(plan, network.identity.seed)?,
            pace: Pace::new(plan, network),
            losses: Losses::default(),
            ledger: Ledger::new(plan, network, series_rows > 0),
            spot_checks: SpotCheckTracker::begin(network)?,
            arrivals: VecDeque::new(),
            block: 0,
            unmade: 0,
            next_change: Some(plan.change_every).filter(|every| *every > 0),
            series_rows,
            samples: Vec::new(),
            start: network.now(),
            end: network.now(),
            halted_blocks: 0,
            faults: 0,
            upload_seconds: network.now().time.since(before).0,
            cpu_micros: None,
            warnings: BTreeSet::new(),
        })
    }

    fn workload_ids(&self) -> Vec<AllocationId> {
        self.allocations[..self.planned.len()].iter().map(|allocation| allocation.id).collect()
    }

    fn position(&self) -> Position {
        let now = self.network.now();
        Position { block: self.block, seconds: now.time.since(self.start.time).0, round: now.round }
    }

    /// The scenario's block, with those that writes and calls have mined if they count.
    fn caught_up(&self) -> u64 {
        let clock = self.plan.clock;
        let by_chain = self.position().seconds / clock.block_time.0;
        if clock.follows_chain && self.block > 0 { self.block.max(by_chain) } else { self.block }
    }

    /// Of the allocations that are open.
    fn expiries(&self) -> Result<Vec<Timestamp>> {
        let sharder = self.network.best_sharder()?;
        let views = self.allocations.iter().filter_map(|it| sharder.allocation(it.id).ok());
        Ok(views
            .filter(|it| !it.allocation.finalized)
            .map(|it| it.allocation.expiration_date)
            .collect())
    }

    /// Does one block's work. Returns whether there is more.
    fn turn(
        &mut self,
        mut trading: Option<&mut Trading<'_>>,
        driver: &mut Option<&mut dyn Driver>,
        ends_with_market: bool,
    ) -> Result<bool> {
        let block = self.block;
        let at_block = |error: Error| error.about(format_args!("at block {block}"));
        let mut has_changed = self.act().map_err(at_block)? || block == 0;
        if block == 0 {
            self.start = self.network.now();
        }
        self.change_a_file()?;
        let is_last = block >= self.plan.clock.blocks;
        if let Some(driver) = driver.as_deref_mut().filter(|_| !is_last) {
            has_changed |= self.hand_over(driver)?;
        }
        has_changed |= self.drop_unwanted()?;
        self.ledger.read(has_changed)?;
        self.sample(is_last)?;
        if is_last {
            return Ok(false);
        }
        if let Some(trading) = &mut trading {
            self.allocations.extend(trading.step(block).map_err(at_block)?);
            if ends_with_market && trading.is_over() {
                return Ok(false);
            }
        }
        self.mine(trading.as_deref(), driver.as_ref().map(|it| it.next_stop())).map(|()| true)
    }

    /// The driver may do anything to the network, so faults are read from there. Returns whether it gave any.
    fn hand_over(&mut self, driver: &mut dyn Driver) -> Result<bool> {
        let network = self.network;
        let before = self.position();
        driver.before_block(before)?;
        let changed = network.faults_changed_since(before.round)?;
        for node in changed.iter().copied() {
            if network.is_faulty(node) || network.has_lost_data(node)? {
                self.world.note_fault(node)?;
            }
            self.world.note_recovery(node);
        }
        if !changed.is_empty() {
            self.note_harm("a fault from the driver")?;
        }
        Ok(!changed.is_empty())
    }

    /// An owner begins no upload while its last one is on its way.
    fn change_a_file(&mut self) -> Result<()> {
        let is_due = self.next_change.is_some_and(|next| next <= self.block);
        if !is_due || self.network.is_sending(Some(NodeId::CLIENT)) {
            return Ok(());
        }
        let every = self.plan.change_every;
        self.next_change = (self.block / every + 1).checked_mul(every);
        if self.planned.is_empty() {
            return Ok(());
        }
        let index = self.draw.below(self.planned.len() as u64) as usize;
        let planned = self.planned[index];
        let allocation = &mut self.allocations[index];
        allocation.change(self.client, &mut self.draw, planned.files.max(1), planned.file_size)?;
        self.pace.note_activity();
        self.losses.review(self.network, allocation, "a write")
    }

    fn sample(&mut self, is_last: bool) -> Result<()> {
        let every = self.plan.sample_every;
        let is_due = self.samples.last().is_none_or(|last| last.block / every < self.block / every);
        if self.series_rows == 0 || !(is_due || is_last) {
            return Ok(());
        }
        if self.ledger.rows.len() < self.series_rows {
            self.ledger.add_rows(self.position())?;
        } else {
            self.warnings.insert(SERIES_CUT.into());
        }
        if self.samples.len() < self.series_rows {
            self.samples.push(self.position());
        }
        Ok(())
    }

    fn stride(&mut self, trading: Option<&Trading<'_>>, stop: Option<u64>) -> Result<u64> {
        let clock = self.plan.clock;
        let due =
            [self.agenda.next_block(), self.next_change, trading.and_then(Trading::next_turn)];
        let until = due.into_iter().chain([stop]).flatten().fold(clock.blocks, u64::min);
        let most = until.saturating_sub(self.caught_up());
        if most <= 1 {
            self.pace.note_activity();
            return Ok(1);
        }
        let stride = self.pace.stride(&self.world, &self.losses, most)?;
        if stride == 1 {
            return Ok(1);
        }
        self.ledger.read(true)?;
        let now = self.network.now().time;
        let to_expiry = self.expiries()?.into_iter().filter(|it| *it > now).min();
        Ok(to_expiry.map_or(stride, |it| it.since(now).0.div_ceil(clock.block_time.0).min(stride)))
    }

    fn mine(&mut self, trading: Option<&Trading<'_>>, stop: Option<u64>) -> Result<()> {
        let clock = self.plan.clock;
        if clock.skips && self.network.now().round.0 - self.start.round.0 > MAX_BLOCKS_PER_MINE {
            let cause = format!(
                "too little can be skipped: a run mines {MAX_BLOCKS_PER_MINE} blocks at most"
            );
            return Err(Error::too_large(cause));
        }
        let stride = self.stride(trading, stop)?;
        let span = stride + std::mem::take(&mut self.unmade);
        let mined = match trading {
            _ if span > 1 => self.network.mine_after(Seconds(span * clock.block_time.0)),
            Some(trading) => self.network.mine_with(&trading.bidders()),
            None => self.network.mine(1),
        };
        if !unless_halted(mined)? {
            self.halted_blocks += stride;
            self.unmade = if clock.follows_chain { span } else { 0 };
        }
        self.block += stride;
        self.block = self.caught_up().min(clock.blocks);
        if !clock.skips || self.network.now().round.0.is_multiple_of(WATCH_EVERY) {
            self.spot_checks.watch(&self.world.first_faults);
        }
        Ok(())
    }
}
