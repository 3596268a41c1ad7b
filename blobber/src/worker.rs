//! The challenge worker: fetches open challenges, gathers tickets, and answers in batches.

use holdfast_base::{ChallengeId, Error, ErrorKind, LiveTime, Now, Page, Result, Round, limits};
use holdfast_protocol::challenge::{Challenge, ChallengeView, Verdict};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::transaction::Intent;
use holdfast_store::{Draft, Order, View, decode};

use crate::state::challenges::{
    CHALLENGE_ROUNDS, PENDING_CHALLENGES, PendingChallenge, ResponseStatus, TIMINGS, Timing,
    WORKER_STATE, WorkerState, forget_old_timings,
};
use crate::state::file_stats::FILE_STATS;
use crate::state::outbox::{OutboxNote, Proving};
use crate::state::reviews::HELD;
use crate::{Blobber, Prover, tickets};

/// Returns when the worker next has something to do.
pub(crate) fn step(
    blobber: &Blobber,
    Proving { draft, responses }: &mut Proving,
    (env, sharder): (Env<'_>, &dyn SharderApi),
    prover: &dyn Prover,
) -> Result<Option<LiveTime>> {
    let mut state = WORKER_STATE.get_or_default(draft, &())?;
    let mut challenges = state.pending(draft)?;
    let stored = challenges.len();
    challenges.extend(fetch(blobber, draft, (env, sharder), &mut state)?);

    let mut worker = Worker {
        blobber,
        env,
        prover,
        free_workers: blobber.settings.num_workers,
        may_submit: may_submit(&state, &challenges, env.now),
        submitted: 0,
    };
    for (place, pending) in challenges.iter_mut().enumerate() {
        let before = (pending.status(), pending.attempts);
        if pending.challenge.is_overdue(env.now) {
            expire(pending, env.now, sharder)?;
        } else {
            worker.validate(pending)?;
            responses.extend(worker.submit(pending));
        }
        let is_new = place >= stored;
        if is_new || before != (pending.status(), pending.attempts) {
            pending.save(draft);
        }
    }
    Ok(worker.schedule(draft, state, challenges))
}

/// Fetches the challenges made since the last time, page by page.
fn fetch(
    blobber: &Blobber,
    draft: &mut Draft,
    (env, sharder): (Env<'_>, &dyn SharderApi),
    state: &mut WorkerState,
) -> Result<Vec<PendingChallenge>> {
    // Read first: by the time the pages come, the sharder has at least this round.
    let head = sharder.head()?.round;
    let mut fetched = Vec::new();
    loop {
        let page = sharder.open_challenges(blobber.id(), state.synced, Page::FULL)?;
        let is_last = page.len() < Page::FULL.limit;
        for challenge in page.into_iter().map(|view| view.challenge) {
            state.synced = state.synced.max(challenge.round_created_at);
            if !CHALLENGE_ROUNDS.contains(draft, &challenge.id)? {
                CHALLENGE_ROUNDS.put(draft, &challenge.id, &challenge.round_created_at);
                forget_old_timings(draft, challenge.round_created_at, state)?;
                fetched.push(PendingChallenge::new(challenge, env.now.time));
            }
        }
        if is_last {
            state.synced = state.synced.max(head);
            return Ok(fetched);
        }
    }
}

/// Closes an overdue challenge, unless its response is on its way. It waits for the chain to end it too,
/// since its version must stay until the claim on its slash is in hand.
fn expire(pending: &mut PendingChallenge, now: Now, sharder: &dyn SharderApi) -> Result<()> {
    let status = match pending.status() {
        ResponseStatus::Submitted => return Ok(()),
        ResponseStatus::Accepted if pending.attempts > 0 => ResponseStatus::Cancelled,
        _ => ResponseStatus::Expired,
    };
    if on_chain(sharder, &pending.challenge)?.is_none_or(|view| view.ending.is_some()) {
        pending.reach(status, now.time);
    }
    Ok(())
}

/// `None` if it ended in a block that the sharder no longer has.
fn on_chain(sharder: &dyn SharderApi, challenge: &Challenge) -> Result<Option<ChallengeView>> {
    match sharder.challenge(challenge.id) {
        Err(error)
            if error.kind() == ErrorKind::NotFound
                && challenge.round_created_at < sharder.first_round()? =>
        {
            Ok(None)
        }
        found => found.map(Some),
    }
}

/// A batch of responses waits for the pause to end, and for the batch before it to be confirmed.
fn may_submit(state: &WorkerState, challenges: &[PendingChallenge], now: Now) -> bool {
    let is_rested = now.live >= state.paused_until
        || challenges.first().is_some_and(|oldest| is_urgent(&oldest.challenge, now));
    is_rested && challenges.iter().all(|pending| pending.status() != ResponseStatus::Submitted)
}

/// With very short blocks a pause could outlast the deadline in rounds, so it ends early for a
/// challenge that has used a quarter of its rounds.
fn is_urgent(challenge: &Challenge, now: Now) -> bool {
    let used = now.round.0.saturating_sub(challenge.round_created_at.0);
    let allowed = challenge.deadline_round.0 - challenge.round_created_at.0;
    used * 4 >= allowed
}

/// The worker during one step, and what is left of that step's limits.
struct Worker<'a> {
    blobber: &'a Blobber,
    env: Env<'a>,
    prover: &'a dyn Prover,
    /// How many more challenges may have their first attempt.
    free_workers: u64,
    may_submit: bool,
    submitted: u64,
}

impl Worker<'_> {
    /// Makes one attempt to get a verdict, if one is due. Only the first takes a worker, so dead
    /// validators delay no other challenge.
    fn validate(&mut self, pending: &mut PendingChallenge) -> Result<()> {
        let now = self.env.now.live;
        let is_due = pending.status() == ResponseStatus::Accepted && pending.retry_at <= now;
        let is_first = pending.attempts == 0;
        if !is_due || (is_first && self.free_workers == 0) {
            return Ok(());
        }
        let Some(proof) = self.prover.prove(self.blobber, &pending.challenge)? else {
            return Ok(());
        };
        if is_first {
            self.free_workers -= 1;
        }
        pending.note_proof(&proof);
        pending.attempts = pending.attempts.saturating_add(1);
        tracing::debug!(
            "sends its proof of challenge {} to the validators, attempt {}",
            pending.challenge.id.short(),
            pending.attempts
        );
        pending.retry_at = now.after(tickets::backoff(pending.attempts, &self.blobber.settings));
        if let Some(verdict) =
            tickets::gather(self.env, &pending.challenge, &proof, &mut pending.tickets)
        {
            tracing::debug!(
                "the tickets for challenge {} say {verdict:?}",
                pending.challenge.id.short()
            );
            pending.timing.passed = verdict == Verdict::Passed;
            pending.reach(ResponseStatus::Processed, self.env.now.time);
        }
        Ok(())
    }

    /// A decided challenge's response, if this step's batch has room for it.
    fn submit(&mut self, pending: &mut PendingChallenge) -> Option<(Intent, OutboxNote)> {
        let has_room = self.may_submit && self.submitted < self.blobber.settings.batch_size;
        if pending.status() != ResponseStatus::Processed || !has_room {
            return None;
        }
        let response = tickets::response(&pending.challenge, &pending.tickets, self.prover);
        let note = OutboxNote::Answer(pending.challenge.round_created_at);
        pending.reach(ResponseStatus::Submitted, self.env.now.time);
        self.submitted += 1;
        Some((response, note))
    }

    /// Saves the state for the next step, and returns when that is due.
    fn schedule(
        self,
        draft: &mut Draft,
        mut state: WorkerState,
        mut challenges: Vec<PendingChallenge>,
    ) -> Option<LiveTime> {
        let now = self.env.now;
        if self.may_submit {
            // Only the first look that finds nothing begins a pause, so a needless step changes nothing.
            if state.submitting && self.submitted == 0 {
                state.paused_until = now.live.after(self.blobber.settings.pause);
            }
            state.submitting = self.submitted > 0;
        }
        challenges.retain(|pending| !pending.is_closed());
        state.oldest =
            challenges.first().map_or(state.synced, |oldest| oldest.challenge.round_created_at);
        WORKER_STATE.put(draft, &(), &state);

        let due = |pending: &PendingChallenge| {
            if pending.status() == ResponseStatus::Accepted { pending.retry_at } else { now.live }
        };
        // A sharder that lags may not have shown the challenge that this step was woken for.
        let lagging = (state.synced < now.round).then_some(now.live);
        challenges.iter().map(due).chain(lagging).min()
    }
}

/// Closes the challenge of a round, whose response is now in a block.
pub(crate) fn confirmed(
    draft: &mut Draft,
    env: Env<'_>,
    round: Round,
    confirmation: &Confirmation,
) -> Result<()> {
    let mut pending = PENDING_CHALLENGES.expect(draft, &round)?;
    let mut is_taken = confirmation.txn.succeeded();
    if is_taken && pending.challenge.is_overdue(env.now) {
        // What came after the expiry has answered only the claim on its slash.
        let ending = on_chain(env.peers.sharder()?, &pending.challenge)?.and_then(|it| it.ending);
        is_taken = ending.is_none_or(|ending| ending.transaction == confirmation.hash);
    }
    let status = if is_taken { ResponseStatus::Committed } else { ResponseStatus::Expired };
    pending.reach(status, env.now.time);
    pending.save(draft);

    let allocation = pending.challenge.allocation_id;
    if let Some(file) = pending.file
        && is_taken
        && HELD.contains(draft, &allocation)?
    {
        FILE_STATS.update(draft, &(allocation, file), |stats| {
            if pending.timing.passed {
                stats.num_of_challenges = stats.num_of_challenges.saturating_add(1);
            } else {
                stats.num_of_failed_challenges = stats.num_of_failed_challenges.saturating_add(1);
            }
            stats.last_challenge_txn = Some(confirmation.hash);
        })?;
    }
    Ok(())
}

impl Blobber {
    pub fn timing(&self, id: ChallengeId) -> Result<Timing> {
        let round = CHALLENGE_ROUNDS.get(&self.space, &id)?;
        let round = round.ok_or_else(|| {
            Error::not_found(format!("this blobber has not seen challenge {id} lately"))
        })?;
        Ok(TIMINGS.expect(&self.space, &round)?)
    }

    /// A page of the timings of challenges made after the round `after`.
    pub fn timings(&self, after: Round, page: Page) -> Result<Vec<Timing>> {
        let most = limits::TIMING_ROUNDS;
        if page.offset as u64 > most {
            return Err(Error::too_large(format!("`offset` may be {most} at most")));
        }
        let order = if page.newest_first { Order::Descending } else { Order::Ascending };
        let scan = TIMINGS
            .from(&(), &after.next())
            .order(order)
            .limit(page.offset.saturating_add(page.limit));
        let rows = self.space.scan(&scan)?;
        rows.iter().skip(page.offset).map(|(_, timing)| Ok(decode(timing)?)).collect()
    }
}
