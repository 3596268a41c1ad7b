//! A restricted blobber takes a slot only for an owner that has its ticket.

use holdfast_base::{ClientId, Hash, LiveTime, PublicKey, Signature};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::provider::Provider;

/// A ticket is `KEY:SIGNATURE`. The key is the blobber's or its delegate wallet's, and it signs the SHA3-256
/// of `BLOBBER_ID:OWNER_ID`.
fn is_ticket(ticket: &str, blobber: &Provider, owner: ClientId) -> bool {
    let parts = ticket.split_once(':').and_then(|(key, signature)| {
        key.parse::<PublicKey>().ok().zip(signature.parse::<Signature>().ok())
    });
    parts.is_some_and(|(key, signature)| {
        [blobber.id, blobber.settings.delegate_wallet].contains(&key.id())
            && key.verifies(&Hash::of_text(format_args!("{}:{owner}", blobber.id)).0, &signature)
    })
}

/// Why a blobber cannot take a slot of this owner's, if it cannot.
pub fn obstacle(
    demand: &Demand,
    blobber: &Provider,
    owner: ClientId,
    ticket: &str,
    now: LiveTime,
) -> Option<String> {
    if !blobber.storage.is_restricted || ticket.is_empty() {
        return demand.obstacle(blobber, now);
    }
    if !is_ticket(ticket, blobber, owner) {
        return Some(format!("it is restricted, and the auth ticket is not its own for {owner}"));
    }
    let mut opened = blobber.clone();
    opened.storage.is_restricted = false;
    demand.obstacle(&opened, now)
}
