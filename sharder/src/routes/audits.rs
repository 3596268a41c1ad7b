//! Auditors, their spot checks and audits, and repairs.

use holdfast_base::{AllocationId, Rate, Result};
use holdfast_http::{Reply, object};
use holdfast_protocol::merkle::block_count;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::full_url;
use holdfast_protocol::spot::checks_before_write;

use super::Query;
use crate::paging::page_after;
use crate::tables::SUSPECTS;

/// The allocation that a list is narrowed to, which must exist.
fn allocation_filter(query: &Query<'_>) -> Result<Option<AllocationId>> {
    let id = query.fields.optional("allocation_id")?;
    id.map(|id| query.sharder.allocation(id).map(|_| id)).transpose()
}

pub fn ring(query: &Query<'_>) -> Result<impl Reply> {
    let mut ring = query.sharder.ring()?;
    ring.auditors.iter_mut().for_each(|auditor| auditor.url = full_url(query.base, &auditor.url));
    Ok(ring)
}

pub fn audits(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.audits(allocation_filter(query)?, query.fields.page()?)
}

pub fn repairs(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.repairs(allocation_filter(query)?, query.fields.page()?)
}

pub fn containers(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.containers(query.fields.optional("after")?)
}

pub fn troubled(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.troubled()
}

pub fn applicants(query: &Query<'_>) -> Result<impl Reply> {
    let mut found = query.sharder.applicants(query.fields.optional("after")?)?;
    found.iter_mut().for_each(|blobber| blobber.url = full_url(query.base, &blobber.url));
    Ok(found)
}

pub fn blobber_record(query: &Query<'_>) -> Result<impl Reply> {
    let mut blobber = query.sharder.blobber(query.fields.required("blobber_id")?)?;
    blobber.url = full_url(query.base, &blobber.url);
    Ok(blobber)
}

/// The cost of a write is for the allocation given, or else for the single check of a small one.
pub fn spot_checks(query: &Query<'_>) -> Result<impl Reply> {
    let sharder = query.sharder;
    let totals = query.sharder.spot_totals()?;
    let view = allocation_filter(query)?.map(|id| sharder.allocation(id)).transpose()?;
    let chunks =
        view.iter().flat_map(|view| &view.slots).map(|slot| block_count(slot.used_size)).sum();
    let checks = checks_before_write(chunks, false);
    let bytes = totals.bytes / totals.checks.max(1);
    let rate = |count| (totals.checks > 0).then(|| Rate::ratio(count, totals.checks));
    let now = sharder.head()?.live_time;
    let suspect = |id| {
        let reputation = sharder.blobber(id)?.reputation;
        Ok(object! { id: id, standing: reputation.standing(now), reputation: reputation })
    };
    let suspects =
        SUSPECTS.keys(&sharder.space, page_after(&SUSPECTS, query.fields.optional("after")?))?;
    Ok(object! {
        totals: totals,
        mean_latency_ms: totals.mean_latency_ms(),
        success_rate: rate(totals.passed),
        false_positive_rate: rate(totals.false_alarms),
        suspects: suspects.into_iter().map(suspect).collect::<Result<Vec<_>>>()?,
        cost_per_write: object! { checks: checks, bytes: checks * bytes },
    })
}
