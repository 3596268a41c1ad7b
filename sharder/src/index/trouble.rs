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
    (blobber.storage.allocated > 0).then_some(if at_once {
        LiveTime::default()
    } else {
        blobber.healthy_until
    })
}

pub fn provider(tables: &mut Draft, old: Option<&Provider>, new: &Provider) -> Result<()> {
    if new.role != Role::Blobber {
        return Ok(());
    }
    let id: BlobberId = new.id.into();
    let before = old.and_then(suspect_from);
    let after = suspect_from(new);
    if before != after {
        before.inspect(|time| SUSPECT_FROM.delete(tables, &(*time, id)));
        after.inspect(|time| SUSPECT_FROM.put(tables, &(*time, id), &()));
    }
    if old.is_none_or(|old| old.reputation != new.reputation) {
        set(tables, &APPLICANTS, &id, new.reputation.awaits_admission)?;
        set(tables, &SUSPECTS, &id, new.reputation.is_suspect())?;
    }
    Ok(())
}

pub fn save_slot(tables: &mut Draft, slot: &Slot) -> Result<()> {
    let key @ (allocation, _) = (slot.allocation_id, slot.index);
    let old = SLOTS.get(tables, &key)?;
    SLOTS.put(tables, &key, slot);
    let facts =
        |slot: &Slot| (slot.holder(), slot.version(), slot.missed_in_a_row, slot.failed_audit);
    if old.as_ref().map(facts) == Some(facts(slot)) {
        return Ok(());
    }
    // A new allocation's slots come before its own record.
    if ALLOCATIONS.get(tables, &allocation)?.is_some_and(|known| known.finalized) {
        return Ok(());
    }
    old.and_then(|old| old.holder())
        .inspect(|holder| HOLDINGS.delete(tables, &(*holder, allocation)));
    slot.holder().inspect(|holder| HOLDINGS.put(tables, &(*holder, allocation), &()));
    let was_freed = slot.vacant
        && (slot.sequence > 0 || PROVIDERS.contains(tables, &slot.blobber_id.into())?);
    let misses = SETTINGS.expect(tables, &())?.1.misses_to_evict;
    set(
        tables,
        &TROUBLED_SLOTS,
        &key,
        was_freed || slot.failed_audit || slot.missed_in_a_row >= misses,
    )?;
    let slots = SLOTS.values(tables, SLOTS.under(&allocation))?;
    set(tables, &UNEVEN, &allocation, slots.iter().any(|other| other.version() != slot.version()))
}

pub fn close(tables: &mut Draft, allocation: AllocationId) -> Result<()> {
    for slot in SLOTS.values(tables, SLOTS.under(&allocation))? {
        HOLDINGS.delete(tables, &(slot.blobber_id, allocation));
    }
    TROUBLED_SLOTS.clear(tables, TROUBLED_SLOTS.under(&allocation))?;
    UNEVEN.delete(tables, &allocation);
    CONTAINERS.delete(tables, &allocation);
    Ok(())
}
