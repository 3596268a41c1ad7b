//! The rows of allocations.

use holdfast_base::{AllocationId, Error, Result, Timestamp};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::event::Event;
use holdfast_store::Table;

use super::requests;

pub const ALLOCATIONS: Table<AllocationId, Allocation> = Table::new(0x13);
/// Allocations that are not yet settled, by expiry.
pub const EXPIRIES: Table<(Timestamp, AllocationId), ()> = Table::new(0x15);

pub fn get(context: &Context<'_>, id: AllocationId) -> Result<Allocation> {
    let allocation = ALLOCATIONS.get(context.state, &id)?;
    allocation.ok_or_else(|| Error::not_found(format!("no allocation has the id {id}")))
}

/// An allocation that is active, and not a request that still waits for holders.
pub fn running(context: &Context<'_>, id: AllocationId) -> Result<Allocation> {
    let allocation = get(context, id)?;
    allocation.check_active(context.now().time)?;
    requests::check_started(context, id)?;
    Ok(allocation)
}

pub fn save(context: &mut Context<'_>, allocation: Allocation) {
    ALLOCATIONS.put(context.state, &allocation.id, &allocation);
    context.emit(Event::Allocation(allocation.into()));
}
