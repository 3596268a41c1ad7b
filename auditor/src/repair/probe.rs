//! An auditor sees for itself before it evicts, so dead or lying validators evict nobody.

use std::collections::BTreeSet;

use holdfast_base::{Page, Result, Seconds};
use holdfast_client::Inspection;
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::piece::{Action, Layout};
use holdfast_protocol::repair::{Cause, Effort, evidence};
use holdfast_protocol::slot::Slot;

use super::calls::free;
use super::state::SlotState;
use super::{encrypted, patience};
use crate::StepContext;
use crate::pieces::{PieceFetcher, shows_loss};

/// The missed challenges whose files are read, and the random bytes whose files are read as well.
const MISSES_PROBED: usize = 4;
const RANDOM_PROBES: usize = 4;
/// How long a holder that has lost an encrypted file keeps its slot.
const OWNERS_TIME: Seconds = Seconds(3600);

/// Returns whether it has asked the chain to free the slot.
pub(super) fn evict_if_confirmed(
    context: &mut StepContext<'_>,
    inspection: &mut Inspection<'_>,
    index: usize,
    state: &mut SlotState,
) -> Result<bool> {
    let slot = inspection.view.slots[index].clone();
    let now = context.env.now.live;
    let (holder, chain_settings) =
        context.ask(|chain| Ok((chain.blobber(slot.blobber_id)?, chain.settings()?)))?;
    let is_confirmed = match evidence(&slot, &holder, now, &chain_settings) {
        None => {
            state.silent_since = None;
            state.waits_for_owner = None;
            false
        }
        // This is the holder's own word.
        Some(Cause::ShutDown) => true,
        Some(cause) => confirm(context, inspection, index, cause, state)?,
    };
    if is_confirmed {
        tracing::debug!("has seen for itself that the holder of slot {index} is to be evicted");
        free(context, &slot)?;
    }
    Ok(is_confirmed)
}

fn confirm(
    context: &mut StepContext<'_>,
    inspection: &mut Inspection<'_>,
    index: usize,
    cause: Cause,
    state: &mut SlotState,
) -> Result<bool> {
    let now = context.env.now.live;
    // A failed audit is an auditor's finding, and needs no probe.
    let is_found = cause == Cause::FailedAudit;
    if now < state.cleared_until && (!is_found || state.waits_for_owner.is_some()) {
        return Ok(false);
    }
    let has_lost = is_found || {
        let offsets = offsets_to_probe(context, &inspection.view.slots[index])?;
        match probe(context, inspection, index, &offsets) {
            Ok(()) => false,
            Err(error) if shows_loss(&error) => true,
            Err(_) => {
                let SlotState { silent_since, last_silent, .. } = state;
                let is_exhausted = patience::is_exhausted(context, silent_since, last_silent);
                if is_exhausted && inspection.has_left_out_a_holder() {
                    // A holder that is only slow keeps its slot.
                    inspection.become_patient();
                    return confirm(context, inspection, index, cause, state);
                }
                return Ok(is_exhausted);
            }
        }
    };
    // The loss is only the holder's word, so the wait has an end. A request's rules allow for none.
    let since = state.waits_for_owner.unwrap_or(now);
    let may_wait = now.since(since) < OWNERS_TIME && inspection.view.request.is_none();
    if has_lost
        && !(may_wait && encrypted::report_if_lost(context, inspection, index, &mut state.rebuild)?)
    {
        return Ok(true);
    }
    state.waits_for_owner = has_lost.then_some(since);
    state.silent_since = None;
    state.cleared_until = now.after(context.settings().retry);
    Ok(false)
}

/// The bytes of a slot whose challenges its holder last missed, and a few at random.
fn offsets_to_probe(context: &StepContext<'_>, slot: &Slot) -> Result<Vec<u64>> {
    let filter = ChallengeFilter {
        allocation: Some(slot.allocation_id),
        blobber: Some(slot.blobber_id),
        ..Default::default()
    };
    let recent =
        context.ask(|chain| chain.challenges(filter, Page { newest_first: true, ..Page::FULL }))?;
    let missed = recent.iter().filter(|view| {
        view.ending.is_some() && !view.passed && view.challenge.sequence == slot.sequence
    });
    let missed = missed.take(MISSES_PROBED).map(|view| view.challenge.offset());
    let mut draw =
        context.draw(format_args!("a probe of slot {} of {}", slot.index, slot.allocation_id));
    let random = (0..RANDOM_PROBES).map(|_| draw.below(slot.used_size));
    Ok(missed.chain(random).filter(|offset| *offset < slot.used_size).collect())
}

/// Reads from the holder the whole shards that hold `offsets`, and checks them.
/// Any error is the holder's.
fn probe(
    context: &StepContext<'_>,
    inspection: &mut Inspection<'_>,
    index: usize,
    offsets: &[u64],
) -> Result<()> {
    let mut fetcher = PieceFetcher::new(context, inspection, Action::GetAudit, Effort::default());
    inspection.ask(index, |blobber, caller| blobber.groups(caller, &()))?;
    let mut read = BTreeSet::new();
    for offset in offsets.iter().copied() {
        let (path, file, _) = inspection.locate_for(index, offset)?;
        if read.insert(path.clone()) {
            for segment in 0..Layout::of(&inspection.view.allocation, &file.shard).segments() {
                fetcher.fetch_piece(inspection, index, &path, &file.shard, segment)?;
            }
        }
    }
    Ok(())
}
