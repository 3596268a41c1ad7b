//! The claims that a blobber has fetched and not yet seen end. There may be thousands after an outage, so
//! a step reads only those that are due.

use holdfast_base::{AllocationId, LiveTime, Result};
use holdfast_protocol::challenge::{Challenge, VerifiedTicket};
use holdfast_store::{Draft, Table};
use serde::{Deserialize, Serialize};

/// The allocation and sequence number of the version that a claim is on, and the claim's own number.
pub(crate) type ClaimKey = (AllocationId, u64, u64);

pub(crate) const PENDING_CLAIMS: Table<ClaimKey, PendingClaim> = Table::new(0x44);
/// Those whose response is not on its way, by lane and by when each is next tried.
const CLAIM_QUEUE: Table<(u64, LiveTime, u64), ClaimKey> = Table::new(0x45);
/// In the order in which they are served. Pay has a challenge's deadline, and must not wait behind the slashes
/// that an outage has left, which have much longer.
const LANES: [u64; 2] = [PAY_LANE, SLASH_LANE];
const PAY_LANE: u64 = 0;
const SLASH_LANE: u64 = 1;
pub(crate) const CLAIM_PROGRESS: Table<(), ClaimProgress> = Table::new(0x46);

#[derive(Serialize, Deserialize)]
pub(crate) struct PendingClaim {
    pub challenge: Challenge,
    pub tickets: Vec<VerifiedTicket>,
    pub attempts: u64,
    pub is_for_slash: bool,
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
        let lane = if claim.is_for_slash { SLASH_LANE } else { PAY_LANE };
        CLAIM_QUEUE.put(draft, &(lane, at, number), &key);
        self.queued = self.queued.saturating_add(1);
    }
}

/// Takes out of the queue at most `most` claims that are due.
pub(crate) fn take_due(draft: &mut Draft, now: LiveTime, most: usize) -> Result<Vec<ClaimKey>> {
    let mut due = Vec::new();
    for lane in LANES {
        let room = most - due.len();
        let soonest = CLAIM_QUEUE.rows(draft, CLAIM_QUEUE.under(&lane).limit(room.max(1)))?;
        for (place, key) in soonest.into_iter().take(room).filter(|((_, at, _), _)| *at <= now) {
            CLAIM_QUEUE.delete(draft, &place);
            due.push(key);
        }
    }
    Ok(due)
}

/// When the next claim in the queue is due.
pub(crate) fn next_due(draft: &Draft) -> Result<Option<LiveTime>> {
    let mut times = Vec::new();
    for lane in LANES {
        times.extend(CLAIM_QUEUE.first(draft, CLAIM_QUEUE.under(&lane))?.map(|((_, at, _), _)| at));
    }
    Ok(times.into_iter().min())
}

/// Whether some claim in hand is on this version.
pub(crate) fn needs(draft: &Draft, allocation: AllocationId, sequence: u64) -> Result<bool> {
    Ok(PENDING_CLAIMS.first(draft, PENDING_CLAIMS.under(&(allocation, sequence)))?.is_some())
}
