//! How long a holder has kept an auditor waiting. A holder that cannot reach a sharder answers nobody, and one
//! whose transactions are stuck cannot show that it has caught up. So only the time counts in which the auditor
//! was at work, the sharders answered it and the chain took its own transactions.

use holdfast_base::{LiveTime, Round, Seconds};

use crate::StepContext;

/// The time between two looks that always counts.
const USUAL_GAP: Seconds = Seconds(20);
/// Where blocks are far apart, the time of this many counts. More means that the auditor was away.
const LONGEST_GAP_BLOCKS: u64 = 4;
/// Questions in a row that a sharder must answer at the first try.
const STEADY_ANSWERS: usize = 8;
/// Rounds that its own transactions may have waited. An eviction behind them would come too late to be true.
const LONGEST_BACKLOG: u64 = 100;

fn keeps_up(context: &StepContext<'_>) -> bool {
    let is_recent =
        |since: Round| context.env.now.round.0.saturating_sub(since.0) <= LONGEST_BACKLOG;
    context
        .auditor
        .outbox()
        .waiting_since(&context.draft)
        .is_ok_and(|since| since.is_none_or(is_recent))
}

fn counted_part(context: &StepContext<'_>, gap: Seconds) -> Seconds {
    if gap <= USUAL_GAP {
        return gap;
    }
    let settings = context.env.peers.sharder().and_then(|sharder| sharder.settings());
    let block = settings.map_or(0, |settings| settings.max_block_gap.0);
    gap.min(USUAL_GAP.max(Seconds(block.saturating_mul(LONGEST_GAP_BLOCKS))))
}

/// Notes that a holder has failed again. Returns whether it has for `auditor.outage` by now. `since` moves
/// on by the time that does not count, and `last` is when it failed before.
pub(super) fn is_exhausted(
    context: &StepContext<'_>,
    since: &mut Option<LiveTime>,
    last: &mut LiveTime,
) -> bool {
    let now = context.env.now.live;
    let answers = |_| context.env.peers.sharder().and_then(|sharder| sharder.head()).is_ok();
    let is_steady = (0..STEADY_ANSWERS).all(answers) && keeps_up(context);
    let gap = now.since(std::mem::replace(last, now));
    let counted = if is_steady { counted_part(context, gap) } else { Seconds(0) };
    let began = since.map_or(now, |since| since.after(Seconds(gap.0 - counted.0)).min(now));
    *since = Some(began);
    is_steady && now.since(began) >= context.settings().outage
}
