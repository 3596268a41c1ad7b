//! Allocations, their pools and their markers.

use holdfast_base::{Coin, Error, FileDigest, Result};
use holdfast_http::{Reply, object};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::calls::UpdateAllocation;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::{Role, full_url};
use holdfast_protocol::view::AllocationView;

use super::Query;
use crate::paging;
use crate::tables::{LATEST_READS, READS, SIGNED_SHARDS};

pub fn with_full_urls(query: &Query<'_>, mut view: AllocationView) -> AllocationView {
    view.blobbers.iter_mut().for_each(|blobber| blobber.url = full_url(query.base, &blobber.url));
    view.openings.iter_mut().for_each(|opening| opening.complete_urls(query.base));
    view
}

fn requested_allocation(query: &Query<'_>) -> Result<AllocationView> {
    query.sharder.allocation(query.fields.required("allocation_id")?)
}

pub fn one(query: &Query<'_>) -> Result<impl Reply> {
    Ok(with_full_urls(query, query.sharder.allocation(query.fields.required("allocation")?)?))
}

pub fn of_client(query: &Query<'_>) -> Result<impl Reply> {
    let views =
        query.sharder.allocations(query.fields.required("client")?, query.fields.page()?)?;
    Ok(views.into_iter().map(|view| with_full_urls(query, view)).collect::<Vec<_>>())
}

pub fn challenge_pool(query: &Query<'_>) -> Result<impl Reply> {
    let AllocationView { allocation, challenge_pool, .. } = requested_allocation(query)?;
    Ok(object! {
        id: allocation.id,
        balance: challenge_pool,
        start_time: allocation.start_time,
        expiration: allocation.expiration_date,
        finalized: allocation.finalized,
    })
}

pub fn read_pool(query: &Query<'_>) -> Result<impl Reply> {
    Ok(object! { balance: query.sharder.read_pool(query.fields.required("client_id")?)? })
}

pub fn candidates(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.blobbers_for(&query.fields.json("allocation_data")?)
}

/// Every free allocation has the same shape, so the marker is not read.
pub fn free_candidates(query: &Query<'_>) -> Result<impl Reply> {
    let settings = query.sharder.settings()?;
    query.sharder.blobbers_for(&Demand::at_any_price(
        settings.free_data_shards,
        settings.free_parity_shards,
        settings.free_size.0,
    ))
}

/// The pools drain while the update waits for a block, so the answer has a thousandth of the cost
/// to spare.
pub fn update_lock(query: &Query<'_>) -> Result<impl Reply> {
    let update: UpdateAllocation = query.fields.json("data")?;
    let view = query.sharder.allocation(update.id)?;
    let now = query.sharder.head()?.creation_date;
    view.allocation.check_active(now)?;
    let staying =
        view.slots.iter().filter(|slot| Some(slot.blobber_id) != update.remove_blobber_id);
    let joining =
        update.add_blobber_id.map(|id| query.sharder.provider(Some(Role::Blobber), id.into()));
    let joining = joining.transpose()?.map(|blobber| blobber.storage.terms);
    let prices =
        staying.clone().map(|slot| slot.terms).chain(joining).map(|terms| terms.write_price);
    let cost = update.resize(&view.allocation, now)?.full_cost(prices, now)?;
    let funds = Coin::sum(staying.map(|slot| slot.pool()).chain([view.allocation.write_pool]))?;
    Ok(object! { min_lock_demand: cost.plus(cost.share(1, 1000))?.saturating_minus(funds) })
}

pub fn write_markers(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.write_markers(requested_allocation(query)?.allocation.id, query.fields.page()?)
}

pub fn read_markers(query: &Query<'_>) -> Result<impl Reply> {
    let scan = READS.under(&requested_allocation(query)?.allocation.id);
    paging::page(&READS, &query.sharder.space, scan, query.fields.page()?)
}

pub fn latest_read_marker(query: &Query<'_>) -> Result<impl Reply> {
    let fields = &query.fields;
    let key =
        (fields.required("allocation")?, fields.required("blobber")?, fields.required("client")?);
    let marker = LATEST_READS.get(&query.sharder.space, &key)?;
    marker.ok_or_else(|| Error::not_found("that blobber has redeemed no marker of that client"))
}

pub fn signed_shards(query: &Query<'_>) -> Result<impl Reply> {
    let slot = (requested_allocation(query)?.allocation.id, query.fields.required::<u64>("slot")?);
    let scan = match query.fields.optional::<FileDigest>("actual_file_hash")? {
        Some(digest) => SIGNED_SHARDS.under(&(slot, digest)),
        None => SIGNED_SHARDS.under(&slot),
    };
    paging::page(&SIGNED_SHARDS, &query.sharder.space, scan, query.fields.page()?)
}
