//! The steps that scenarios, the swarm and the search for attacks all take on their network.

use std::sync::Arc;

use holdfast_base::{Coin, Draw, ErrorKind, Result};
use holdfast_client::Client;
use holdfast_devnet::Network;
use holdfast_host::{NetworkOptions, NodeId};
use holdfast_protocol::calls::{Call, FinalizeAllocation, ReadPoolLock};

use crate::Run;

/// Runs `work` on a new network, and turns its error into the run's problem.
pub(crate) fn on_new_network(
    options: &NetworkOptions,
    seed: u64,
    work: impl FnOnce(&Arc<Network>, &mut Run) -> Result<()>,
) -> Run {
    let mut run = Run { seed, ..Run::default() };
    let options = NetworkOptions { seed: Some(seed), ..options.clone() };
    let result = Network::start(&options).map(Arc::new).and_then(|network| {
        let result = work(&network, &mut run);
        run.rounds = network.status().round.0;
        run.block_hash = network.status().block_hash;
        result
    });
    run.problems.extend(result.err().map(|error| error.to_string()));
    Run { passed: run.problems.is_empty(), ..run }
}

pub(crate) fn pick<T: Copy>(draw: &mut Draw, choices: &[T]) -> T {
    choices[draw.below(choices.len() as u64) as usize]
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
    network.settling(|| {
        for view in client.allocations()?.iter().filter(|view| !view.allocation.finalized) {
            client.send(&FinalizeAllocation { allocation_id: view.allocation.id }.intent())?;
        }
        Ok(())
    })
}
