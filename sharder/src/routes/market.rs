//! Slots on offer, and the bids for them.

use holdfast_base::{AllocationId, Result, Round};
use holdfast_http::{Reply, object};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::full_url;

use super::Query;
use crate::tables::WINDOW_STEPS;

pub fn openings(query: &Query<'_>) -> Result<impl Reply> {
    let after = query.fields.optional("after")?;
    let slot = query.fields.or_default("slot")?;
    let mut openings = query.sharder.openings(after.map(|allocation| (allocation, slot)))?;
    openings.iter_mut().for_each(|opening| opening.complete_urls(query.base));
    Ok(openings)
}

pub fn offers(query: &Query<'_>) -> Result<impl Reply> {
    let id = query.sharder.allocation(query.fields.required("allocation_id")?)?.allocation.id;
    let mut offers = query.sharder.offers(id, query.fields.page()?)?;
    offers.iter_mut().for_each(|opening| opening.complete_urls(query.base));
    Ok(offers)
}

/// An allocation, the round in which one of its slots opened, and that slot.
fn offer(query: &Query<'_>) -> Result<(AllocationId, Round, u64)> {
    let fields = &query.fields;
    Ok((
        fields.required("allocation_id")?,
        Round(fields.required("opened")?),
        fields.required("slot")?,
    ))
}

pub fn bids(query: &Query<'_>) -> Result<impl Reply> {
    let (allocation, opened, slot) = offer(query)?;
    let mut bids =
        query.sharder.bids(allocation, slot, opened, query.fields.or_default("first")?)?;
    bids.iter_mut().for_each(|bid| bid.blobber.url = full_url(query.base, &bid.blobber.url));
    Ok(bids)
}

/// The share of addresses that were eligible from each round on. There are 256 steps at most.
pub fn window(query: &Query<'_>) -> Result<impl Reply> {
    let steps = WINDOW_STEPS.rows(&query.sharder.space, WINDOW_STEPS.under(&offer(query)?))?;
    Ok(Vec::from_iter(
        steps.into_iter().map(|((_, round), share)| object! { round: round, share: share }),
    ))
}
