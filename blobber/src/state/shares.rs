//! The shares that owners have registered, one for each auth ticket.

use holdfast_base::{AllocationId, ClientId, Hash, Timestamp};
use holdfast_protocol::RemotePath;
use holdfast_protocol::marker::AuthTicket;
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

/// An allocation; a path hash and a recipient; then the ticket's timestamp and expiration.
pub(crate) type ShareKey = (AllocationId, (Hash, ClientId), (u64, u64));

pub(crate) const SHARES: Table<ShareKey, Share> = Table::new(0x30);

#[derive(Serialize, Deserialize)]
pub(crate) struct Share {
    pub path: RemotePath,
    /// In block time. A ticket's own times are on the owner's clock, so only their differences count.
    pub opens: Timestamp,
    pub closes: Option<Timestamp>,
    pub re_encryption_key: String,
    pub recipient_key: String,
}

/// The recipient's copy of a ticket lacks the re-encryption key, so a share is found by the rest.
pub(crate) fn key(ticket: &AuthTicket) -> ShareKey {
    let recipient = ticket.client_id.unwrap_or_default();
    (
        ticket.allocation_id,
        (ticket.file_path_hash, recipient),
        (ticket.timestamp.0, ticket.expiration.0),
    )
}
