//! Storing a scenario's workload.

use holdfast_base::{Draw, Error, Result};
use holdfast_client::Client;
use holdfast_devnet::{MAX_BLOCKS_PER_MINE, Network};

use crate::plan::{AllocationPlan, Plan};
use crate::run::fund_reads;
use crate::workload::TrackedAllocation;

/// One plan for each allocation, in the order in which they are made.
pub(super) fn planned(plan: &Plan) -> impl Iterator<Item = &AllocationPlan> {
    plan.allocations.iter().flat_map(|it| std::iter::repeat_n(it, it.count as usize))
}

/// Makes the allocations and uploads their files.
pub(super) fn store(
    plan: &Plan,
    network: &Network,
    client: Client<'_>,
    draw: &mut Draw,
) -> Result<Vec<TrackedAllocation>> {
    if plan.market.is_none() || !plan.allocations.is_empty() {
        fund_reads(network, client)?;
    }
    let changes = plan.clock.blocks.checked_div(plan.change_every).unwrap_or(0);
    let mut placing = Draw::new(network.identity.seed, "placement");
    let store_one = |planned: &AllocationPlan| {
        let writes = changes + planned.files;
        let mut allocation = if plan.places_at_random {
            let all = &network.nodes.blobbers;
            let mut order = Vec::from_iter(all.iter().map(|it| (placing.word(), it.id())));
            order.sort_unstable();
            let chosen = order.into_iter().take(planned.demand.slots() as usize).map(|(_, id)| id);
            TrackedAllocation::allocate_on(client, planned.demand, writes, chosen.collect())?
        } else {
            TrackedAllocation::allocate(client, planned.demand, writes)?
        };
        let file =
            |number| Ok((TrackedAllocation::path(number)?, Some((draw.word(), planned.file_size))));
        allocation.write(client, (0..planned.files).map(file).collect::<Result<_>>()?)?;
        Ok(allocation)
    };
    planned(plan).map(store_one).collect()
}

/// Mines until the links have carried those uploads.
pub(super) fn await_links(network: &Network) -> Result<()> {
    for _ in 0..MAX_BLOCKS_PER_MINE {
        if !network.is_sending(None) {
            return Ok(());
        }
        network.mine(1)?;
    }
    Err(Error::too_large(format!(
        "the links take over {MAX_BLOCKS_PER_MINE} blocks to carry the workload"
    )))
}
