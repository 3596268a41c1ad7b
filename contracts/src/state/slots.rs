//! The rows of slots, and which of them hold data.

use holdfast_base::{AllocationId, BlobberId, Error, Result};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Provider;
use holdfast_protocol::slot::Slot;
use holdfast_store::Table;

use super::indexed_set::IndexedSet;

pub const SLOTS: Table<(AllocationId, u64), Slot> = Table::new(0x14);
/// For each blobber, the allocations and slots in which it holds data.
pub const FILLED_SLOTS: IndexedSet<BlobberId, (AllocationId, u64)> = IndexedSet::new(0x33);

pub fn of_allocation(context: &Context<'_>, id: AllocationId) -> Result<Vec<Slot>> {
    Ok(SLOTS.values(context.state, SLOTS.under(&id))?)
}

pub fn get(context: &Context<'_>, id: AllocationId, index: u64) -> Result<Slot> {
    let slot = SLOTS.get(context.state, &(id, index))?;
    slot.ok_or_else(|| Error::not_found(format!("allocation {id} has no slot {index}")))
}

/// The slot of an allocation that a blobber holds now.
pub fn find_held(
    context: &Context<'_>,
    id: AllocationId,
    blobber: BlobberId,
) -> Result<Option<Slot>> {
    Ok(of_allocation(context, id)?.into_iter().find(|slot| slot.holder() == Some(blobber)))
}

pub fn held_by(context: &Context<'_>, id: AllocationId, blobber: BlobberId) -> Result<Slot> {
    let slot = find_held(context, id, blobber)?;
    slot.ok_or_else(|| Error::forbidden(format!("{blobber} holds no slot of allocation {id}")))
}

pub fn save(context: &mut Context<'_>, slot: Slot) {
    SLOTS.put(context.state, &(slot.allocation_id, slot.index), &slot);
    context.emit(Event::Slot(slot.into()));
}

/// Records that a slot now holds `used` bytes. Only a slot that holds some can be challenged.
pub fn set_used(
    context: &mut Context<'_>,
    slot: &mut Slot,
    holder: &mut Provider,
    used: u64,
) -> Result<()> {
    holder.storage.saved_data = holder.storage.saved_data - slot.used_size + used;
    slot.used_size = used;
    let key = (slot.allocation_id, slot.index);
    Ok(FILLED_SLOTS.set(context.state, slot.blobber_id, key, used > 0)?)
}
