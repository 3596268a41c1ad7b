//! Shards that this blobber has lost and no auditor can rebuild. It owns up to those, so that the owner's repair
//! finds them.

use holdfast_base::{Page, Result};
use holdfast_protocol::repair::{Repair, RepairState};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;

use super::Service;
use super::shard_checks::merkle_trees;
use crate::state::shards::{CHECKED, name_of};

/// The last report on its slot. The first commit of a repair outdates the report, so that counts
/// for as long as the slot is under suspicion.
pub(super) fn reported(service: &Service<'_>, slot: &Slot) -> Result<Option<Repair>> {
    if slot.vacant {
        return Ok(None);
    }
    let newest = Page { newest_first: true, ..Page::FULL };
    let repairs = service.env.peers.sharder()?.repairs(Some(slot.allocation_id), newest)?;
    let is_suspect = slot.missed_in_a_row > 0 || slot.failed_audit;
    let last = repairs.into_iter().find(|repair| repair.slot == slot.index);
    Ok(last
        .filter(|it| it.from == slot.blobber_id && (it.state == RepairState::Lost || is_suspect)))
}

/// A shard is hashed once for each report, however often it is listed.
pub(super) fn is_sound(
    service: &Service<'_>,
    report: &Repair,
    shard: &SignedShard,
) -> Result<bool> {
    let blobber = service.blobber;
    let name = name_of(report.allocation, shard);
    if let Some((round, is_sound)) = CHECKED.get(&blobber.space, &name)?
        && round == report.began
    {
        return Ok(is_sound);
    }
    let trees = merkle_trees(&*blobber.store, &name, shard.size);
    let is_sound =
        trees.is_ok_and(|(_, validation)| validation.root() == Some(shard.validation_root));
    let verdict = (report.began, is_sound);
    blobber.change(|batch| batch.annotate(name, |draft| CHECKED.put(draft, &name, &verdict)))?;
    Ok(is_sound)
}
