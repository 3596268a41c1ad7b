//! The market's tables, with tags from 0x50. Saving a record also tells the sharders.

use holdfast_base::{AllocationId, BlobberId, Error, LiveTime, Result};
use holdfast_chain::Context;
use holdfast_protocol::event::Event;
use holdfast_protocol::market::{Opening, Request};
use holdfast_protocol::repair::Repair;
use holdfast_store::Table;

pub const REQUESTS: Table<AllocationId, Request> = Table::new(0x50);
/// Requests that wait for their content, by when they expire.
pub const UNPOSTED: Table<(LiveTime, AllocationId), ()> = Table::new(0x51);
/// Slots that are on offer, and how many there are.
pub const OPENINGS: Table<(AllocationId, u64), Opening> = Table::new(0x52);
pub const OPENING_COUNT: Table<(), u64> = Table::new(0x53);
/// Who has asked for each of them.
pub const ASKERS: Table<(AllocationId, u64, BlobberId), ()> = Table::new(0x54);
/// Repairs that have not ended.
pub const REPAIRS: Table<(AllocationId, u64), Repair> = Table::new(0x55);

pub fn save_request(context: &mut Context<'_>, request: Request) {
    REQUESTS.put(context.state, &request.allocation_id, &request);
    context.emit(Event::Request(request.into()));
}

pub fn opening(context: &Context<'_>, id: AllocationId, slot: u64) -> Result<Opening> {
    let opening = OPENINGS.get(context.state, &(id, slot))?;
    opening.ok_or_else(|| {
        Error::invalid("slot_not_open", format!("slot {slot} of allocation {id} is not on offer"))
    })
}

pub fn save_opening(context: &mut Context<'_>, opening: Opening) {
    OPENINGS.put(context.state, &(opening.allocation_id, opening.slot), &opening);
    context.emit(Event::Opening(opening.into()));
}

pub fn save_repair(context: &mut Context<'_>, repair: Repair) {
    match repair.ended {
        None => REPAIRS.put(context.state, &(repair.allocation, repair.slot), &repair),
        Some(_) => REPAIRS.delete(context.state, &(repair.allocation, repair.slot)),
    }
    context.emit(Event::Repair(repair.into()));
}
