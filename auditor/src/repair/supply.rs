//! When a slot is rebuilt, for whom, and what the chain is told of it.

use holdfast_base::{BlobberId, Result, Round, Seconds, all_pages};
use holdfast_client::{Inspection, Recipient};
use holdfast_protocol::market::{Bid, Content, Opening};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::repair::{Effort, FreeSlot, ReportRepair};
use holdfast_protocol::slot::Slot;

use super::rebuild::{self, RebuildOutcome};
use super::state::RebuildState;
use crate::StepContext;

/// The most bidders that one rebuild is sent to.
const RECIPIENTS: usize = 16;
/// Blocks that those who have the data get to fill the slot, before later bidders are served.
const TIME_TO_FILL: u64 = 8;
/// Blocks before a slot with a lost file is tried again.
const TIME_AFTER_LOSS: u64 = 30;

/// Whether a rebuild has now waited as long as a slot may lag.
fn has_waited(context: &StepContext<'_>, state: &mut RebuildState) -> bool {
    let now = context.env.now.live;
    now.since(*state.waiting_since.get_or_insert(now)) >= context.settings().lag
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
    if inspection.has_quorum {
        state.waiting_since = None;
    }
    // No k slots agree while a write is halfway through them.
    if now.round < state.next_attempt || !(inspection.has_quorum || has_waited(context, state)) {
        return Ok(true);
    }
    let bidders = bidders(context, &opening)?;
    if !bidders.is_empty() {
        attempt(context, inspection, slot, bidders, state)?;
    } else if opening.attempt > 0 && !state.had_dry_run {
        // Nobody takes the slot, and the owner should still hear of any file that is lost.
        state.had_dry_run = attempt(context, inspection, slot, bidders, state)?;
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
    context.send(&FreeSlot {
        allocation_id: slot.allocation_id,
        slot: slot.index,
        holder: slot.blobber_id,
    })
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

/// Brings a holder that has long missed writes up to the allocation's version. Returns whether that
/// is under way.
pub(super) fn catch_up<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    state: &mut RebuildState,
) -> Result<bool> {
    let slots = &inspection.view.slots;
    let sources = inspection.sources();
    let written_at =
        |slot: &usize| slots[*slot].last_write_marker.as_ref().map(|marker| marker.timestamp);
    // A slot that is ahead of the rest has a write that its owner may yet finish or roll back.
    if !inspection.has_quorum
        || sources.is_empty()
        || sources.contains(&slot)
        || written_at(&slot) > sources.iter().map(written_at).max().flatten()
    {
        state.waiting_since = None;
        return Ok(false);
    }
    if !has_waited(context, state) || context.env.now.round < state.next_attempt {
        return Ok(false);
    }
    let holder = inspection.view.blobbers[slot].clone();
    attempt(context, inspection, slot, vec![holder], state).map(|is_over| !is_over)
}

/// Does one block's share of a rebuild. Returns whether the attempt is over. With no
/// `blobbers` it is a dry run, which only finds the files that are lost.
fn attempt<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    blobbers: Vec<Endpoint<BlobberId>>,
    state: &mut RebuildState,
) -> Result<bool> {
    let id = inspection.view.allocation.id;
    let is_dry_run = blobbers.is_empty();
    let mut recipients = Vec::from_iter(
        blobbers.into_iter().map(|blobber| Recipient::new(context.client, id, blobber)),
    );
    recipients.retain_mut(Recipient::is_ready);
    if recipients.is_empty() && !is_dry_run {
        return Ok(true);
    }
    let known_lost = state.effort.files_lost;
    let (outcome, effort) =
        rebuild::step(context, inspection, slot, &mut recipients, state.effort.clone())?;
    if !is_dry_run || effort.files_lost > 0 {
        state.effort = effort;
    }
    let round = context.env.now.round.0;
    match outcome {
        RebuildOutcome::Unfinished => return Ok(false),
        RebuildOutcome::Whole(content)
            if recipients.iter().any(|recipient| recipient.status.is_ok()) =>
        {
            state.next_attempt = Round(round + TIME_TO_FILL);
            report(context, inspection, slot, Some(*content), &state.effort)?;
        }
        RebuildOutcome::Whole(_) if is_dry_run => state.next_attempt = Round(round),
        RebuildOutcome::Whole(_) => state.next_attempt = Round(round + TIME_TO_FILL),
        RebuildOutcome::Lost => {
            state.next_attempt = Round(round + TIME_AFTER_LOSS);
            if state.effort.files_lost != known_lost {
                report(context, inspection, slot, None, &state.effort)?;
            }
        }
    }
    Ok(true)
}

fn report(
    context: &mut StepContext<'_>,
    inspection: &Inspection<'_>,
    slot: usize,
    content: Option<Content>,
    effort: &Effort,
) -> Result<()> {
    let slot = &inspection.view.slots[slot];
    context.send(&ReportRepair {
        allocation_id: slot.allocation_id,
        slot: slot.index,
        holder: slot.blobber_id,
        sequence: slot.sequence,
        content,
        effort: effort.clone(),
    })
}
