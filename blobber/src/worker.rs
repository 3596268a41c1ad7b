//! The challenge worker: fetches open challenges, gathers tickets, and answers in batches.

use holdfast_base::{
    AllocationId, ChallengeId, Error, Hash, LiveTime, Page, Result, Round, Seconds, Timestamp,
};
use holdfast_protocol::calls::{Call, ChallengeResponse};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, Tally, Verdict, VerifiedTicket};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::peers::Env;
use holdfast_store::{Draft, Order};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::shards::WriteBatch;
use crate::tables::{
    CHALLENGE_ROUNDS, FILE_STATS, HELD, OutboxNote, PENDING_CHALLENGES, TIMINGS, WORKER_STATE,
};
use crate::{Blobber, Prover};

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
    /// Too few validators answered.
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

#[derive(Serialize, Deserialize)]
pub(crate) struct PendingChallenge {
    pub challenge: Challenge,
    timing: Timing,
    tickets: Vec<VerifiedTicket>,
    attempts: u64,
    retry_at: LiveTime,
    /// The hash of the challenged file's id.
    file: Option<Hash>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct WorkerState {
    /// Every challenge up to this round has been fetched.
    pub synced: Round,
    /// No job is from before this round.
    pub oldest: Round,
    paused_until: LiveTime,
    submitting: bool,
}

impl PendingChallenge {
    fn new(challenge: Challenge, now: Timestamp) -> Self {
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

    fn is_closed(&self) -> bool {
        matches!(
            self.timing.status,
            ResponseStatus::Committed | ResponseStatus::Cancelled | ResponseStatus::Expired
        )
    }

    fn reach(&mut self, status: ResponseStatus, now: Timestamp) {
        let timing = &mut self.timing;
        timing.status = status;
        *match status {
            ResponseStatus::Accepted => &mut timing.created_at_blobber,
            ResponseStatus::Processed => &mut timing.complete_validation,
            ResponseStatus::Submitted => &mut timing.txn_submission,
            ResponseStatus::Committed => &mut timing.txn_verification,
            ResponseStatus::Cancelled => &mut timing.cancelled,
            ResponseStatus::Expired => &mut timing.expiration,
        } = now;
        if self.is_closed() {
            self.timing.closed = now;
        }
    }

    fn save(&self, draft: &mut Draft) {
        let round = self.challenge.round_created_at;
        TIMINGS.put(draft, &round, &self.timing);
        if self.is_closed() {
            PENDING_CHALLENGES.delete(draft, &round)
        } else {
            PENDING_CHALLENGES.put(draft, &round, self)
        }
    }

    /// Asks each validator that has not given a valid ticket, and decides once the rest cannot matter.
    fn validate(&mut self, blobber: &Blobber, env: Env<'_>, prover: &dyn Prover) -> Result<()> {
        let Some(request) = prover.prove(blobber, &self.challenge)? else { return Ok(()) };
        self.note(&request);
        let Self { challenge, tickets, .. } = self;
        for validator in &challenge.validators {
            if tickets.iter().all(|ticket| ticket.ticket().validator_id != validator.id) {
                let ticket = env.peers.validate(validator, &request).ok();
                tickets.extend(
                    challenge
                        .count(ticket.iter().filter(|ticket| ticket.validator_id == validator.id)),
                );
            }
        }
        self.attempts = self.attempts + 1;
        self.retry_at = env.now.live.after(Seconds(1));
        let tally = Tally::of(&self.tickets);
        let assigned = self.challenge.validators.len();
        if !tally.is_open(assigned) || self.attempts >= blobber.settings.validator_attempts {
            let verdict = tally.verdict(assigned);
            self.timing.passed = verdict == Verdict::Passed;
            self.reach(
                if verdict == Verdict::Cancelled {
                    ResponseStatus::Cancelled
                } else {
                    ResponseStatus::Processed
                },
                env.now.time,
            );
        }
        Ok(())
    }

    fn note(&mut self, request: &ChallengeRequest) {
        if let Some(file) = request.object_path.as_ref().map(|path| &path.meta_data) {
            self.timing.file_size = file.size;
            self.file = Some(Hash::of(&file.file_id));
        }
        self.timing.proof_size =
            request.challenge_proof.as_ref().map_or(0, |leaf| leaf.data.0.len() as u64);
    }
}

/// Fetches the challenges made since the last time, page by page.
fn sync(
    blobber: &Blobber,
    draft: &mut Draft,
    env: Env<'_>,
    progress: &mut WorkerState,
) -> Result<Vec<PendingChallenge>> {
    let sharder = env.peers.sharder()?;
    // Read first: by the time the pages come, the sharder has at least this round.
    let head = sharder.head()?.round;
    let mut jobs = Vec::new();
    loop {
        let page = sharder.open_challenges(blobber.id(), progress.synced, Page::FULL)?;
        let last = page.len() < Page::FULL.limit;
        for challenge in page.into_iter().map(|view| view.challenge) {
            progress.synced = progress.synced.max(challenge.round_created_at);
            if !CHALLENGE_ROUNDS.contains(draft, &challenge.id)? {
                CHALLENGE_ROUNDS.put(draft, &challenge.id, &challenge.round_created_at);
                jobs.push(PendingChallenge::new(challenge, env.now.time));
            }
        }
        if last {
            progress.synced = progress.synced.max(head);
            return Ok(jobs);
        }
    }
}

/// Returns when the worker next has something to do.
pub(crate) fn step(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    prover: &dyn Prover,
) -> Result<Option<LiveTime>> {
    let draft = &mut batch.draft;
    let settings = &blobber.settings;
    let now = env.now;
    let mut progress = WORKER_STATE.get_or_default(draft, &())?;
    let mut jobs =
        PENDING_CHALLENGES.values(draft, PENDING_CHALLENGES.from(&(), &progress.oldest))?;
    let known = jobs.len();
    jobs.extend(sync(blobber, draft, env, &mut progress)?);

    // A job that waits for validators holds no worker, so dead validators delay no other challenge.
    let mut workers = settings.num_workers;
    let mut batch = 0;
    // With very short blocks a pause could outlast the deadline in rounds, so it ends early for a
    // challenge that has used a quarter of its rounds.
    let pressing = |job: &PendingChallenge| {
        let Challenge { round_created_at: made, deadline_round: last, .. } = job.challenge;
        now.round.0.saturating_sub(made.0) * 4 >= last.0 - made.0
    };
    let rested = now.live >= progress.paused_until || jobs.first().is_some_and(pressing);
    let may_submit =
        rested && jobs.iter().all(|job| job.timing.status != ResponseStatus::Submitted);
    for (place, job) in jobs.iter_mut().enumerate() {
        let before = (place < known).then_some((job.timing.status, job.attempts));
        if job.timing.status != ResponseStatus::Submitted && job.challenge.is_overdue(now) {
            job.reach(ResponseStatus::Expired, now.time);
        }
        if job.timing.status == ResponseStatus::Accepted
            && job.retry_at <= now.live
            && (job.attempts > 0 || workers > 0)
        {
            let fresh = job.attempts == 0;
            job.validate(blobber, env, prover)?;
            workers -= u64::from(fresh && job.attempts > 0);
        }
        if job.timing.status == ResponseStatus::Processed
            && may_submit
            && batch < settings.batch_size
        {
            let validation_tickets =
                prover.present(job.tickets.iter().map(|ticket| ticket.ticket().clone()).collect());
            let response = ChallengeResponse { challenge_id: job.challenge.id, validation_tickets };
            blobber.outbox().push(
                draft,
                env,
                response.intent(),
                OutboxNote::Answer(job.challenge.round_created_at),
            )?;
            job.reach(ResponseStatus::Submitted, now.time);
            batch += 1;
        }
        if before != Some((job.timing.status, job.attempts)) {
            job.save(draft);
        }
    }
    // Only the first look that finds nothing begins a pause, so a needless step changes nothing.
    if may_submit && std::mem::replace(&mut progress.submitting, batch > 0) && batch == 0 {
        progress.paused_until = now.live.after(settings.pause);
    }
    jobs.retain(|job| !job.is_closed());
    progress.oldest = jobs.first().map_or(progress.synced, |job| job.challenge.round_created_at);
    WORKER_STATE.put(draft, &(), &progress);

    let due = |job: &PendingChallenge| {
        if job.timing.status == ResponseStatus::Accepted { job.retry_at } else { now.live }
    };
    // A sharder that lags may not have shown the challenge that this step was woken for.
    let lagging = (progress.synced < now.round).then_some(now.live);
    Ok(jobs.iter().map(due).chain(lagging).min())
}

pub(crate) fn confirmed(
    batch: &mut WriteBatch,
    env: Env<'_>,
    round: Round,
    confirmation: &Confirmation,
) -> Result<()> {
    let mut job = PENDING_CHALLENGES.expect(&batch.draft, &round)?;
    let taken = confirmation.txn.succeeded();
    job.reach(
        if taken { ResponseStatus::Committed } else { ResponseStatus::Expired },
        env.now.time,
    );
    job.save(&mut batch.draft);
    let allocation = job.challenge.allocation_id;
    if let Some(file) = job.file.filter(|_| taken)
        && HELD.contains(&batch.draft, &allocation)?
    {
        FILE_STATS.update(&mut batch.draft, &(allocation, file), |stats| {
            *if job.timing.passed {
                &mut stats.num_of_challenges
            } else {
                &mut stats.num_of_failed_challenges
            } += 1;
            stats.last_challenge_txn = Some(confirmation.hash);
        })?;
    }
    Ok(())
}

impl Blobber {
    pub fn timing(&self, id: ChallengeId) -> Result<Timing> {
        let round = CHALLENGE_ROUNDS.get(&self.space, &id)?;
        let round = round
            .ok_or_else(|| Error::not_found(format!("this blobber has not seen challenge {id}")))?;
        Ok(TIMINGS.expect(&self.space, &round)?)
    }

    /// A page of the timings of challenges made after the round `after`.
    pub fn timings(&self, after: Round, page: Page) -> Result<Vec<Timing>> {
        let order = if page.newest_first { Order::Descending } else { Order::Ascending };
        let scan = TIMINGS
            .from(&(), &after.next())
            .order(order)
            .limit(page.offset.saturating_add(page.limit));
        Ok(TIMINGS.values(&self.space, scan)?.into_iter().skip(page.offset).collect())
    }
}
