//! Indexes of what an auditor should look at, so that it never scans for it.

use holdfast_base::{AllocationId, BlobberId, LiveTime, Result};
use holdfast_protocol::provider::{Provider, Role};
use holdfast_protocol::slot::Slot;
use holdfast_store::{Draft, Key, Table};

use crate::tables::*;

fn set<K: Key>(tables: &mut Draft, table: &Table<K, ()>, key: &K, present: bool) -> Result<()> {
    match (table.contains(tables, key)?, present) {
        (false, true) => table.put(tables, key, &()),
        (true, false) => table.delete(tables, key),
        _ => {}
    }
    Ok(())
}

/// When a blobber that holds slots comes under suspicion, if nothing changes.
fn suspect_from(blobber: &Provider) -> Option<LiveTime> {
    let at_once = blobber.is_retired() || blobber.reputation.excluded_until > LiveTime::default();
    let time = if at_once { LiveTime::default() } else { blobber.healthy_until };
    (blobber.storage.allocated > 0).then_some(time)
}

pub fn update_provider(tables: &mut Draft, old: Option<&Provider>, new: &Provider) -> Result<()> {
    if new.role != Role::Blobber {
        return Ok(());
    }
    let id: BlobberId = new.id.into();
    let before = old.and_then(suspect_from);
    let after = suspect_from(new);
    if before != after {
        if let Some(time) = before {
            SUSPECT_FROM.delete(tables, &(time, id));
        }
        if let Some(time) = after {
            SUSPECT_FROM.put(tables, &(time, id), &());
        }
    }
    if old.is_none_or(|old| old.reputation != new.reputation) {
        set(tables, &APPLICANTS, &id, new.reputation.awaits_admission)?;
        set(tables, &SUSPECTS, &id, new.reputation.is_suspect())?;
    }
    Ok(())
}

pub fn update_slot(tables: &mut Draft, old: Option<&Slot>, slot: &Slot) -> Result<()> {
    let allocation = slot.allocation_id;
    let indexed =
        |slot: &Slot| (slot.holder(), slot.version(), slot.missed_in_a_row, slot.failed_audit);
    if old.map(indexed) == Some(indexed(slot)) {
        return Ok(());
    }
    // A new allocation's slots come before its own record.
    if ALLOCATIONS.get(tables, &allocation)?.is_some_and(|known| known.finalized) {
        return Ok(());
    }
    if let Some(holder) = old.and_then(Slot::holder) {
        HOLDINGS.delete(tables, &(holder, allocation));
    }
    if let Some(holder) = slot.holder() {
        HOLDINGS.put(tables, &(holder, allocation), &());
    }
    let troubled = is_troubled(tables, slot)?;
    set(tables, &TROUBLED_SLOTS, &(allocation, slot.index), troubled)?;
    let slots = SLOTS.values(tables, SLOTS.under(&allocation))?;
    set(
        tables,
        &OUT_OF_SYNC,
        &allocation,
        slots.iter().any(|other| other.version() != slot.version()),
    )
}

/// Whether a slot was freed, or has evidence of its own against its holder.
fn is_troubled(tables: &Draft, slot: &Slot) -> Result<bool> {
    let was_freed = slot.vacant
        && (slot.sequence > 0 || PROVIDERS.contains(tables, &slot.blobber_id.into())?);
    let (_, settings) = SETTINGS.expect(tables, &())?;
    Ok(was_freed || slot.failed_audit || slot.missed_in_a_row >= settings.misses_to_evict)
}

pub fn close(tables: &mut Draft, allocation: AllocationId) -> Result<()> {
    for slot in SLOTS.values(tables, SLOTS.under(&allocation))? {
        HOLDINGS.delete(tables, &(slot.blobber_id, allocation));
    }
    TROUBLED_SLOTS.clear(tables, TROUBLED_SLOTS.under(&allocation))?;
    OUT_OF_SYNC.delete(tables, &allocation);
    CONTAINERS.delete(tables, &allocation);
    Ok(())
}
