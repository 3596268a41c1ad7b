//! Spot checks in the background: one chunk of one allocation after another.

use std::cmp::Reverse;

use holdfast_base::{AllocationId, Result, limits};
use holdfast_client::{Inspection, SpotCheck};
use holdfast_protocol::audit::ReportChecks;
use holdfast_protocol::spot::rendezvous;
use holdfast_store::Table;

use crate::StepContext;

/// The allocation that it last spot-checked.
const LAST_CHECKED: Table<(), Option<AllocationId>> = Table::new(0x02);

pub fn step(context: &mut StepContext<'_>) -> Result<()> {
    let settings = context.settings();
    if settings.spot_check_holders == 0
        || !context.env.now.round.0.is_multiple_of(settings.spot_check_interval)
    {
        return Ok(());
    }
    for id in next_allocations(context)? {
        LAST_CHECKED.put(&mut context.draft, &(), &Some(id));
        if context.guards(id)
            && let Some(mut inspection) = context.inspect(id)?
        {
            let results =
                Vec::from_iter(check(context, &mut inspection)?.iter().map(|check| check.result));
            if !results.is_empty() {
                return context.send(&ReportChecks { results });
            }
        }
    }
    Ok(())
}

/// A page of the allocations after the one last checked, going round to the first.
fn next_allocations(context: &StepContext<'_>) -> Result<Vec<AllocationId>> {
    let last = LAST_CHECKED.get_or_default(&context.draft, &())?;
    let mut next = context.ask(|chain| chain.containers(last))?;
    if last.is_some() && next.len() < limits::PAGE {
        let first_page = context.ask(|chain| chain.containers(None))?;
        next.extend(first_page.into_iter().filter(|id| Some(*id) <= last));
    }
    Ok(next)
}

fn check(context: &StepContext<'_>, inspection: &mut Inspection<'_>) -> Result<Vec<SpotCheck>> {
    let id = inspection.view.allocation.id;
    let mut draw = context.draw(format_args!("a spot check of {id}"));
    let chunk = match inspection.draw_chunk(&mut draw) {
        Ok(chunk) => chunk,
        Err(failures) => return Ok(failures),
    };
    let owner = chunk.path.lookup_hash(id);
    let mut holders = inspection.current_holders();
    holders.sort_by_cached_key(|slot| {
        let holder = inspection.view.slots[*slot].blobber_id;
        Reverse(rendezvous(owner, chunk.index, context.ring.epoch, holder))
    });
    holders.truncate(context.settings().spot_check_holders as usize);
    let now = context.env.now.time;
    let mut checks = Vec::new();
    for slot in holders {
        checks.extend(inspection.spot_check(slot, &chunk, now, &mut draw)?);
    }
    for slot in strays(context, inspection) {
        checks.extend(inspection.check_own_version(slot, now, &mut draw)?);
    }
    Ok(checks)
}

/// The holders that lack the allocation's version, unless a write may still be on its way to them.
fn strays(context: &StepContext<'_>, inspection: &Inspection<'_>) -> Vec<usize> {
    let slots = &inspection.view.slots;
    let markers = slots.iter().filter_map(|slot| slot.last_write_marker.as_ref());
    let last_write = markers.map(|marker| marker.timestamp).max().unwrap_or_default();
    let is_settled = context.env.now.time.since(last_write) >= context.settings().lag;
    let is_stray =
        |slot: &usize| !slots[*slot].vacant && slots[*slot].version() != inspection.version();
    (0..slots.len()).filter(|slot| is_settled && is_stray(slot)).collect()
}
