//! The note that a blobber keeps with each transaction until it is confirmed.

use holdfast_base::{AllocationId, Round};
use holdfast_protocol::transaction::Intent;
use holdfast_store::Draft;
use serde::{Deserialize, Serialize};

use super::claims::ClaimKey;

/// What a transaction in the outbox is for.
#[derive(Serialize, Deserialize)]
pub(crate) enum OutboxNote {
    /// The response to the challenge that was made in this round.
    Answer(Round),
    /// The write marker with this sequence number.
    Redeem(AllocationId, u64),
    Read,
    /// An ask or a fill.
    Bid(AllocationId),
    Leave,
    /// The response to a claim.
    Claim(ClaimKey),
}

/// What the part of a step that holds no lock has done, until it is committed.
pub(crate) struct Proving {
    pub draft: Draft,
    pub responses: Vec<(Intent, OutboxNote)>,
}
