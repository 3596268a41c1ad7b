//! An auditor sees for itself before it evicts, so dead or lying validators evict nobody.

use std::collections::BTreeSet;

use holdfast_base::{Error, Page, Result};
use holdfast_client::Inspection;
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::piece::{Action, Layout};
use holdfast_protocol::repair::{Cause, Effort, FreeSlot, evidence};

use super::Watch;
use crate::Shift;
use crate::pieces::{Gatherer, shows_loss};

/// The missed challenges whose files are read, and the random bytes whose files are read as well.
const MISSES_PROBED: usize = 4;
const RANDOM_PROBES: usize = 4;

/// Returns whether it has asked the chain to free the slot.
pub(super) fn evict_if_confirmed(
    shift: &mut Shift<'_>,
    inspection: &mut Inspection<'_>,
    index: usize,
    watch: &mut Watch,
) -> Result<bool> {
    let slot = inspection.view.slots[index].clone();
    let now = shift.env.now.live;
    let settings = shift.settings();
    let (holder, chain) =
        shift.ask(|chain| Ok((chain.blobber(slot.blobber_id)?, chain.settings()?)))?;
    let is_confirmed = match evidence(&slot, &holder, now, &chain) {
        None => {
            watch.silent_since = None;
            false
        }
        // The first is the holder's own word, and the second an auditor's finding.
        Some(Cause::ShutDown | Cause::FailedAudit) => true,
        Some(_) if now < watch.cleared_until => false,
        Some(_) => match probe(shift, inspection, index)? {
            Ok(()) => {
                watch.silent_since = None;
                watch.cleared_until = now.after(settings.retry);
                false
            }
            Err(error) if shows_loss(&error) => true,
            Err(_) => now.since(*watch.silent_since.get_or_insert(now)) >= settings.outage,
        },
    };
    if is_confirmed {
        shift.send(&FreeSlot {
            allocation_id: slot.allocation_id,
            slot: slot.index,
            holder: slot.blobber_id,
        })?;
    }
    Ok(is_confirmed)
}

/// Reads whole shards from the holder and checks them. The inner error is the holder's.
fn probe(
    shift: &Shift<'_>,
    inspection: &mut Inspection<'_>,
    index: usize,
) -> Result<Result<(), Error>> {
    let slot = inspection.view.slots[index].clone();
    let filter = ChallengeFilter {
        allocation: Some(slot.allocation_id),
        blobber: Some(slot.blobber_id),
        ..Default::default()
    };
    let recent =
        shift.ask(|chain| chain.challenges(filter, Page { newest_first: true, ..Page::FULL }))?;
    let missed = recent.iter().filter(|view| {
        view.ending.is_some() && !view.passed && view.challenge.sequence == slot.sequence
    });
    let mut draw = shift.draw(format_args!("a probe of slot {index} of {}", slot.allocation_id));
    let random = (0..RANDOM_PROBES).map(|_| draw.below(slot.used_size));
    let offsets = Vec::from_iter(
        missed.take(MISSES_PROBED).map(|view| view.challenge.offset()).chain(random),
    );

    // The sizes that lead to a file come from another holder where there is one, or the suspect could steer.
    let keepers = inspection.keepers();
    let guide = keepers.iter().copied().find(|other| *other != index && keepers.contains(&index));
    let mut gatherer = Gatherer::new(shift, inspection, Action::GetAudit, Effort::default());
    let mut read = BTreeSet::new();
    let check = || {
        inspection.ask(index, |blobber, caller| blobber.groups(caller, &()))?;
        for offset in offsets.into_iter().filter(|offset| *offset < slot.used_size) {
            let guided = guide.and_then(|guide| inspection.locate(guide, offset).ok());
            let (path, ..) = guided.map_or_else(|| inspection.locate(index, offset), Ok)?;
            if read.insert(path.clone())
                && let Some(file) = inspection.file(index, &path)?
            {
                for segment in 0..Layout::of(&inspection.view.allocation, &file.shard).segments() {
                    gatherer.own(inspection, index, &path, &file.shard, segment)?;
                }
            }
        }
        Ok(())
    };
    Ok({ check }())
}
