//! Allocations, their pools and their markers.

use holdfast_base::text::clip;
use holdfast_base::wire::from_json;
use holdfast_base::{AllocationId, BlobberId, Coin, Error, FileDigest, Result, Timestamp, limits};
use holdfast_http::{Reply, object};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::calls::UpdateAllocation;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::{Role, full_url};
use holdfast_protocol::slot::Slot;
use holdfast_protocol::transaction::Envelope;
use holdfast_protocol::view::AllocationView;
use holdfast_store::Order;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Query;
use super::transactions::transaction_at;
use crate::paging;
use crate::tables::{
    ALLOCATIONS, BY_ALLOCATION, CHALLENGES, HOLDINGS, LATEST_READS, POSITIONS, READS,
    SIGNED_SHARDS, WRITES,
};

pub fn with_full_urls(query: &Query<'_>, mut view: AllocationView) -> AllocationView {
    view.blobbers.iter_mut().for_each(|blobber| blobber.url = full_url(query.base, &blobber.url));
    view.openings.iter_mut().for_each(|opening| opening.complete_urls(query.base));
    view
}

/// An allocation with the fields that Züs has as well.
#[derive(Serialize, JsonSchema)]
struct ListedAllocation {
    #[serde(flatten)]
    view: AllocationView,
    /// What the call that made it gave as `name`.
    name: String,
    created_at: Timestamp,
    /// Always 0, whichever was asked for.
    storage_version: u8,
}

fn given_name(query: &Query<'_>, id: AllocationId) -> Result<String> {
    #[derive(Default, Deserialize)]
    struct Named {
        name: String,
    }
    let creation = match POSITIONS.get(&query.sharder.space, &id.into())? {
        Some(position) => Some(transaction_at(query, position)?.transaction),
        None => query.sharder.kept_creation(id.into())?.map(|kept| kept.txn),
    };
    let data = creation.map(|creation| creation.transaction.data).unwrap_or_default();
    let call = Envelope::parse(&data);
    let Named { name } =
        call.and_then(|call| from_json(call.input(), "the input")).unwrap_or_default();
    Ok(clip(&name, limits::REASON_CHARS))
}

fn listed(query: &Query<'_>, mut view: AllocationView) -> Result<ListedAllocation> {
    let space = &query.sharder.space;
    let id = view.allocation.id;
    let open = usize::try_from(view.stats.challenges.open).unwrap_or(usize::MAX);
    let newest = BY_ALLOCATION.under(&id).order(Order::Descending).limit(open.saturating_add(1));
    for challenge in BY_ALLOCATION.values(space, newest)? {
        if CHALLENGES.expect(space, &challenge)?.1.is_some() {
            view.stats.latest_closed_challenge = Some(challenge);
            break;
        }
    }
    Ok(ListedAllocation {
        name: given_name(query, id)?,
        created_at: view.allocation.start_time,
        storage_version: 0,
        view: with_full_urls(query, view),
    })
}

/// The allocations in which the request's blobber holds a slot, in order of id.
fn held(query: &Query<'_>) -> Result<Vec<AllocationId>> {
    let blobber: BlobberId = query.sharder.blobber(query.fields.required("blobber_id")?)?.id.into();
    let keys = HOLDINGS.keys(&query.sharder.space, HOLDINGS.under(&blobber))?;
    Ok(keys.into_iter().map(|(_, allocation)| allocation).collect())
}

fn requested_allocation(query: &Query<'_>) -> Result<AllocationView> {
    query.sharder.allocation(query.fields.required("allocation_id")?)
}

pub fn one(query: &Query<'_>) -> Result<impl Reply> {
    listed(query, query.sharder.allocation(query.fields.required("allocation")?)?)
}

pub fn of_client(query: &Query<'_>) -> Result<impl Reply> {
    let views =
        query.sharder.allocations(query.fields.required("client")?, query.fields.page()?)?;
    views.into_iter().map(|view| listed(query, view)).collect::<Result<Vec<_>>>()
}

pub fn of_blobber(query: &Query<'_>) -> Result<impl Reply> {
    let page = query.fields.page()?;
    let mut ids = held(query)?;
    if page.newest_first {
        ids.reverse();
    }
    let on_page = ids.into_iter().skip(page.offset).take(page.limit);
    on_page.map(|id| listed(query, query.sharder.allocation(id)?)).collect::<Result<Vec<_>>>()
}

pub fn expired(query: &Query<'_>) -> Result<impl Reply> {
    let now = query.sharder.head()?.creation_date;
    let mut expired = Vec::new();
    for id in held(query)? {
        if ALLOCATIONS.expect(&query.sharder.space, &id)?.expiration_date <= now {
            expired.push(id);
        }
    }
    Ok(expired)
}

pub fn terms(query: &Query<'_>) -> Result<impl Reply> {
    let page = query.fields.page()?;
    let wanted: Option<BlobberId> = query.fields.optional("blobber_id")?;
    let slots = requested_allocation(query)?.slots.into_iter();
    let held = slots.filter(|slot| !slot.vacant && wanted.is_none_or(|id| id == slot.blobber_id));
    let shown = |slot: Slot| {
        object! { allocation_id: slot.allocation_id, blobber_id: slot.blobber_id, ..terms: slot.terms }
    };
    Ok(Vec::from_iter(held.skip(page.offset).take(page.limit).map(shown)))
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
    let is_repriced =
        update.grows() && view.request.is_none() && query.sharder.settings()?.reprice_on_extension;
    let terms_of = |slot: &Slot| match slot.holder().filter(|_| is_repriced) {
        Some(holder) => query.sharder.terms(holder),
        None => Ok(slot.terms),
    };
    let terms = staying.clone().map(terms_of).collect::<Result<Vec<_>>>()?;
    let prices = terms.into_iter().chain(joining).map(|terms| terms.write_price);
    let cost = update.resize(&view.allocation, now)?.full_cost(prices, now)?;
    let funds = Coin::sum(staying.map(|slot| slot.pool()).chain([view.allocation.write_pool]))?;
    Ok(object! { min_lock_demand: cost.plus(cost.share(1, 1000))?.saturating_minus(funds) })
}

pub fn write_markers(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.write_markers(requested_allocation(query)?.allocation.id, query.fields.page()?)
}

pub fn all_write_markers(query: &Query<'_>) -> Result<impl Reply> {
    paging::page(&WRITES, &query.sharder.space, WRITES.all(), query.fields.page()?)
}

pub fn write_marker_count(query: &Query<'_>) -> Result<impl Reply> {
    let scan = WRITES.under(&requested_allocation(query)?.allocation.id);
    Ok(object! { count: paging::whole(&query.sharder.space, scan)?.len() })
}

pub fn read_marker_count(query: &Query<'_>) -> Result<impl Reply> {
    let scan = READS.under(&requested_allocation(query)?.allocation.id);
    Ok(object! { read_markers_count: paging::whole(&query.sharder.space, scan)?.len() })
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
