//! Looks after allocations in trouble: confirms evidence, supplies those that bid for a freed slot,
//! and brings up to date a slot that missed writes.

mod probe;
mod rebuild;
mod supply;

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, BlobberId, LiveTime, Result, Round};
use holdfast_client::Inspection;
use holdfast_protocol::repair::Effort;
use serde::{Deserialize, Serialize};

use crate::Shift;
use crate::tables::{CASES, LOST, REBUILT};

const LOOKS_PER_BLOCK: usize = 8;
/// Blocks between looks at an allocation where nothing is under way.
const PAUSE: u64 = 4;

#[derive(Default, Serialize, Deserialize)]
pub struct Case {
    due: Round,
    slots: BTreeMap<u64, Watch>,
}

/// What it remembers of one slot, for as long as that has the same holder.
#[derive(Default, Serialize, Deserialize)]
struct Watch {
    holder: (BlobberId, bool),
    /// Since when its holder has answered no probe, and until when it is left alone after a good one.
    silent_since: Option<LiveTime>,
    cleared_until: LiveTime,
    work: Work,
}

/// The rebuilding of a slot, for as long as that has the same marker.
#[derive(Default, Serialize, Deserialize)]
struct Work {
    sequence: u64,
    /// Since when it has been behind the others, or no k slots have agreed.
    waiting_since: Option<LiveTime>,
    next_attempt: Round,
    /// How often the slot was offered before its last opening, and when that was found closed.
    attempt: u64,
    closed_at: Option<LiveTime>,
    is_surveyed: bool,
    effort: Effort,
}

pub fn step(shift: &mut Shift<'_>) -> Result<()> {
    let mut troubled = shift.ask(|chain| chain.troubled())?;
    troubled.retain(|id| shift.guards(*id));
    let mut cases = BTreeMap::from_iter(CASES.rows(&shift.draft, CASES.all())?);
    let mut due =
        Vec::from_iter(troubled.into_iter().map(|id| (id, cases.remove(&id).unwrap_or_default())));
    for id in cases.into_keys() {
        CASES.delete(&mut shift.draft, &id);
        REBUILT.clear(&mut shift.draft, REBUILT.under(&id))?;
        LOST.clear(&mut shift.draft, LOST.under(&id))?;
    }
    due.retain(|(_, case)| case.due <= shift.env.now.round);
    due.sort_by_key(|(_, case)| case.due);
    due.into_iter()
        .take(LOOKS_PER_BLOCK)
        .try_for_each(|(id, case)| shift.attempt(|shift| look(shift, id, case)))
}

fn look(shift: &mut Shift<'_>, id: AllocationId, mut case: Case) -> Result<()> {
    let mut is_under_way = false;
    if let Some(mut inspection) = shift.inspect(id)? {
        let mut room = room_to_evict(&inspection);
        for slot in inspection.view.slots.clone() {
            let index = slot.index as usize;
            let watch = case.slots.entry(slot.index).or_default();
            if watch.holder != (slot.blobber_id, slot.vacant) {
                *watch = Watch { holder: (slot.blobber_id, slot.vacant), ..Watch::default() };
            }
            if watch.work.sequence != slot.sequence {
                watch.work = Work { sequence: slot.sequence, ..Work::default() };
            }
            if slot.vacant {
                is_under_way |=
                    supply::offer_and_serve(shift, &mut inspection, index, &mut watch.work)?;
            } else if room > 0 && probe::evict_if_confirmed(shift, &mut inspection, index, watch)? {
                room -= 1;
            } else {
                is_under_way |= supply::catch_up(shift, &mut inspection, index, &mut watch.work)?;
            }
        }
    }
    case.due = Round(shift.env.now.round.0 + if is_under_way { 1 } else { PAUSE });
    CASES.put(&mut shift.draft, &id, &case);
    Ok(())
}

/// How many more slots may be freed. Past its parity an allocation could take no writes, so the rest
/// wait their turn. A request has no such limit, since past its parity it is meant to fail.
fn room_to_evict(inspection: &Inspection<'_>) -> usize {
    let view = &inspection.view;
    let most = if view.request.is_some() {
        view.slots.len()
    } else {
        view.allocation.parity_shards.max(1) as usize
    };
    most.saturating_sub(view.slots.iter().filter(|slot| slot.vacant).count())
}
