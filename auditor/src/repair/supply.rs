//! When a slot is rebuilt, for whom, and what the chain is told of it.

use holdfast_base::{BlobberId, Result, Round, Seconds, all_pages};
use holdfast_client::{Inspection, Recipient};
use holdfast_protocol::market::{Bid, Content, Opening};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::repair::{Effort, FreeSlot, ReportRepair};

use super::Work;
use super::rebuild::{self, Outcome};
use crate::Shift;

/// The most bidders that one rebuild is sent to.
const RECIPIENTS: usize = 16;
/// Blocks that those who have the data get to fill the slot, before later bidders are served.
const TIME_TO_FILL: u64 = 8;
/// Blocks before a slot with a lost file is tried again.
const TIME_AFTER_LOSS: u64 = 30;

/// Whether `work` has now waited as long as a slot may lag.
fn has_waited(shift: &Shift<'_>, work: &mut Work) -> bool {
    let now = shift.env.now.live;
    now.since(*work.waiting_since.get_or_insert(now)) >= shift.settings().lag
}

/// Keeps a vacant slot on offer, and sends it to those that ask. Returns whether to look again in
/// the next block.
pub(super) fn offer_and_serve<'a>(
    shift: &mut Shift<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    work: &mut Work,
) -> Result<bool> {
    let now = shift.env.now;
    let Some(opening) = inspection.view.opening(slot as u64).cloned() else {
        // The second offer comes at once, since more blobbers may take it than the first.
        let pause = Seconds(shift.settings().retry.0 * work.attempt.min(4));
        if now.live.since(*work.closed_at.get_or_insert(now.live)) >= pause {
            let allocation_id = inspection.view.allocation.id;
            let holder = inspection.view.slots[slot].blobber_id;
            shift.send(&FreeSlot { allocation_id, slot: slot as u64, holder })?;
        }
        return Ok(false);
    };
    work.attempt = opening.attempt;
    work.closed_at = None;
    if inspection.has_quorum {
        work.waiting_since = None;
    }
    // No k slots agree while a write is halfway through them.
    if now.round < work.next_attempt || !(inspection.has_quorum || has_waited(shift, work)) {
        return Ok(true);
    }
    let bidders = bidders(shift, &opening)?;
    let is_bid_for = !bidders.is_empty();
    if is_bid_for {
        attempt(shift, inspection, slot, bidders, work)?;
    } else if opening.attempt > 0 && !work.is_surveyed {
        // Nobody takes the slot, and the owner should still hear of any file that is lost.
        work.is_surveyed = attempt(shift, inspection, slot, bidders, work)?;
    }
    Ok(true)
}

/// The latest of those that may still fill it.
fn bidders(shift: &Shift<'_>, opening: &Opening) -> Result<Vec<Endpoint<BlobberId>>> {
    let first = opening.bids.saturating_sub(4 * RECIPIENTS as u64);
    let page = |known: &[Bid]| {
        shift.ask(|chain| {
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
    shift: &mut Shift<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    work: &mut Work,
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
        work.waiting_since = None;
        return Ok(false);
    }
    if !has_waited(shift, work) || shift.env.now.round < work.next_attempt {
        return Ok(false);
    }
    let holder = inspection.view.blobbers[slot].clone();
    attempt(shift, inspection, slot, vec![holder], work).map(|is_over| !is_over)
}

/// Does one block's share of a rebuild. Returns whether the attempt is over.
fn attempt<'a>(
    shift: &mut Shift<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    blobbers: Vec<Endpoint<BlobberId>>,
    work: &mut Work,
) -> Result<bool> {
    let id = inspection.view.allocation.id;
    let is_survey = blobbers.is_empty();
    let mut recipients = Vec::from_iter(
        blobbers.into_iter().map(|blobber| Recipient::new(shift.client, id, blobber)),
    );
    recipients.retain_mut(Recipient::is_ready);
    if recipients.is_empty() && !is_survey {
        return Ok(true);
    }
    let known_lost = work.effort.files_lost;
    let (outcome, effort) =
        rebuild::step(shift, inspection, slot, &mut recipients, work.effort.clone())?;
    if !is_survey || effort.files_lost > 0 {
        work.effort = effort;
    }
    let round = shift.env.now.round.0;
    match outcome {
        Outcome::Unfinished => return Ok(false),
        Outcome::Whole(content) if recipients.iter().any(|recipient| recipient.status.is_ok()) => {
            work.next_attempt = Round(round + TIME_TO_FILL);
            report(shift, inspection, slot, Some(*content), &work.effort)?;
        }
        Outcome::Whole(_) => {
            work.next_attempt = Round(round + if is_survey { 0 } else { TIME_TO_FILL })
        }
        Outcome::Lost => {
            work.next_attempt = Round(round + TIME_AFTER_LOSS);
            if work.effort.files_lost != known_lost {
                report(shift, inspection, slot, None, &work.effort)?;
            }
        }
    }
    Ok(true)
}

fn report(
    shift: &mut Shift<'_>,
    inspection: &Inspection<'_>,
    slot: usize,
    content: Option<Content>,
    effort: &Effort,
) -> Result<()> {
    let slot = &inspection.view.slots[slot];
    let allocation_id = slot.allocation_id;
    let holder = slot.blobber_id;
    let sequence = slot.sequence;
    shift.send(&ReportRepair {
        allocation_id,
        slot: slot.index,
        holder,
        sequence,
        content,
        effort: effort.clone(),
    })
}
