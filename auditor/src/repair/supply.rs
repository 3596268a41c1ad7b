//! When a slot is rebuilt, and for whom.

use holdfast_base::{BlobberId, Result, Round, Seconds, all_pages};
use holdfast_client::{Inspection, Recipient};
use holdfast_protocol::market::{Bid, Opening};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::repair::Effort;
use holdfast_protocol::slot::Slot;

use super::calls::{free, report};
use super::rebuild::{self, RebuildOutcome};
use super::state::RebuildState;
use crate::StepContext;

/// The most bidders that one rebuild is sent to.
const RECIPIENTS: usize = 16;
/// Blocks that those who have the data get to fill the slot, before later bidders are served.
const TIME_TO_FILL: u64 = 8;
/// Blocks before a slot with a lost file is tried again.
const TIME_AFTER_LOSS: u64 = 30;

/// What came of one block's share of a rebuild.
#[derive(PartialEq)]
pub(super) enum Attempt {
    Unfinished,
    NobodyReady,
    /// All of it went to those that would take it.
    Sent,
    Lost,
}

/// Whether a rebuild has now waited for this long.
pub(super) fn has_waited(
    context: &StepContext<'_>,
    state: &mut RebuildState,
    wait: Seconds,
) -> bool {
    let now = context.env.now.live;
    now.since(*state.waiting_since.get_or_insert(now)) >= wait
}

/// Keeps a vacant slot on offer, and sends it to those that ask. Returns whether to look again in
/// the next block.
pub(super) fn offer_and_serve<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    state: &mut RebuildState,
) -> Result<bool> {
    let now = context.env.now;
    let Some(opening) = inspection.view.opening(slot as u64).cloned() else {
        offer_again(context, &inspection.view.slots[slot], state)?;
        return Ok(false);
    };
    state.attempt = opening.attempt;
    state.closed_at = None;
    if inspection.elected.has_quorum {
        state.waiting_since = None;
    }
    // No k slots agree while a write is halfway through them.
    let lag = context.settings().lag;
    if now.round < state.next_attempt
        || !(inspection.elected.has_quorum || has_waited(context, state, lag))
    {
        return Ok(true);
    }
    let bidders = bidders(context, &opening)?;
    if !bidders.is_empty() {
        attempt(context, inspection, slot, bidders, state)?;
    } else if state.effort.files_lost > 0 || (opening.attempt > 0 && !state.had_dry_run) {
        // Nobody takes the slot, and the owner should still hear of any file that is lost, or is no longer.
        state.had_dry_run =
            attempt(context, inspection, slot, bidders, state)? != Attempt::Unfinished;
    }
    Ok(true)
}

/// Offers a slot whose opening has closed, after a pause that grows with each offer.
fn offer_again(context: &mut StepContext<'_>, slot: &Slot, state: &mut RebuildState) -> Result<()> {
    let now = context.env.now.live;
    // The second offer comes at once, since more blobbers may take it than the first.
    let pause = Seconds(context.settings().retry.0 * state.attempt.min(4));
    if now.since(*state.closed_at.get_or_insert(now)) < pause {
        return Ok(());
    }
    free(context, slot)
}

/// The latest of those that may still fill it.
fn bidders(context: &StepContext<'_>, opening: &Opening) -> Result<Vec<Endpoint<BlobberId>>> {
    let first = opening.bids.saturating_sub(4 * RECIPIENTS as u64);
    let page = |known: &[Bid]| {
        context.ask(|chain| {
            chain.bids(
                opening.allocation_id,
                opening.slot,
                opening.opened,
                first + known.len() as u64,
            )
        })
    };
    let mut bidders = Vec::new();
    for bid in all_pages(page)?.into_iter().rev() {
        if bidders.len() < RECIPIENTS
            && opening.honours(bid.blobber.id)
            && !bidders.contains(&bid.blobber)
        {
            bidders.push(bid.blobber);
        }
    }
    Ok(bidders)
}

/// Does one block's share of a rebuild. With no `blobbers` it is a dry run, which only finds the files that
/// are lost.
pub(super) fn attempt<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    blobbers: Vec<Endpoint<BlobberId>>,
    state: &mut RebuildState,
) -> Result<Attempt> {
    let id = inspection.view.allocation.id;
    let is_dry_run = blobbers.is_empty();
    let mut recipients = Vec::from_iter(
        blobbers.into_iter().map(|blobber| Recipient::new(context.client, id, blobber)),
    );
    recipients.retain_mut(Recipient::is_ready);
    if recipients.is_empty() && !is_dry_run {
        return Ok(Attempt::NobodyReady);
    }
    let known_lost = state.effort.files_lost;
    let (outcome, effort) = rebuild_for(context, inspection, slot, &mut recipients, state)?;
    if !is_dry_run || effort.files_lost > 0 || known_lost > 0 {
        state.effort = effort;
    }
    let round = context.env.now.round.0;
    match outcome {
        RebuildOutcome::Unfinished => Ok(Attempt::Unfinished),
        RebuildOutcome::Whole(content) => {
            state.next_attempt = Round(if is_dry_run { round } else { round + TIME_TO_FILL });
            let is_taken = recipients.iter().any(|recipient| recipient.status.is_ok());
            let is_found_again = known_lost > 0 && inspection.view.slots[slot].vacant;
            if is_taken || is_found_again {
                report(context, inspection, slot, Some(*content), &state.effort)?;
            }
            Ok(Attempt::Sent)
        }
        RebuildOutcome::Lost => {
            state.next_attempt = Round(round + TIME_AFTER_LOSS);
            if state.effort.files_lost != known_lost {
                report(context, inspection, slot, None, &state.effort)?;
            }
            Ok(Attempt::Lost)
        }
    }
}

/// Keeps track of the bidders that have had their delivery notes.
fn rebuild_for<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    recipients: &mut [Recipient<'a>],
    state: &mut RebuildState,
) -> Result<(RebuildOutcome, Effort)> {
    let effort = state.effort.clone();
    let opening = inspection.view.opening(slot as u64);
    let Some(opening) = opening.filter(|_| context.rules.draws_trials_on_delivery) else {
        return rebuild::step(context, inspection, slot, recipients, effort);
    };
    let noted = state.notes.of(opening.opened, inspection.version());
    recipients.iter_mut().for_each(|it| it.has_note = noted.contains(&it.blobber.id));
    let done = rebuild::step(context, inspection, slot, recipients, effort)?;
    noted.extend(recipients.iter().filter(|it| it.has_note).map(|it| it.blobber.id));
    Ok(done)
}
