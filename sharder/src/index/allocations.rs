//! Rows for allocations, their slots, signed shards and reads.

use holdfast_base::wire::to_json;
use holdfast_base::{AllocationId, Result, Round};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_store::Draft;

use super::trouble;
use crate::tables::*;

pub fn save(tables: &mut Draft, round: Round, allocation: &Allocation) -> Result<()> {
    let id = allocation.id;
    let old_owner = ALLOCATIONS.get(tables, &id)?.map(|old| old.owner_id);
    if old_owner != Some(allocation.owner_id) {
        match old_owner {
            None => CONTAINERS.put(tables, &id, &()),
            Some(owner) => {
                let listed = BY_OWNER.keys(tables, BY_OWNER.under(&owner))?.into_iter();
                listed.filter(|key| key.2 == id).for_each(|key| BY_OWNER.delete(tables, &key));
            }
        }
        BY_OWNER.put(tables, &(allocation.owner_id, round, id), &id);
    }
    if allocation.finalized {
        trouble::close(tables, allocation.id)?;
    }
    ALLOCATIONS.put(tables, &allocation.id, allocation);
    Ok(())
}

pub fn keep_creation(tables: &mut Draft, creation: &Confirmation) {
    CREATIONS.put_raw(tables, &creation.hash.into(), to_json(creation).into());
}

pub fn save_slot(tables: &mut Draft, slot: &Slot) -> Result<()> {
    let key = (slot.allocation_id, slot.index);
    let old = SLOTS.get(tables, &key)?;
    SLOTS.put(tables, &key, slot);
    trouble::update_slot(tables, old.as_ref(), slot)
}

/// The first record of a shard stays, so that a holder cannot spoil it with a second.
pub fn add_shards(
    tables: &mut Draft,
    allocation: AllocationId,
    slot: u64,
    shards: &[SignedShard],
) -> Result<()> {
    for shard in shards {
        let key = (allocation, slot, (shard.actual_file_hash, shard.validation_root));
        if !SIGNED_SHARDS.contains(tables, &key)? {
            SIGNED_SHARDS.put(tables, &key, shard);
        }
    }
    Ok(())
}

pub fn add_read(
    tables: &mut Draft,
    round: Round,
    event_index: u64,
    marker: &ReadMarker,
    blocks: u64,
) -> Result<()> {
    let allocation = marker.allocation_id;
    READS.put(tables, &(allocation, round, event_index), marker);
    LATEST_READS.put(tables, &(allocation, marker.blobber_id, marker.client_id), marker);
    Ok(BLOCKS_READ.update(tables, &allocation, |read| *read = read.saturating_add(blocks))?)
}
