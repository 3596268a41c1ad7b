//! Looks after allocations in trouble: confirms evidence, supplies those that bid for a freed slot,
//! and brings up to date a slot that missed writes, or has one that failed.

mod calls;
mod catch_up;
mod encrypted;
mod patience;
mod probe;
mod rebuild;
mod state;
mod supply;

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Result, Round};
use holdfast_client::Inspection;

use self::catch_up::CatchUp;
use self::state::{AllocationState, TROUBLED};
use crate::StepContext;

const LOOKS_PER_BLOCK: usize = 8;
/// Under a backlog, allocations with a slot on offer go first, and no more are taken up once there are this many.
/// If all took turns, every offer would close before its bidders were served.
const MOST_IN_HAND: usize = 24;
/// Blocks between looks at an allocation where nothing is under way.
const PAUSE: u64 = 4;

pub fn step(context: &mut StepContext<'_>) -> Result<()> {
    let mut due = load_troubled(context)?;
    let has_backlog = due.len() > LOOKS_PER_BLOCK && context.rules.readmits_holders;
    let has_room = due.iter().filter(|(_, state)| state.is_in_hand).count() < MOST_IN_HAND;
    due.retain(|(_, state)| state.due <= context.env.now.round);
    due.sort_by_key(|(_, state)| state.due);
    let (in_hand, waiting): (Vec<_>, Vec<_>) = due.into_iter().partition(|(_, it)| it.is_in_hand);
    let taken_up = waiting.into_iter().take(if has_room { LOOKS_PER_BLOCK } else { 0 });
    for (id, state) in in_hand.into_iter().chain(taken_up) {
        context.attempt(|context| look(context, id, state, has_backlog))?;
    }
    Ok(())
}

/// The allocations in trouble that this auditor guards. It forgets all others.
fn load_troubled(context: &mut StepContext<'_>) -> Result<Vec<(AllocationId, AllocationState)>> {
    let mut ids = context.ask(|chain| chain.troubled())?;
    ids.retain(|id| context.guards(*id));
    let mut known = BTreeMap::from_iter(TROUBLED.rows(&context.draft, TROUBLED.all())?);
    let troubled = ids.into_iter().map(|id| (id, known.remove(&id).unwrap_or_default())).collect();
    for id in known.into_keys() {
        state::forget(&mut context.draft, id)?;
    }
    Ok(troubled)
}

fn look(
    context: &mut StepContext<'_>,
    id: AllocationId,
    mut state: AllocationState,
    has_backlog: bool,
) -> Result<()> {
    let offers_before = context.offers;
    let is_under_way = match context.inspect(id)? {
        Some(mut inspection) => repair_slots(context, &mut inspection, &mut state)?,
        None => false,
    };
    state.due = Round(context.env.now.round.0 + if is_under_way { 1 } else { PAUSE });
    state.is_in_hand = has_backlog && (is_under_way || context.offers > offers_before);
    TROUBLED.put(&mut context.draft, &id, &state);
    Ok(())
}

/// Supplies, frees or catches up each slot that needs it. Returns whether any of that is under way.
fn repair_slots<'a>(
    context: &mut StepContext<'a>,
    inspection: &mut Inspection<'a>,
    allocation: &mut AllocationState,
) -> Result<bool> {
    let mut is_under_way = false;
    let mut room = room_to_evict(inspection);
    let slots = inspection.view.slots.clone();
    for slot in slots.iter().filter(|slot| !slot.vacant) {
        let state = allocation.of_slot(slot);
        if room > 0 && probe::evict_if_confirmed(context, inspection, slot.index as usize, state)? {
            room -= 1;
            state.rebuild.next_attempt = context.env.now.round.next();
        }
    }
    // Holders are probed at their last markers, so this comes second.
    inspection.look_back()?;
    for slot in &slots {
        let index = slot.index as usize;
        let state = &mut allocation.of_slot(slot).rebuild;
        if slot.vacant {
            is_under_way |= supply::offer_and_serve(context, inspection, index, state)?;
            continue;
        }
        match catch_up::step(context, inspection, index, state)? {
            CatchUp::UnderWay => is_under_way = true,
            CatchUp::Refused if room > 0 && context.rules.evicts_lagging_holders => {
                calls::free(context, slot)?;
                room -= 1;
            }
            CatchUp::Refused | CatchUp::Idle => {}
        }
    }
    Ok(is_under_way)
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
