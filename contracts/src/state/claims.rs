//! The rows of open claims, and the order in which they run out.

use holdfast_base::{ChallengeId, Coin, LiveTime, Result, Round, limits};
use holdfast_chain::Context;
use holdfast_protocol::challenge::{Challenge, Ending};
use holdfast_protocol::claim::{Claim, ClaimKind};
use holdfast_protocol::event::Event;
use holdfast_store::{Draft, Key, Scan, Table};
use serde::{Deserialize, Serialize};

pub const CLAIMS: Table<ChallengeId, Claim> = Table::new(0x22);
const COUNTS: Table<(), Counts> = Table::new(0x23);
/// Claims by each of their deadlines, then by number.
const BY_LAST_ROUND: Table<(Round, u64), ChallengeId> = Table::new(0x24);
const BY_LAST_TIME: Table<(LiveTime, u64), ChallengeId> = Table::new(0x25);

#[derive(Default, Serialize, Deserialize)]
struct Counts {
    made: u64,
    open: u64,
    /// No open claim has a deadline before these. Scans begin here, past a store's tombstones.
    swept: (Round, LiveTime),
}

/// The number of the newest claim.
pub fn newest(state: &dyn holdfast_store::View) -> Result<u64> {
    Ok(COUNTS.get_or_default(state, &())?.made)
}

/// A claim that has no number yet.
pub fn new(kind: ClaimKind, challenge: Challenge, amount: Coin) -> Claim {
    Claim {
        number: 0,
        kind,
        challenge,
        amount,
        charge: Coin::ZERO,
        pledge: Coin::ZERO,
        ending: None,
    }
}

pub fn open(context: &mut Context<'_>, mut claim: Claim) -> Result<()> {
    let mut counts = COUNTS.get_or_default(context.state, &())?;
    if counts.open == 0 {
        counts.swept = (context.now().round, context.now().live);
    }
    counts.made += 1;
    counts.open += 1;
    COUNTS.put(context.state, &(), &counts);
    claim.number = counts.made;

    let Challenge { id, deadline_round, deadline_live_time, .. } = claim.challenge;
    CLAIMS.put(context.state, &id, &claim);
    // The queue of challenges expires the other kind.
    if claim.kind != ClaimKind::Challenge {
        BY_LAST_ROUND.put(context.state, &(deadline_round, claim.number), &id);
        BY_LAST_TIME.put(context.state, &(deadline_live_time, claim.number), &id);
    }
    context.emit(Event::Claim(claim.into()));
    Ok(())
}

pub fn end(context: &mut Context<'_>, claim: Claim, ending: Ending) -> Result<()> {
    let Challenge { id, deadline_round, deadline_live_time, .. } = claim.challenge;
    COUNTS.update(context.state, &(), |counts| counts.open -= 1)?;
    CLAIMS.delete(context.state, &id);
    if claim.kind != ClaimKind::Challenge {
        BY_LAST_ROUND.delete(context.state, &(deadline_round, claim.number));
        BY_LAST_TIME.delete(context.state, &(deadline_live_time, claim.number));
    }
    context.emit(Event::Claim(Claim { ending: Some(ending), ..claim }.into()));
    Ok(())
}

/// The ids whose deadlines are from `swept` to before `now`. If that is all of them, `swept` moves on.
fn take_overdue<T: Key + Copy>(
    state: &Draft,
    queue: &Table<(T, u64), ChallengeId>,
    swept: &mut T,
    now: T,
) -> Result<Vec<ChallengeId>> {
    let scan = Scan { end: queue.key(&now), ..queue.from(&(), swept) };
    let ids = queue.values(state, scan.limit(limits::EXPIRIES_PER_BLOCK))?;
    if ids.len() < limits::EXPIRIES_PER_BLOCK {
        *swept = now;
    }
    Ok(ids)
}

/// The claims that this block is to expire, each once.
pub fn overdue(context: &mut Context<'_>) -> Result<Vec<ChallengeId>> {
    let mut counts = COUNTS.get_or_default(context.state, &())?;
    if counts.open == 0 {
        return Ok(Vec::new());
    }
    let now = context.now();
    let mut ids = take_overdue(context.state, &BY_LAST_ROUND, &mut counts.swept.0, now.round)?;
    let mut by_time = take_overdue(context.state, &BY_LAST_TIME, &mut counts.swept.1, now.live)?;
    by_time.retain(|id| !ids.contains(id));
    ids.extend(by_time);
    COUNTS.put(context.state, &(), &counts);
    Ok(ids)
}
