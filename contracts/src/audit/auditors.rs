//! The auditors, and the epochs in which the inner ring grows and shrinks.

use holdfast_base::limits::MAX_AUDITORS;
use holdfast_base::{ClientId, Error, Result, Seconds, ensure};
use holdfast_chain::Context;
use holdfast_protocol::audit::{AddAuditor, Auditor, ReportLoad, Ring};
use holdfast_store::Table;

use crate::state::registry::check_url;
use crate::state::ring::{self, RING, check_auditor};

/// What each member said as this epoch began.
const LOADS: Table<ClientId, ReportLoad> = Table::new(0x41);
/// The block time that the epoch before this one took, and the size that its ring had.
const PREVIOUS_EPOCH: Table<(), (Seconds, usize)> = Table::new(0x42);

pub fn previous_span(context: &Context<'_>) -> Result<Seconds> {
    Ok(PREVIOUS_EPOCH.get_or_default(context.state, &())?.0)
}

pub fn add(context: &mut Context<'_>, input: AddAuditor) -> Result<String> {
    let id = context.sender();
    let key = context.sender_key()?;
    let warrant = AddAuditor::warrant_for(id);
    if input.owner_key.id() != context.owner()
        || !input.owner_key.verifies(&warrant.0, &input.warrant)
    {
        return Err(Error::forbidden("an auditor needs a warrant from the contract's owner"));
    }
    check_url(&input.url)?;
    let mut ring = ring::current(context)?;
    ensure!(ring.key_of(id).is_none(), "already_registered", "{id} is already an auditor");
    if ring.auditors.len() >= MAX_AUDITORS {
        return Err(Error::too_large(format!("there may be {MAX_AUDITORS} auditors at most")));
    }
    if ring.auditors.is_empty() {
        ring.began_at = context.now().time;
    }
    ring.auditors.push(Auditor { id, key, url: input.url });
    ring::save(context, ring);
    Ok(format!("registered auditor {id}"))
}

pub fn report_load(context: &mut Context<'_>, load: ReportLoad) -> Result<String> {
    check_auditor(context)?;
    LOADS.put(context.state, &context.sender(), &load);
    Ok("the load is noted".into())
}

/// One more if work was left undone, and one fewer if the rest would still be idle half the time.
fn next_size(size: usize, loads: &[ReportLoad], epoch_blocks: u64) -> usize {
    let busy = loads.iter().fold(0, |busy: u64, load| busy.saturating_add(load.busy));
    if loads.iter().any(|load| load.dropped > 0) {
        size + 1
    } else if busy < (size as u64).saturating_sub(1) * epoch_blocks / 2 {
        size - 1
    } else {
        size
    }
}

/// Begins the next epoch if it is due. A chain without auditors has no epochs.
pub fn advance(context: &mut Context<'_>) -> Result<Option<Ring>> {
    let Some(mut ring) = RING.get(context.state, &())? else { return Ok(None) };
    let now = context.now();
    if now.round.0 - ring.began.0 < context.settings.epoch_blocks {
        return Ok(Some(ring));
    }
    let (reporters, loads): (Vec<_>, Vec<_>) =
        LOADS.rows(context.state, LOADS.all())?.into_iter().unzip();
    LOADS.clear(context.state, LOADS.all())?;
    demote_silent_members(&mut ring, &reporters);

    // The loads are of the epoch before this one, so they say nothing of a ring that has changed since.
    let (_, measured_size) = PREVIOUS_EPOCH.get_or_default(context.state, &())?;
    PREVIOUS_EPOCH.put(context.state, &(), &(now.time.since(ring.began_at), ring.size));
    if measured_size == ring.size {
        ring.size = next_size(ring.size, &loads, context.settings.epoch_blocks);
    }
    let next = Ring { epoch: ring.epoch + 1, began: now.round, began_at: now.time, ..ring };
    Ok(Some(ring::save(context, next)))
}

/// A member that said nothing all epoch makes way for a candidate.
fn demote_silent_members(ring: &mut Ring, reporters: &[ClientId]) {
    let members = Vec::from_iter(ring.members().iter().map(|member| member.id));
    ring.auditors
        .sort_by_key(|auditor| members.contains(&auditor.id) && !reporters.contains(&auditor.id));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ring_grows_under_backlog_and_shrinks_when_mostly_idle() {
        let size = |size, dropped, busy| next_size(size, &[ReportLoad { dropped, busy }], 100);
        assert_eq!([size(2, 1, 0), size(2, 0, 50), size(2, 0, 49), size(1, 0, 0)], [3, 2, 1, 1]);
    }
}
