//! The row that lists the auditors. Senders and attested markers are checked against it.

use holdfast_base::Result;
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::WriteMarker;
use holdfast_store::Table;

pub const RING: Table<(), Ring> = Table::new(0x40);

pub fn current(context: &Context<'_>) -> Result<Ring> {
    Ok(RING.get_or_default(context.state, &())?)
}

pub fn save(context: &mut Context<'_>, mut ring: Ring) -> Ring {
    ring.size = ring.size.max(context.settings.min_ring as usize).min(ring.auditors.len());
    RING.put(context.state, &(), &ring);
    context.emit(Event::Ring(ring.clone().into()));
    ring
}

/// A candidate counts too: it may be finishing what it began as a member.
pub fn check_auditor(context: &Context<'_>) -> Result<()> {
    current(context)?.check_auditor(context.sender())
}

pub fn verify_marker(
    context: &Context<'_>,
    marker: &WriteMarker,
    allocation: &Allocation,
) -> Result<()> {
    match marker.is_attested(allocation) {
        true => current(context)?.verify_marker(marker, allocation),
        false => marker.verify(allocation),
    }
}
