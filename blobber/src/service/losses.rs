//! Shards that this blobber has lost and no auditor can rebuild. It owns up to those, so that the owner's repair
//! finds them.

use holdfast_base::{AllocationId, Page, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::repair::RepairState;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;

use super::Service;
use super::shard_checks::merkle_trees;
use crate::state::shards::name_of;

/// The files in the last report on its slot. The first commit of a repair outdates the report, so that counts
/// for as long as the slot is under suspicion.
pub(super) fn reported(service: &Service<'_>, slot: &Slot) -> Result<Vec<RemotePath>> {
    if slot.vacant {
        return Ok(Vec::new());
    }
    let newest = Page { newest_first: true, ..Page::FULL };
    let repairs = service.env.peers.sharder()?.repairs(Some(slot.allocation_id), newest)?;
    let is_suspect = slot.missed_in_a_row > 0 || slot.failed_audit;
    let last = repairs.into_iter().find(|repair| repair.slot == slot.index);
    let standing = last
        .filter(|it| it.from == slot.blobber_id && (it.state == RepairState::Lost || is_suspect));
    Ok(standing.into_iter().flat_map(|repair| repair.effort.lost).map(|file| file.path).collect())
}

pub(super) fn is_sound(
    service: &Service<'_>,
    allocation: AllocationId,
    shard: &SignedShard,
) -> bool {
    let trees = merkle_trees(&*service.blobber.store, &name_of(allocation, shard), shard.size);
    trees.is_ok_and(|(_, validation)| validation.root() == Some(shard.validation_root))
}
