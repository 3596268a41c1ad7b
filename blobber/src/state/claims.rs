//! The claims that a blobber has fetched and not yet seen end. There may be thousands after an outage, so
//! a step reads only those that are due.

use holdfast_base::{AllocationId, LiveTime, Result};
use holdfast_protocol::challenge::{Challenge, VerifiedTicket};
use holdfast_store::{Draft, Table};
use serde::{Deserialize, Serialize};

/// The allocation and sequence number of the version that a claim is on, and the claim's own number.
pub(crate) type ClaimKey = (AllocationId, u64, u64);

pub(crate) const PENDING_CLAIMS: Table<ClaimKey, PendingClaim> = Table::new(0x44);
/// Those whose response is not on its way, by when each is next tried.
pub(crate) const CLAIM_QUEUE: Table<(LiveTime, u64), ClaimKey> = Table::new(0x45);
pub(crate) const CLAIM_PROGRESS: Table<(), ClaimProgress> = Table::new(0x46);

#[derive(Serialize, Deserialize)]
pub(crate) struct PendingClaim {
    pub challenge: Challenge,
    pub tickets: Vec<VerifiedTicket>,
    pub attempts: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ClaimProgress {
    /// Every claim up to this number has been fetched.
    pub synced: u64,
    /// How many are in the queue, and how many have a response on its way.
    pub queued: u64,
    pub submitted: u64,
}

impl ClaimProgress {
    pub fn enqueue(
        &mut self,
        draft: &mut Draft,
        key: ClaimKey,
        claim: &PendingClaim,
        at: LiveTime,
    ) {
        let (_, _, number) = key;
        PENDING_CLAIMS.put(draft, &key, claim);
        CLAIM_QUEUE.put(draft, &(at, number), &key);
        self.queued += 1;
    }
}

/// Whether some claim in hand is on this version.
pub(crate) fn needs(draft: &Draft, allocation: AllocationId, sequence: u64) -> Result<bool> {
    Ok(PENDING_CLAIMS.first(draft, PENDING_CLAIMS.under(&(allocation, sequence)))?.is_some())
}
