//! The challenges that a blobber has fetched, and how far it has got with each.

use holdfast_base::{AllocationId, ChallengeId, Hash, LiveTime, Result, Round, Timestamp, limits};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, VerifiedTicket};
use holdfast_store::{Draft, Scan, Table};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Challenges in hand, and the timings of those and of recent ones, by the round that made them.
pub(crate) const PENDING_CHALLENGES: Table<Round, PendingChallenge> = Table::new(0x40);
pub(crate) const TIMINGS: Table<Round, Timing> = Table::new(0x41);
pub(crate) const CHALLENGE_ROUNDS: Table<ChallengeId, Round> = Table::new(0x42);
pub(crate) const WORKER_STATE: Table<(), WorkerState> = Table::new(0x43);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "WorkStatus")]
pub enum ResponseStatus {
    /// It is known, and its validators have not decided.
    Accepted,
    /// They have, and the answer waits for a batch.
    Processed,
    Submitted,
    /// The chain took the answer.
    Committed,
    /// Too few validators had answered by its deadline.
    Cancelled,
    /// Its deadline passed, or the chain had ended it by the time the answer came.
    Expired,
}

/// When each stage of a challenge was reached, in block time, with 0 for never.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Timing {
    pub id: ChallengeId,
    pub allocation_id: AllocationId,
    pub round_created_at: Round,
    pub status: ResponseStatus,
    /// Whether most validators approved.
    pub passed: bool,
    /// The size of the challenged shard, and the bytes read from it for the proof.
    pub file_size: u64,
    pub proof_size: u64,
    pub created_at_chain: Timestamp,
    pub created_at_blobber: Timestamp,
    pub complete_validation: Timestamp,
    pub txn_submission: Timestamp,
    pub txn_verification: Timestamp,
    pub cancelled: Timestamp,
    pub expiration: Timestamp,
    pub closed: Timestamp,
}

/// A challenge that is not closed yet.
#[derive(Serialize, Deserialize)]
pub(crate) struct PendingChallenge {
    pub challenge: Challenge,
    pub timing: Timing,
    pub tickets: Vec<VerifiedTicket>,
    /// How often its validators have been asked.
    pub attempts: u64,
    pub retry_at: LiveTime,
    /// The hash of the challenged file's id.
    pub file: Option<Hash>,
}

/// What the challenge worker remembers between steps.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct WorkerState {
    /// Every challenge up to this round has been fetched.
    pub synced: Round,
    /// No pending challenge is from before this round.
    pub oldest: Round,
    pub paused_until: LiveTime,
    /// Whether it sent a response the last time that it was free to.
    pub submitting: bool,
}

impl WorkerState {
    /// Every pending challenge, oldest first.
    pub fn pending(&self, draft: &Draft) -> Result<Vec<PendingChallenge>> {
        Ok(PENDING_CHALLENGES.values(draft, PENDING_CHALLENGES.from(&(), &self.oldest))?)
    }
}

/// Forgets a few closed challenges from long before `round`. That is more than the one that it adds.
pub(crate) fn forget_old_timings(
    draft: &mut Draft,
    round: Round,
    state: &WorkerState,
) -> Result<()> {
    let first_kept = Round(round.0.saturating_sub(limits::TIMING_ROUNDS)).min(state.oldest);
    let old = Scan { end: TIMINGS.key(&first_kept), ..TIMINGS.all().limit(2) };
    for (round, timing) in TIMINGS.rows(draft, old)? {
        TIMINGS.delete(draft, &round);
        CHALLENGE_ROUNDS.delete(draft, &timing.id);
    }
    Ok(())
}

impl PendingChallenge {
    pub fn new(challenge: Challenge, now: Timestamp) -> Self {
        let never = Timestamp::default();
        let timing = Timing {
            id: challenge.id,
            allocation_id: challenge.allocation_id,
            round_created_at: challenge.round_created_at,
            status: ResponseStatus::Accepted,
            passed: false,
            file_size: 0,
            proof_size: 0,
            created_at_chain: challenge.created,
            created_at_blobber: now,
            complete_validation: never,
            txn_submission: never,
            txn_verification: never,
            cancelled: never,
            expiration: never,
            closed: never,
        };
        Self {
            challenge,
            timing,
            tickets: Vec::new(),
            attempts: 0,
            retry_at: LiveTime::default(),
            file: None,
        }
    }

    pub fn status(&self) -> ResponseStatus {
        self.timing.status
    }

    pub fn is_closed(&self) -> bool {
        matches!(
            self.timing.status,
            ResponseStatus::Committed | ResponseStatus::Cancelled | ResponseStatus::Expired
        )
    }

    pub fn reach(&mut self, status: ResponseStatus, now: Timestamp) {
        let timing = &mut self.timing;
        timing.status = status;
        let reached_at = match status {
            ResponseStatus::Accepted => &mut timing.created_at_blobber,
            ResponseStatus::Processed => &mut timing.complete_validation,
            ResponseStatus::Submitted => &mut timing.txn_submission,
            ResponseStatus::Committed => &mut timing.txn_verification,
            ResponseStatus::Cancelled => &mut timing.cancelled,
            ResponseStatus::Expired => &mut timing.expiration,
        };
        *reached_at = now;
        if self.is_closed() {
            self.timing.closed = now;
        }
    }

    pub fn save(&self, draft: &mut Draft) {
        let round = self.challenge.round_created_at;
        TIMINGS.put(draft, &round, &self.timing);
        if self.is_closed() {
            PENDING_CHALLENGES.delete(draft, &round)
        } else {
            PENDING_CHALLENGES.put(draft, &round, self)
        }
    }

    pub fn note_proof(&mut self, request: &ChallengeRequest) {
        if let Some(file) = request.object_path.as_ref().map(|path| &path.meta_data) {
            self.timing.file_size = file.size;
            self.file = Some(Hash::of(&file.file_id));
        }
        self.timing.proof_size =
            request.challenge_proof.as_ref().map_or(0, |leaf| leaf.data.0.len() as u64);
    }
}
