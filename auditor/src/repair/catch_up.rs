//! Brings a holder to the allocation's version: forward if it missed writes, and back if it has one that
//! too few others took.

use holdfast_base::{Result, Seconds};
use holdfast_client::Inspection;
use holdfast_protocol::election::Write;

use super::patience;
use super::state::RebuildState;
use super::supply::{self, Attempt};
use crate::StepContext;

/// A write that its owner may yet finish or undo is left this many times as long as a missed one.
const PATIENCE_WITH_OWNERS: u64 = 4;

pub(super) enum CatchUp {
    Idle,
    UnderWay,
    /// The holder has long failed to take up what it was sent.
    Refused,
}

pub(super) fn step<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    state: &mut RebuildState,
) -> Result<CatchUp> {
    let version = inspection.version();
    if !inspection.elected.has_quorum
        || version.is_none()
        || inspection.view.slots[slot].version() == version
        || has_earlier_claim(inspection, slot)
    {
        state.waiting_since = None;
        state.refusing_since = None;
        return Ok(CatchUp::Idle);
    }
    let is_ahead = is_ahead(inspection, slot);
    let lag = context.settings().lag;
    let wait = if is_ahead { Seconds(lag.0.saturating_mul(PATIENCE_WITH_OWNERS)) } else { lag };
    if !supply::has_waited(context, state, wait)
        || context.env.now.round < state.next_attempt
        || (is_ahead && may_yet_succeed(context, inspection, slot, state))
    {
        return Ok(CatchUp::Idle);
    }
    let holder = inspection.view.blobbers[slot].clone();
    Ok(match supply::attempt(context, inspection, slot, vec![holder], state)? {
        Attempt::Unfinished => CatchUp::UnderWay,
        Attempt::Lost => {
            state.refusing_since = None;
            CatchUp::Idle
        }
        // One that takes it redeems the marker, and this state is forgotten.
        Attempt::Sent | Attempt::NobodyReady => {
            let is_first = state.refusing_since.is_none();
            let (since, last) = (&mut state.refusing_since, &mut state.last_refusal);
            let is_exhausted = patience::is_exhausted(context, since, last);
            if is_exhausted && !is_first { CatchUp::Refused } else { CatchUp::Idle }
        }
    })
}

/// Whether an owner has given a slot back to a blobber that has yet to prove what it held before. Until then it
/// must keep those bytes, and takes no others.
fn has_earlier_claim(inspection: &Inspection<'_>, slot: usize) -> bool {
    let slot = &inspection.view.slots[slot];
    slot.last_write_marker.is_none() && inspection.view.claimants.contains(&slot.blobber_id)
}

fn is_ahead(inspection: &Inspection<'_>, slot: usize) -> bool {
    let written_at = |write: Option<Write>| write.map(|write| write.timestamp);
    written_at(inspection.view.slots[slot].vote().last) > written_at(inspection.elected.write)
}

/// Whether the write that a slot has may have reached k holders, of which some have yet to tell the chain.
/// To roll that back would lose what its owner takes for stored. A holder that only says so is believed for
/// as long as a silent one keeps its slot.
fn may_yet_succeed(
    context: &StepContext<'_>,
    inspection: &Inspection<'_>,
    slot: usize,
    state: &mut RebuildState,
) -> bool {
    let slots = &inspection.view.slots;
    let written = slots[slot].version();
    let (redeemed, others): (Vec<_>, Vec<_>) =
        slots.iter().partition(|other| other.version() == written);
    let held = others.into_iter().filter(|other| !other.vacant);
    let answers = Vec::from_iter(held.map(|it| inspection.latest_version(it.index as usize).ok()));
    let count = |answer| answers.iter().filter(|it| **it == answer).count();
    let k = inspection.code.data_shards();
    let possible = redeemed.len() + count(None);
    let (since, last) = (&mut state.unredeemed_since, &mut state.last_unredeemed);
    possible >= k
        || (written.is_some()
            && possible + count(written) >= k
            && !patience::is_exhausted(context, since, last))
}
