//! Proving claims: the pay of a slot that has ended or changed, and the slashes for expired challenges.

use holdfast_base::{LiveTime, Result, Seconds, limits};
use holdfast_protocol::claim::ClaimKind;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::transaction::Intent;
use holdfast_store::Draft;

use crate::state::claims::{
    CLAIM_PROGRESS, ClaimKey, ClaimProgress, PENDING_CLAIMS, PendingClaim, next_due, take_due,
};
use crate::state::outbox::{OutboxNote, Proving};
use crate::{Blobber, Prover, tickets};

/// The most claims that are proved in a step, or have a response on its way.
const CLAIMS_AT_ONCE: u64 = 32;

/// Returns when there is next something to do. `sharder` is the one that challenges were just fetched from,
/// so one that has expired is here.
pub(crate) fn step(
    blobber: &Blobber,
    Proving { draft, responses }: &mut Proving,
    (env, sharder): (Env<'_>, &dyn SharderApi),
    prover: &dyn Prover,
) -> Result<Option<LiveTime>> {
    let rules = sharder.head()?.protocol.rules()?;
    if !rules.pays_on_proof && !rules.returns_slashes {
        return Ok(None);
    }
    let before = CLAIM_PROGRESS.get_or_default(draft, &())?;
    let mut progress = before;
    fetch(blobber, draft, sharder, &mut progress)?;
    let mut next = None;
    if progress.queued > 0 {
        // Answers to new challenges queue behind these responses, so they must not fill the blocks.
        let most = (sharder.settings()?.max_block_transactions / 8).clamp(1, CLAIMS_AT_ONCE);
        let room = most.saturating_sub(progress.submitted) as usize;
        for key in take_due(draft, env.now.live, room)? {
            progress.queued = progress.queued.saturating_sub(1);
            let claim = PENDING_CLAIMS.expect(draft, &key)?;
            if claim.challenge.is_overdue(env.now) {
                expire(blobber, draft, (env, sharder), (key, claim), &mut progress)?;
            } else {
                let response = attempt(blobber, draft, env, prover, (key, claim), &mut progress)?;
                responses.extend(response.map(|response| (response, OutboxNote::Claim(key))));
            }
        }
        next = next_due(draft)?;
    }
    if progress != before {
        CLAIM_PROGRESS.put(draft, &(), &progress);
    }
    Ok(next)
}

fn fetch(
    blobber: &Blobber,
    draft: &mut Draft,
    sharder: &dyn SharderApi,
    progress: &mut ClaimProgress,
) -> Result<()> {
    loop {
        let page = sharder.open_claims(blobber.id(), progress.synced)?;
        let is_last = page.len() < limits::PAGE;
        for claim in page {
            progress.synced = progress.synced.max(claim.number);
            // The worker has a challenge that outlived its slot.
            if claim.kind != ClaimKind::Challenge {
                let key = (claim.challenge.allocation_id, claim.challenge.sequence, claim.number);
                let pending = PendingClaim {
                    challenge: claim.challenge,
                    tickets: Vec::new(),
                    attempts: 0,
                    is_for_slash: claim.kind == ClaimKind::Slash,
                };
                progress.enqueue(draft, key, &pending, LiveTime::default());
            }
        }
        if is_last {
            return Ok(());
        }
    }
}

/// Forgets an overdue claim once the chain has ended it too, since its version must stay until the claim on
/// its slash is in hand.
fn expire(
    blobber: &Blobber,
    draft: &mut Draft,
    (env, sharder): (Env<'_>, &dyn SharderApi),
    (key, claim): (ClaimKey, PendingClaim),
    progress: &mut ClaimProgress,
) -> Result<()> {
    let (_, _, number) = key;
    let open = sharder.open_claims(blobber.id(), number.saturating_sub(1))?;
    if open.first().is_some_and(|first| first.number == number) {
        progress.enqueue(draft, key, &claim, env.now.live.after(Seconds(1)));
        return Ok(());
    }
    PENDING_CLAIMS.delete(draft, &key);
    fetch(blobber, draft, sharder, progress)
}

/// Gives a claim's response if its validators decide, and otherwise queues it again until its deadline.
fn attempt(
    blobber: &Blobber,
    draft: &mut Draft,
    env: Env<'_>,
    prover: &dyn Prover,
    (key, mut claim): (ClaimKey, PendingClaim),
    progress: &mut ClaimProgress,
) -> Result<Option<Intent>> {
    let verdict = prover
        .prove(blobber, &claim.challenge)?
        .and_then(|proof| tickets::gather(env, &claim.challenge, &proof, &mut claim.tickets));
    if verdict.is_none() {
        claim.attempts = claim.attempts.saturating_add(1);
        let at = env.now.live.after(tickets::backoff(claim.attempts, &blobber.settings));
        progress.enqueue(draft, key, &claim, at);
        return Ok(None);
    }
    progress.submitted = progress.submitted.saturating_add(1);
    Ok(Some(tickets::response(&claim.challenge, &claim.tickets, prover)))
}

/// Closes a claim whose response is now in a block.
pub(crate) fn confirmed(draft: &mut Draft, key: ClaimKey) -> Result<()> {
    PENDING_CLAIMS.delete(draft, &key);
    Ok(CLAIM_PROGRESS
        .update(draft, &(), |progress| progress.submitted = progress.submitted.saturating_sub(1))?)
}
