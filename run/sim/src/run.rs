//! One run of one plan.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Coin, Draw, ErrorKind, Result, Round};
use holdfast_client::Client;
use holdfast_devnet::{Network, invariants};
use holdfast_host::{NetworkOptions, NodeId, NodeKind};
use holdfast_protocol::calls::{Call, FinalizeAllocation, ReadPoolLock, StakePoolLock};
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::provider::Role;

use crate::metrics::{self, Measure};
use crate::oversight::Oversight;
use crate::scenario::{Action, Plan};
use crate::workload::TrackedAllocation;
use crate::{Run, costs};

const HISTORY_POINTS: u64 = 200;

/// Runs `work` on a new network, and turns its error into the run's problem.
pub(crate) fn on_new_network(
    options: &NetworkOptions,
    seed: u64,
    work: impl FnOnce(&Network, &mut Run) -> Result<()>,
) -> Run {
    let mut run = Run { seed, ..Run::default() };
    let result = Network::start(&NetworkOptions { seed: Some(seed), ..options.clone() }).and_then(
        |network| {
            let result = work(&network, &mut run);
            run.rounds = network.status().round.0;
            run.block_hash = network.status().block_hash;
            result
        },
    );
    run.problems.extend(result.err().map(|error| error.to_string()));
    Run { passed: run.problems.is_empty(), ..run }
}

/// Whether something that makes a block could, as it cannot while every miner is offline.
pub(crate) fn unless_halted<T>(result: Result<T>) -> Result<bool> {
    match result {
        Err(error) if error.kind() == ErrorKind::Unreachable => Ok(false),
        result => result.map(|_| true),
    }
}

pub(crate) fn fund_reads(network: &Network, client: Client<'_>) -> Result<()> {
    if network.identity.settings.nodes.read_price == Coin::ZERO {
        return Ok(());
    }
    client.send(&ReadPoolLock {}.intent().paying(Coin::tokens(1000))).map(drop)
}

pub(crate) fn clear_all(network: &Network, nodes: impl IntoIterator<Item = NodeId>) -> Result<()> {
    nodes.into_iter().try_for_each(|node| network.clear(node))
}

/// Warps to the last expiry and settles every allocation.
pub(crate) fn finalize_all(network: &Network, client: Client<'_>) -> Result<()> {
    let last = client.allocations()?.iter().map(|view| view.allocation.expiration_date).max();
    network.warp(last.unwrap_or_default().since(network.now().time))?;
    for view in client.allocations()?.iter().filter(|view| !view.allocation.finalized) {
        client.send(&FinalizeAllocation { allocation_id: view.allocation.id }.intent())?;
    }
    Ok(())
}

fn act(
    network: &Network,
    client: Client<'_>,
    action: &Action,
    first_faults: &mut BTreeMap<NodeId, Round>,
    (oversight, allocations, draw): (&mut Oversight<'_>, &[AllocationId], &mut Draw),
) -> Result<()> {
    match *action {
        Action::Check(only, chunks) => allocations
            .iter()
            .try_for_each(|id| oversight.check(client, *id, (only, chunks), first_faults, draw)),
        Action::Inject(node, fault) => {
            first_faults.entry(node).or_insert(network.now().round);
            network.inject(node, fault)
        }
        Action::Clear(node) => network.clear(node),
        Action::Warp(span) => network.warp(span).map(drop),
        Action::Stake(node, tokens) => {
            let provider_type =
                if node.kind == NodeKind::Blobber { Role::Blobber } else { Role::Validator };
            let provider_id = network.nodes.account(node).unwrap_or_default();
            client
                .send(&StakePoolLock { provider_type, provider_id }.intent().paying(tokens))
                .map(drop)
        }
    }
}

fn history(challenges: &[ChallengeView], start: Round, end: Round) -> Vec<[u64; 3]> {
    let ended_by = |round: u64, result| {
        challenges
            .iter()
            .filter(|view| {
                metrics::passed(view) == Some(result)
                    && view.ending.as_ref().is_some_and(|e| e.round.0 <= round)
            })
            .count() as u64
    };
    let span = end.0 - start.0;
    let mut marks: Vec<u64> =
        (0..=HISTORY_POINTS).map(|point| span * point / HISTORY_POINTS).collect();
    marks.dedup();
    marks
        .into_iter()
        .map(|blocks| [blocks, ended_by(start.0 + blocks, true), ended_by(start.0 + blocks, false)])
        .collect()
}

pub(crate) fn run(plan: &Plan, seed: u64) -> Run {
    let run = match &plan.market {
        Some(market) => market.run(plan, seed),
        None => on_new_network(&plan.options, seed, |network, run| play(plan, network, run)),
    };
    Run { sweep: plan.sweep.clone(), ..run }
}

fn play(plan: &Plan, network: &Network, run: &mut Run) -> Result<()> {
    let link = network.link();
    let keys = network.keys(0)?;
    let mut draw = Draw::new(run.seed, "workload");
    let client = Client::new(&link, &keys);
    fund_reads(network, client)?;
    let mut owned = Vec::new();
    let changes = plan.blocks.checked_div(plan.change_every).unwrap_or(0);
    for load in plan.loads.iter().flat_map(|load| (0..load.count).map(move |_| load)) {
        let mut allocation =
            TrackedAllocation::allocate(client, load.demand, changes + load.files)?;
        let files = (0..load.files).map(|number| {
            Ok((TrackedAllocation::path(number)?, Some((draw.word(), load.file_size))))
        });
        allocation.write(client, files.collect::<Result<_>>()?)?;
        owned.push((allocation, load));
    }

    let mut timeline = plan.timeline.iter().peekable();
    let mut first_faults = BTreeMap::new();
    let mut start = Round(0);
    let mut halted = 0;
    let allocations = Vec::from_iter(owned.iter().map(|(allocation, _)| allocation.id));
    let mut oversight = Oversight::begin(network)?;
    let cpu = costs::thread_cpu();
    for block in 0..=plan.blocks {
        while let Some((_, action)) = timeline.next_if(|(at, _)| *at <= block) {
            act(
                network,
                client,
                action,
                &mut first_faults,
                (&mut oversight, &allocations, &mut draw),
            )
            .map_err(|error| error.about(format_args!("at block {block}")))?;
        }
        if block == 0 {
            start = network.now().round;
        } else if block.checked_rem(plan.change_every) == Some(0) && !owned.is_empty() {
            let place = draw.below(owned.len() as u64) as usize;
            let (allocation, load) = &mut owned[place];
            allocation.change(client, &mut draw, load.files.max(1), load.file_size)?;
        }
        if block < plan.blocks {
            halted += u64::from(!unless_halted(network.mine(1))?);
            oversight.watch(&first_faults);
        }
    }
    let cpu = costs::thread_cpu().zip(cpu).map(|(end, start)| end.saturating_sub(start) / 1000);

    // Faults of blobbers and validators stay, but the chain must answer for anything to be counted.
    clear_all(
        network,
        first_faults
            .keys()
            .copied()
            .filter(|node| matches!(node.kind, NodeKind::Miner | NodeKind::Sharder)),
    )?;
    let mut files = 0;
    let mut lost = 0;
    for (allocation, _) in &owned {
        if !client.allocation(allocation.id)?.allocation.finalized {
            let (stored, errors) = allocation.read_all(client)?;
            files = files + stored;
            lost = lost + errors.len() as u64;
        }
    }
    let end = network.now().round;
    let mut checked = invariants::check(network).into_result();
    if plan.finalize {
        finalize_all(network, client)?;
        checked = checked.and(invariants::check(network).into_result());
    }
    let challenges = client.challenges(ChallengeFilter { after: start, ..Default::default() })?;
    run.history = history(&challenges, start, end);
    run.metrics = metrics::measure(network, &challenges, &first_faults)?;
    oversight.measure(client, &first_faults, &mut run.metrics)?;
    let is_named = |metric: &str| plan.named.iter().any(|name| name == metric);
    let per_block = |total: f64| Measure::Number(total / plan.blocks.max(1) as f64);
    if is_named(costs::BYTES) {
        let others = ["spot_bytes", "audit_bytes"]
            .map(|name| run.metrics.get(name).map_or(0.0, |it| it.value()));
        let bytes = costs::challenge_bytes(network, &challenges)? as f64 + others[0] + others[1];
        run.metrics.insert(costs::BYTES.into(), per_block(bytes));
    }
    if let Some(cpu) = cpu.filter(|_| is_named(costs::CPU)) {
        run.metrics.insert(costs::CPU.into(), per_block(cpu as f64));
    }
    let total = |field: fn(&TrackedAllocation) -> u64| {
        owned.iter().map(|(allocation, _)| field(allocation)).sum()
    };
    let counts = [
        ("halted_blocks", halted),
        ("files", files),
        ("files_lost", lost),
        ("writes", total(|a| a.writes)),
        ("writes_refused", total(|a| a.refused)),
    ];
    run.metrics.extend(counts.map(|(name, count)| (name.to_owned(), Measure::Count(count))));
    checked
}
