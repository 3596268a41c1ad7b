//! Runs that nobody wrote: the network, settings, workload and faults all come from the seed. The
//! invariants must hold throughout, and once the faults are healed the network must work again.

use std::collections::BTreeSet;

use holdfast_client::Client;
use holdfast_devnet::{Fault, Network, NodeId, NodeKind, Options, Strategy, invariants};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::challenge::ChallengeState;
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::units::MIB;
use holdfast_protocol::{ClientId, Coin, Draw, Rate, Result, Seconds, ensure};
use rayon::prelude::*;

use crate::metrics::{Measure, measure};
use crate::run::{clear_all, finalize_all, fund_reads, on_new_network, unless_halted};
use crate::workload::{Owned, is_bug};
use crate::{Outcome, Run, seeds};

const STEPS: u64 = 100;
const CHECK_EVERY: u64 = 50;
const FILE_SIZES: [u64; 8] = [0, 1, 63, 1000, 4097, 65_535, 65_537, 140_000];

fn pick<T: Copy>(draw: &mut Draw, choices: &[T]) -> T {
    choices[draw.below(choices.len() as u64) as usize]
}

fn draw_options(draw: &mut Draw) -> Options {
    let validators = 1 + draw.below(6);
    let mut sets = vec![(
        "storagesc.validators_per_challenge".to_owned(),
        (1 + draw.below(validators)).to_string(),
    )];
    for (key, choices) in [
        ("storagesc.time_unit", &["2h", "24h", "720h"][..]),
        ("storagesc.challenge_generation_gap", &["1", "1", "3"]),
        ("storagesc.max_challenge_completion_time", &["60s", "2m", "10m"]),
        ("storagesc.max_challenge_completion_rounds", &["50", "1200"]),
        ("storagesc.health_check_period", &["45s", "1h"]),
        ("storagesc.finalize_per_block", &["0", "1", "16"]),
        ("storagesc.blobber_slash", &["0", "0.1", "1"]),
        ("storagesc.validator_reward", &["0", "0.025", "0.333"]),
        ("storagesc.num_validators_rewarded", &["0", "1", "10"]),
        ("storagesc.block_reward.block_reward", &["0", "0.07"]),
        ("chain.max_block_transactions", &["8", "1000"]),
        ("blobber.write_price", &["0.001", "1", "7"]),
        ("blobber.read_price", &["0", "0", "0", "0.5"]),
        ("blobber.challenge_response.num_workers", &["2", "5"]),
        ("blobber.challenge_response.batch_size", &["2", "5"]),
        ("blobber.challenge_response.pause", &["0s", "2s", "5s"]),
    ] {
        sets.push((key.to_owned(), pick(draw, choices).to_owned()));
    }
    let mut count = |least: u64, most: u64| Some((least + draw.below(most - least + 1)) as usize);
    Options {
        miners: count(1, 4),
        sharders: count(1, 3),
        blobbers: count(2, 7),
        validators: Some(validators as usize),
        auditors: Some(0),
        sets,
        ..Options::default()
    }
}

fn draw_fault(draw: &mut Draw, kind: NodeKind) -> Fault {
    let (share, slow) =
        (Rate::percent(pick(draw, &[1, 10, 30, 50, 100])), pick(draw, &[300, 2000, 9000]));
    let strategies = [
        Strategy::Steer,
        Strategy::ForgeRoot,
        Strategy::Replay,
        Strategy::DuplicateTickets,
        Strategy::OwnMarker,
    ];
    let mut faults = vec![Fault::Offline, Fault::Offline, Fault::Slow(slow), Fault::Flaky(share)];
    match kind {
        NodeKind::Blobber => faults.extend([
            Fault::Lose(share),
            Fault::Corrupt(share),
            Fault::Wipe,
            Fault::Bitrot,
            Fault::RefuseCommits,
            Fault::Cheat(pick(draw, &strategies), share),
        ]),
        NodeKind::Validator => faults.extend([Fault::RejectAll, Fault::AcceptAll, Fault::Garbage]),
        _ => {}
    }
    pick(draw, &faults)
}

/// What the swarm knows of its network. A revert takes this back too.
#[derive(Clone, Default)]
struct Memory {
    owned: Vec<Owned>,
    faulty: BTreeSet<NodeId>,
    /// Blobbers that have lost data.
    damaged: BTreeSet<ClientId>,
}

struct Swarm<'a> {
    network: &'a Network,
    client: Client<'a>,
    memory: Memory,
}

/// Under faults anything may be refused, but nothing may break.
fn tolerate<T>(result: Result<T>) -> Result<Option<T>> {
    result.map(Some).or_else(|error| if is_bug(&error) { Err(error) } else { Ok(None) })
}

impl Swarm<'_> {
    fn allocate(&self, draw: &mut Draw, most: u64) -> Result<Owned> {
        let slots = 1 + draw.below(most);
        let data_shards = 1 + draw.below(slots);
        Owned::allocate(
            self.client,
            Demand::at_any_price(data_shards, slots - data_shards, 4 * MIB),
            STEPS,
        )
    }

    fn inject(&mut self, draw: &mut Draw) -> Result<()> {
        use NodeKind::*;
        let kind = pick(draw, &[Miner, Sharder, Blobber, Blobber, Blobber, Validator, Validator]);
        let (node, id) = pick(draw, &self.network.nodes.of(kind).collect::<Vec<_>>());
        let fault = draw_fault(draw, kind);
        tracing::debug!("round {}: {node} gets {fault:?}", self.network.now().round);
        self.memory.faulty.insert(node);
        if matches!(
            fault,
            Fault::Lose(_) | Fault::Corrupt(_) | Fault::Wipe | Fault::Bitrot | Fault::Cheat(..)
        ) {
            self.memory.damaged.insert(id);
        }
        self.network.inject(node, fault)
    }

    /// One thing that a user or the world might do, and then a block.
    fn step(&mut self, draw: &mut Draw) -> Result<()> {
        let (network, client, count) = (self.network, self.client, self.memory.owned.len());
        let place = draw.below(count as u64) as usize;
        match draw.below(100) {
            0..20 if count > 0 => {
                let size = pick(draw, &FILE_SIZES);
                self.memory.owned[place].change(client, draw, 4, size)?;
            }
            0..2 | 20..22 => self
                .memory
                .owned
                .extend(tolerate(self.allocate(draw, network.identity.blobbers as u64))?),
            22..24 if count > 0 => drop(self.memory.owned[place].read_all(client)?),
            24 if count > 1 => drop(tolerate(client.cancel(self.memory.owned[place].id))?),
            25..32 => self.inject(draw)?,
            32..39 if !self.memory.faulty.is_empty() => {
                let node = pick(draw, &Vec::from_iter(self.memory.faulty.iter().copied()));
                tracing::debug!("round {}: {node} is cleared", network.now().round);
                self.memory.faulty.remove(&node);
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
        let (snapshot, memory) = (self.network.snapshot()?, self.memory.clone());
        let steps = |swarm: &mut Self| {
            let mut draw = Draw::new(seed, "twice");
            (0..10).try_for_each(|_| swarm.step(&mut draw)).map(|()| swarm.network.status())
        };
        let first = steps(self)?;
        self.network.revert(snapshot)?;
        self.memory = memory;
        ensure!(
            steps(self)? == first,
            "invariant_broken",
            "the same steps after a revert gave another chain"
        );
        Ok(())
    }

    /// Every file must come back unless its allocation has lost more shards than it may have.
    fn check_files(&self) -> Result<()> {
        for owned in &self.memory.owned {
            let damaged = owned
                .blobbers
                .iter()
                .filter(|id| self.memory.damaged.contains(&(**id).into()))
                .count() as u64;
            let open = self
                .client
                .allocation(owned.id)?
                .allocation
                .check_active(self.network.now().time)
                .is_ok();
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

    /// With every fault cleared, new data must be stored, challenged, paid for and settled.
    fn heal(&mut self, draw: &mut Draw) -> Result<()> {
        let (network, client) = (self.network, self.client);
        clear_all(network, std::mem::take(&mut self.memory.faulty))?;
        network.mine(12)?;
        self.check_files()?;
        for view in client.allocations()?.iter().filter(|view| !view.allocation.finalized) {
            tolerate(client.cancel(view.allocation.id))?;
        }
        finalize_all(network, client)?;

        let mut fresh = self.allocate(draw, network.identity.blobbers as u64)?;
        fresh.write(client, vec![(Owned::path(0)?, Some((draw.word(), 70_000)))])?;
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
    let (link, keys) = (network.link(), network.keys(0)?);
    let mut swarm = Swarm { network, client: Client::new(&link, &keys), memory: Memory::default() };
    fund_reads(network, swarm.client)?;
    let mut first = swarm.allocate(draw, network.identity.blobbers as u64)?;
    first.change(swarm.client, draw, 4, 5000)?;
    swarm.memory.owned.push(first);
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
    let measured = measure(
        network,
        &swarm.client.challenges(ChallengeFilter::default())?,
        &Default::default(),
    )?;
    run.metrics = measured.into_iter().filter(|(name, _)| !name.contains('.')).collect();
    let total =
        |field: fn(&Owned) -> u64| Measure::Count(swarm.memory.owned.iter().map(field).sum());
    run.metrics.extend([
        ("writes".into(), total(|owned| owned.writes)),
        ("writes_refused".into(), total(|owned| owned.refused)),
    ]);
    Ok(())
}

/// Runs `runs` seeds from `seed` on in parallel, and calls `done` as each ends.
pub fn swarm(seed: u64, runs: u64, done: &(dyn Fn() + Sync)) -> Result<Outcome> {
    let one = |seed| {
        let mut draw = Draw::new(seed, "swarm");
        on_new_network(&draw_options(&mut draw), seed, |network, run| play(network, run, &mut draw))
    };
    let runs: Vec<Run> =
        seeds(seed, runs, 1)?.into_par_iter().map(one).inspect(|_| done()).collect();
    Ok(Outcome {
        passed: runs.iter().all(|run| run.passed),
        name: "Swarm".into(),
        about: "Each seed draws its own network, settings, workload and faults.".into(),
        runs,
        expectations: Vec::new(),
        featured: ["passed", "failed", "expired", "writes", "writes_refused"]
            .map(String::from)
            .to_vec(),
    })
}
