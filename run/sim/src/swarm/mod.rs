//! Runs that nobody wrote: the network, settings, workload and faults all come from the seed. The
//! invariants must hold throughout, and once the faults are healed the network must work again.

mod controls;
mod draws;
mod dying;
mod faults;
mod healing;

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::units::MIB;
use holdfast_base::{ClientId, Coin, Draw, Result, Seconds, ensure};
use holdfast_client::Client;
use holdfast_devnet::{Network, invariants};
use holdfast_host::{NetworkOptions, NodeId};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::market::Mechanism;
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::transaction::Intent;
use rayon::prelude::*;

use self::draws::{FILE_SIZES, draw_options};
use crate::metrics::Measure;
use crate::metrics::challenges::measure;
use crate::metrics::contracts::check_no_hook_failed;
use crate::run::{fund_reads, on_new_network, pick, unless_halted};
use crate::workload::{TrackedAllocation, tolerate};
use crate::{Outcome, Run, seeds};

const STEPS: u64 = 100;
const CHECK_EVERY: u64 = 50;

/// What the swarm knows of its network. A revert takes this back too.
#[derive(Clone, Default)]
struct SwarmState {
    owned: Vec<TrackedAllocation>,
    faulty: BTreeSet<NodeId>,
    /// How many faults and controls of each kind it has drawn, by the metric's name.
    drawn: BTreeMap<String, u64>,
}

struct Swarm<'a> {
    network: &'a Network,
    client: Client<'a>,
    state: SwarmState,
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

    /// One thing that a user or the world might do, and then a block.
    fn step(&mut self, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        let client = self.client;
        let count = self.state.owned.len();
        let place = draw.below(count as u64) as usize;
        let has_controls = network.identity.protocol.rules()?.allows_dev_calls;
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
            46 => self.outage(draw)?,
            47..49 if count > 0 => self.write_partway(place, draw)?,
            49..53 if count > 0 => self.write_and_die(place, draw)?,
            53..61 if has_controls => self.control(draw)?,
            _ => {}
        }
        unless_halted(network.mine(1))?;
        invariants::check_supply(network)
    }

    fn play(&mut self, draw: &mut Draw) -> Result<()> {
        let network = self.network;
        fund_reads(network, self.client)?;
        self.add_allocation(draw)?;
        let twice_at = draw.below(2 * STEPS);
        for step in 1..=STEPS {
            let mut result =
                if step == twice_at { self.step_twice(draw.word()) } else { self.step(draw) };
            if step % CHECK_EVERY == 0 {
                result = result.and_then(|()| invariants::check(network).into_result());
            }
            result.map_err(|error| error.about(format_args!("step {step}")))?;
        }
        self.heal(draw).map_err(|error| error.about("healing"))?;
        check_no_hook_failed(network)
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
        self.network.free_snapshot(snapshot)?;
        self.state = state;
        ensure!(
            steps(self)? == first,
            "invariant_broken",
            "the same steps after a revert gave another chain"
        );
        Ok(())
    }
}

fn play(network: &Network, run: &mut Run, draw: &mut Draw) -> Result<()> {
    tracing::debug!("{:?}", network.identity);
    let link = network.link();
    let keys = network.keys(0)?;
    let mut swarm =
        Swarm { network, client: Client::new(&link, &keys), state: SwarmState::default() };
    let played = swarm.play(draw);
    let drawn = swarm.state.drawn.iter();
    run.metrics.extend(drawn.map(|(name, count)| (name.clone(), Measure::Count(*count))));
    played?;
    let measured = measure(
        network,
        &swarm.client.challenges(ChallengeFilter::default())?,
        &Default::default(),
    )?;
    run.metrics.extend(measured.into_iter().filter(|(name, _)| !name.contains('.')));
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
    let has_several_challenges = given.identity(None)?.protocol.rules()?.updates_any_setting;
    let one = |seed| {
        let mut draw = Draw::new(seed, "swarm");
        let NetworkOptions { protocol, extensions, .. } = given.clone();
        let verify_all = Draw::new(seed, "verify all").below(4) == 0;
        let mut options =
            NetworkOptions { protocol, extensions, verify_all, ..draw_options(&mut draw) };
        // With small blocks, several challenges in each would leave no room for their answers.
        let has_room = options
            .sets
            .iter()
            .all(|(key, value)| !key.ends_with("block_transactions") || value != "8");
        if has_several_challenges && has_room && Draw::new(seed, "challenges").below(4) == 0 {
            options.sets.push(("storagesc.challenges_per_block".into(), "3".into()));
        }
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
        formulas: Vec::new(),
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
