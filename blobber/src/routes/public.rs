//! The routes that need no signature. They show only what the chain does, and when the blobber acted on it.

use holdfast_base::wire::OrBlank;
use holdfast_base::{AllocationId, Result, Round};
use holdfast_http::{Fields, Json, Reply, object};

use crate::Service;
use crate::service::access::HeldSlot;
use crate::state::challenges::Timing;
use crate::state::versions;

/// A node has no clock but the blocks', and a proof is made within one. So it takes no time.
fn timing_view(timing: Timing) -> impl Json {
    let stages = [
        timing.created_at_blobber,
        timing.complete_validation,
        timing.txn_submission,
        timing.closed,
    ];
    object! {
        proof_gen_time: 0,
        canceled: timing.cancelled,
        updated: stages.into_iter().max().unwrap_or_default(),
        ..timing: timing,
    }
}

pub fn timings(service: &Service<'_>, fields: &Fields) -> Result<impl Reply> {
    let timings = service.blobber.timings(Round(fields.or_default("from")?), fields.page()?)?;
    Ok(Vec::from_iter(timings.into_iter().map(timing_view)))
}

pub fn timing(service: &Service<'_>, fields: &Fields) -> Result<impl Reply> {
    service.blobber.timing(fields.required("challenge_id")?).map(timing_view)
}

pub fn stats(service: &Service<'_>, _: &Fields) -> Result<impl Reply> {
    let record = service.env.peers.sharder()?.blobber(service.blobber.id())?;
    Ok(object! {
        client_id: record.id,
        public_key: service.blobber.keys.public(),
        capacity: record.storage.capacity,
        allocated_size: record.storage.allocated,
        used_size: record.storage.saved_data,
        total_stake: record.stake(),
        last_health_check: record.last_health_check,
        ..terms: record.storage.terms,
    })
}

pub fn allocation(service: &Service<'_>, fields: &Fields) -> Result<impl Reply> {
    let id: AllocationId = fields.required("id")?;
    let HeldSlot { allocation, slot, .. } = service.held_slot(id)?;
    let latest = versions::latest(&service.blobber.space, id)?;
    let root = OrBlank(&slot.root()).to_string();
    let terms = object! {
        BlobberID: slot.blobber_id,
        AllocationID: id,
        ReadPrice: slot.terms.read_price,
        WritePrice: slot.terms.write_price,
    };
    Ok(object! {
        ID: id,
        Tx: id,
        TotalSize: allocation.size,
        UsedSize: slot.used_size,
        BlobberSize: slot.size,
        BlobberSizeUsed: slot.used_size,
        OwnerID: allocation.owner_id,
        OwnerPublicKey: allocation.owner_public_key,
        Expiration: allocation.expiration_date,
        AllocationRoot: root.clone(),
        LatestRedeemedWM: root,
        IsRedeemRequired: latest.is_some_and(|latest| latest.sequence > slot.sequence),
        Terms: [terms],
    })
}
