//! The market contract: open slots, for new requests and for repairs alike. `docs/market.md` gives
//! the rules.

mod bid;
mod fill;
mod opening;
pub(crate) mod records;
mod repair;
mod request;

use holdfast_base::{AllocationId, Result};
use holdfast_chain::Context;
use holdfast_protocol::calls::Envelope;
use holdfast_protocol::market::{AskSlot, FillSlot, LeaveSlot, NewRequest, PostRequest};
use holdfast_protocol::repair::{FreeSlot, RepairState, ReportRepair};
pub(crate) use request::{check_started, wind_up};

pub(crate) fn call(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    dispatch! {
        context, call;
        NewRequest => request::create,
        PostRequest => request::post,
        AskSlot => bid::ask,
        FillSlot => fill::fill,
        LeaveSlot => repair::leave,
        FreeSlot => repair::free,
        ReportRepair => repair::report,
    }
}

pub(crate) fn open_block(context: &mut Context<'_>) -> Result<()> {
    for id in opening::advance_all(context)? {
        request::expire_if_open(context, id)?;
    }
    request::expire_unposted(context)
}

/// Takes a slot off the market, and gives up its repair.
pub(crate) fn withdraw(
    context: &mut Context<'_>,
    allocation: AllocationId,
    slot: u64,
) -> Result<()> {
    if let Some(open) = records::OPENINGS.get(context.state, &(allocation, slot))? {
        opening::close(context, open)?;
    }
    repair::end(context, allocation, slot, |repair| repair.state = RepairState::Dropped)
}
