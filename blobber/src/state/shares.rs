//! The shares that owners have registered, one for each auth ticket.

use holdfast_base::AllocationId;
use holdfast_protocol::custody::{Share, ShareId};
use holdfast_protocol::marker::AuthTicket;
use holdfast_store::Table;

pub(crate) const SHARES: Table<(AllocationId, ShareId), Share> = Table::new(0x30);

/// The recipient's copy of a ticket lacks the re-encryption key, so a share is found by the rest.
pub(crate) fn key(ticket: &AuthTicket) -> (AllocationId, ShareId) {
    let recipient = ticket.client_id.unwrap_or_default();
    let times = (ticket.timestamp.0, ticket.expiration.0);
    (ticket.allocation_id, ((ticket.file_path_hash, recipient), times))
}
