//! Runs that nobody wrote: the network, settings, workload and faults all come from the seed. The
//! invariants must hold throughout, and once the faults are healed the network must work again.

mod draws;

use std::collections::BTreeSet;

use holdfast_base::units::MIB;
use holdfast_base::{AllocationId, ClientId, Coin, Draw, Result, Seconds, ensure};
use holdfast_client::Client;
use holdfast_devnet::{Fault, Network, invariants};
use holdfast_host::{NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::challenge::ChallengeState;
use holdfast_protocol::market::Mechanism;
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::repair::{Repair, RepairState};
use holdfast_protocol::slot::Slot;
use holdfast_protocol::transaction::Intent;
use rayon::prelude::*;

use self::draws::{draw_fault, draw_options, pick};
use crate::metrics::Measure;
use crate::metrics::challenges::measure;
use crate::metrics::contracts::check_no_hook_failed;
use crate::run::{clear_all, finalize_all, fund_reads, on_new_network, unless_halted};
use crate::workload::{TrackedAllocation, is_bug};
use crate::{Outcome, Run, seeds};

const STEPS: u64 = 100;
const CHECK_EVERY: u64 = 50;
const BLOCKS_TO_HEAL: u64 = 200;
const FILE_SIZES: [u64; 8] = [0, 1, 63, 1000, 4097, 65_535, 65_537, 140_000];

/// What the swarm knows of its network. A revert takes this back too.
#[derive(Clone, Default)]
struct SwarmState {
    owned: Vec<TrackedAllocation>,
    faulty: BTreeSet<NodeId>,
}

struct Swarm<'a> {
    network: &'a Network,
    client: Client<'a>,
    state: SwarmState,
}

/// Under faults anything may be refused, but nothing may break.
fn tolerate<T>(result: Result<T>) -> Result<Option<T>> {
    result.map(Some).or_else(|error| if is_bug(&error) { Err(error) } else { Ok(None) })
}

impl Swarm<'_> {
    fn allocate(&self, draw: &mut Draw, market: Option<Mechanism>) -> Result<TrackedAllocation> {
        // Mostly some blobbers are left over, to take the slots that are freed.
        let blobbers = self.network.identity.blobbers as u64;
        let slots =
            pick(draw, &[blobbers, blobbers - 1, blobbers.div_ceil(2), blobbers.div_ceil(2)]);
        let data_shards = 1 + draw.below(slots).min(draw.below(slots));
        TrackedAllocation::rent(
            self.client,
            Demand::at_any_price(data_shards, slots - data_shards, 4 * MIB),
            STEPS,
            market,
        )
    }

    /// A new allocation with one file, half the time through the market.
    fn add_allocation(&mut self, draw: &mut Draw) -> Result<()> {
        use Mechanism::*;
        let market = pick(draw, &[None, None, None, Some(Race), Some(Window), Some(Reservations)]);
        if let Some(mut owned) = tolerate(self.allocate(draw, market))? {
            owned.change(self.client, draw, 4, 5000)?;
            self.state.owned.push(owned);
        }
        Ok(())
    }

    fn inject(&mut self, draw: &mut Draw) -> Result<()> {
        use NodeKind::*;
        let kinds =
            [Auditor, Miner, Sharder, Blobber, Blobber, Blobber, Blobber, Validator, Validator];
        let kind = pick(draw, &kinds[usize::from(self.network.identity.auditors == 0)..]);
        let (node, _) = pick(draw, &self.network.nodes.of(kind).collect::<Vec<_>>());
        let fault = draw_fault(draw, kind);
        tracing::debug!("round {}: {node} gets {fault:?}", self.network.now().round);
        self.state.faulty.insert(node);
        self.network.inject(node, fault)
    }

    fn wipe_a_holder(&mut self, id: AllocationId, draw: &mut Draw) -> Result<()> {
        let Some(view) = tolerate(self.client.allocation(id))? else { return Ok(()) };
        let holder = view.slots[draw.below(view.slots.len() as u64) as usize].blobber_id;
        let Some(node) = self.network.nodes.with_account(holder) else { return Ok(()) };
        self.network.inject(node, Fault::Wipe)
    }

    /// One thing that a user or the world might do, and then a block.
    fn step(&mut self, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        let client = self.client;
        let count = self.state.owned.len();
        let place = draw.below(count as u64) as usize;
        match draw.below(100) {
            0..20 if count > 0 => {
                let size = pick(draw, &FILE_SIZES);
                self.state.owned[place].change(client, draw, 4, size)?;
            }
            0..2 | 20..22 => self.add_allocation(draw)?,
            22..24 if count > 0 => drop(self.state.owned[place].read_all(client)?),
            24 if count > 1 => drop(tolerate(client.cancel(self.state.owned[place].id))?),
            25..32 => self.inject(draw)?,
            44..46 if count > 0 => self.wipe_a_holder(self.state.owned[place].id, draw)?,
            32..39 if !self.state.faulty.is_empty() => {
                let node = pick(draw, &Vec::from_iter(self.state.faulty.iter().copied()));
                tracing::debug!("round {}: {node} is cleared", network.now().round);
                self.state.faulty.remove(&node);
                network.clear(node)?;
            }
            39..42 => {
                _ = unless_halted(network.warp(Seconds(pick(draw, &[30, 600, 3000, 40_000]))))?
            }
            42..44 => drop(tolerate(
                client.send(&Intent::transfer(ClientId(draw.array()), Coin(draw.below(1000)))),
            )?),
            _ => {}
        }
        unless_halted(network.mine(1))?;
        invariants::check_supply(network)
    }

    /// The same steps after a revert must give the same chain.
    fn step_twice(&mut self, seed: u64) -> Result<()> {
        let snapshot = self.network.snapshot()?;
        let state = self.state.clone();
        let steps = |swarm: &mut Self| {
            let mut draw = Draw::new(seed, "twice");
            (0..10).try_for_each(|_| swarm.step(&mut draw)).map(|()| swarm.network.status())
        };
        let first = steps(self)?;
        self.network.revert(snapshot)?;
        self.state = state;
        ensure!(
            steps(self)? == first,
            "invariant_broken",
            "the same steps after a revert gave another chain"
        );
        Ok(())
    }

    /// Every file must come back unless its allocation has lost more shards than it may have.
    fn check_files(&self) -> Result<()> {
        let mut damaged_blobbers = Vec::new();
        for (node, id) in self.network.nodes.of(NodeKind::Blobber) {
            if self.network.has_lost_data(node)? {
                damaged_blobbers.push(id);
            }
        }
        for owned in &self.state.owned {
            let view = self.client.allocation(owned.id)?;
            let is_damaged = |slot: &&Slot| {
                damaged_blobbers.iter().any(|id| slot.is_or_was_held_by((*id).into()))
            };
            let damaged = view.slots.iter().filter(is_damaged).count() as u64;
            let open = view.check_active(self.network.now().time).is_ok();
            if open && let Some(error) = owned.read_all(self.client)?.1.pop() {
                let excused = damaged > if owned.degraded { 0 } else { owned.parity };
                ensure!(
                    excused || error.code() == "allocation_closed",
                    "invariant_broken",
                    "a file with enough good shards cannot be read: {error}"
                );
            }
        }
        Ok(())
    }

    /// A freed slot that some blobber could take, and whose files are not lost.
    fn stuck_repair(&self) -> Result<Option<Repair>> {
        let sharder = self.network.link().live_sharder()?;
        for repair in self
            .client
            .repairs(None)?
            .into_iter()
            .filter(|repair| repair.state == RepairState::Open)
        {
            let view = self.client.allocation(repair.allocation)?;
            let can_take = |(_, id): (NodeId, ClientId)| {
                let is_new = view.slots.iter().all(|slot| slot.blobber_id != id.into())
                    && !view.slots[repair.slot as usize].is_or_was_held_by(id.into());
                is_new
                    && sharder.provider(None, id).is_ok_and(|blobber| {
                        view.allocation
                            .demand()
                            .obstacle(&blobber, self.network.now().live)
                            .is_none()
                    })
            };
            if view.check_active(self.network.now().time).is_ok()
                && self.network.nodes.of(NodeKind::Blobber).any(can_take)
            {
                return Ok(Some(repair));
            }
        }
        Ok(None)
    }

    fn await_repairs(&self) -> Result<()> {
        for _ in 0..BLOCKS_TO_HEAL {
            if self.stuck_repair()?.is_none() {
                return Ok(());
            }
            self.network.mine(1)?;
        }
        let stuck = self.stuck_repair()?;
        ensure!(
            stuck.is_none(),
            "invariant_broken",
            "a slot that could be repaired is not: {stuck:?}"
        );
        Ok(())
    }

    /// With every fault cleared, freed slots must be repaired, and new data must be stored, challenged, paid for and settled.
    fn heal(&mut self, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        let client = self.client;
        clear_all(network, std::mem::take(&mut self.state.faulty))?;
        network.mine(12)?;
        self.await_repairs()?;
        self.check_files()?;
        for view in client.allocations()?.iter().filter(|view| !view.allocation.finalized) {
            tolerate(client.cancel(view.allocation.id))?;
        }
        finalize_all(network, client)?;

        // Exclusions end meanwhile.
        network.mine(12)?;
        let mut fresh = self.allocate(draw, None)?;
        fresh.write(client, vec![(TrackedAllocation::path(0)?, Some((draw.word(), 70_000)))])?;
        network.mine(15)?;
        let challenges = client
            .challenges(ChallengeFilter { allocation: Some(fresh.id), ..Default::default() })?;
        let progress = !fresh.degraded
            && fresh.read_all(client)?.1.is_empty()
            && challenges.iter().any(|view| view.passed);
        ensure!(
            progress,
            "invariant_broken",
            "after healing, a new file was not stored whole, read back and challenged"
        );
        finalize_all(network, client)?;
        let open = client
            .challenges(ChallengeFilter::default())?
            .into_iter()
            .find(|view| view.state == ChallengeState::Open);
        ensure!(
            open.is_none(),
            "invariant_broken",
            "a challenge is open after every allocation has closed"
        );
        invariants::check(network).into_result()
    }
}

fn play(network: &Network, run: &mut Run, draw: &mut Draw) -> Result<()> {
    tracing::debug!("{:?}", network.identity);
    let link = network.link();
    let keys = network.keys(0)?;
    let mut swarm =
        Swarm { network, client: Client::new(&link, &keys), state: SwarmState::default() };
    fund_reads(network, swarm.client)?;
    swarm.add_allocation(draw)?;
    let twice_at = draw.below(2 * STEPS);
    for step in 1..=STEPS {
        let mut result =
            if step == twice_at { swarm.step_twice(draw.word()) } else { swarm.step(draw) };
        if step % CHECK_EVERY == 0 {
            result = result.and_then(|()| invariants::check(network).into_result());
        }
        result.map_err(|error| error.about(format_args!("step {step}")))?;
    }
    swarm.heal(draw).map_err(|error| error.about("healing"))?;
    check_no_hook_failed(network)?;
    let measured = measure(
        network,
        &swarm.client.challenges(ChallengeFilter::default())?,
        &Default::default(),
    )?;
    run.metrics = measured.into_iter().filter(|(name, _)| !name.contains('.')).collect();
    let total = |field: fn(&TrackedAllocation) -> u64| {
        Measure::Count(swarm.state.owned.iter().map(field).sum())
    };
    let repairs = swarm.client.repairs(None)?;
    let views = swarm.client.allocations()?;
    let count = |count: usize| Measure::Count(count as u64);
    run.metrics.extend([
        ("audits".into(), count(swarm.client.audits(None)?.len())),
        (
            "repairs".into(),
            count(repairs.iter().filter(|repair| repair.state == RepairState::Done).count()),
        ),
        (
            "requests_started".into(),
            count(views.iter().filter_map(|view| view.request.as_ref()?.started).count()),
        ),
        ("writes".into(), total(|owned| owned.writes)),
        ("writes_refused".into(), total(|owned| owned.refused)),
    ]);
    Ok(())
}

/// Runs `runs` seeds from `seed` on in parallel, and calls `done` as each ends. Of `given`, it takes
/// the protocol version and the extensions.
pub fn swarm(
    seed: u64,
    runs: u64,
    given: &NetworkOptions,
    done: &(dyn Fn() + Sync),
) -> Result<Outcome> {
    given.identity(None)?;
    let one = |seed| {
        let mut draw = Draw::new(seed, "swarm");
        let NetworkOptions { protocol, extensions, .. } = given.clone();
        let options = NetworkOptions { protocol, extensions, ..draw_options(&mut draw) };
        on_new_network(&options, seed, |network, run| play(network, run, &mut draw))
    };
    let runs: Vec<Run> =
        seeds(seed, runs, 1)?.into_par_iter().map(one).inspect(|_| done()).collect();
    Ok(Outcome {
        passed: runs.iter().all(|run| run.passed),
        name: "Swarm".into(),
        about: "Each seed draws its own network, settings, workload and faults.".into(),
        runs,
        expectations: Vec::new(),
        featured: [
            "passed",
            "failed",
            "expired",
            "writes",
            "writes_refused",
            "audits",
            "repairs",
            "requests_started",
        ]
        .map(String::from)
        .to_vec(),
    })
}
