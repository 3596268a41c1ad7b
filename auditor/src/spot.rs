//! Spot checks in the background: one chunk of one allocation after another.

use std::cmp::Reverse;

use holdfast_base::Result;
use holdfast_client::{Inspection, SpotCheck};
use holdfast_protocol::audit::ReportChecks;
use holdfast_protocol::spot::rendezvous;

use crate::Shift;
use crate::tables::LAST_CHECKED;

pub fn step(shift: &mut Shift<'_>) -> Result<()> {
    let settings = shift.settings();
    if settings.spot_check_holders == 0
        || !shift.env.now.round.0.is_multiple_of(settings.spot_check_interval)
    {
        return Ok(());
    }
    let last = LAST_CHECKED.get_or_default(&shift.draft, &())?;
    let mut next = shift.ask(|chain| chain.containers(last))?;
    if last.is_some() && next.len() < holdfast_base::limits::PAGE {
        next.extend(
            shift.ask(|chain| chain.containers(None))?.into_iter().filter(|id| Some(*id) <= last),
        );
    }
    for id in next {
        LAST_CHECKED.put(&mut shift.draft, &(), &Some(id));
        if shift.guards(id)
            && let Some(mut inspection) = shift.inspect(id)?
        {
            let results =
                Vec::from_iter(check(shift, &mut inspection)?.iter().map(|check| check.result));
            if !results.is_empty() {
                return shift.send(&ReportChecks { results });
            }
        }
    }
    Ok(())
}

fn check(shift: &Shift<'_>, inspection: &mut Inspection<'_>) -> Result<Vec<SpotCheck>> {
    let id = inspection.view.allocation.id;
    let mut draw = shift.draw(format_args!("a spot check of {id}"));
    let chunk = match inspection.draw_chunk(&mut draw) {
        Ok(chunk) => chunk,
        Err(failures) => return Ok(failures),
    };
    let owner = chunk.path.lookup_hash(id);
    let mut holders = inspection.keepers();
    holders.sort_by_cached_key(|slot| {
        Reverse(rendezvous(
            owner,
            chunk.index,
            shift.ring.epoch,
            inspection.view.slots[*slot].blobber_id,
        ))
    });
    holders.truncate(shift.settings().spot_check_holders as usize);
    let check =
        |slot| inspection.spot_check(slot, &chunk, shift.env.now.time, &mut draw).transpose();
    holders.into_iter().filter_map(check).collect()
}
