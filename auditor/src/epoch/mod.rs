//! The epoch audit: this auditor's share of the containers, one task for each storage group, a few
//! tasks at a time.

mod game;
mod task;
mod verdict;

use holdfast_base::{AllocationId, Hash, Result, all_pages};
use holdfast_protocol::audit::{AuditResult, ReportLoad};
use serde::{Deserialize, Serialize};
pub use task::Task;

use crate::Shift;
use crate::tables::{PROGRESS, QUEUED_CONTAINERS, QUEUED_GROUPS, RESULTS, TASKS};

/// Containers that are searched for groups in one block.
const SEARCHES_PER_BLOCK: usize = 16;

#[derive(Default, Serialize, Deserialize)]
pub struct Progress {
    epoch: u64,
    /// Blocks in which a task ran.
    busy: u64,
    /// Whether nothing is queued or running, which saves looking.
    is_idle: bool,
}

pub fn step(shift: &mut Shift<'_>) -> Result<()> {
    let mut progress = match PROGRESS.get(&shift.draft, &())? {
        Some(progress) if progress.epoch >= shift.ring.epoch => progress,
        ended => begin_epoch(shift, &ended.unwrap_or_default())?,
    };
    if progress.is_idle {
        return Ok(());
    }
    // Tasks of the last epoch finish beside this one's pool.
    let running = TASKS.keys(&shift.draft, TASKS.under(&progress.epoch))?.len() as u64;
    let mut searches = SEARCHES_PER_BLOCK;
    for _ in running..shift.settings().pool_size {
        start_next(shift, progress.epoch, &mut searches)?;
    }
    let tasks = TASKS.rows(&shift.draft, TASKS.all())?;
    progress.busy += u64::from(!tasks.is_empty());
    progress.is_idle = tasks.is_empty()
        && QUEUED_GROUPS.first(&shift.draft, QUEUED_GROUPS.all())?.is_none()
        && QUEUED_CONTAINERS.first(&shift.draft, QUEUED_CONTAINERS.all())?.is_none();
    for (key, mut task) in tasks {
        if task.advance(shift)? {
            TASKS.delete(&mut shift.draft, &key);
            conclude(shift, key.0, task.allocation, Some(task.findings))?;
        } else {
            TASKS.put(&mut shift.draft, &key, &task);
        }
    }
    PROGRESS.put(&mut shift.draft, &(), &progress);
    Ok(())
}

/// Drops what is still queued, says how much that was, and queues the new epoch's containers.
fn begin_epoch(shift: &mut Shift<'_>, ended: &Progress) -> Result<Progress> {
    let groups = QUEUED_GROUPS.values(&shift.draft, QUEUED_GROUPS.all())?;
    let dropped = (groups.len()
        + QUEUED_CONTAINERS.keys(&shift.draft, QUEUED_CONTAINERS.all())?.len())
        as u64;
    groups.into_iter().try_for_each(|(id, _)| conclude(shift, ended.epoch, id, None))?;
    QUEUED_GROUPS.clear(&mut shift.draft, QUEUED_GROUPS.all())?;
    QUEUED_CONTAINERS.clear(&mut shift.draft, QUEUED_CONTAINERS.all())?;

    let epoch = shift.ring.epoch;
    let place = shift.ring.place_of(shift.auditor.keys.id());
    if place.is_some() || ended.busy > 0 {
        shift.send(&ReportLoad { dropped, busy: ended.busy })?;
    }
    if let Some(place) = place {
        let all = all_pages(|known: &[AllocationId]| {
            shift.ask(|chain| chain.containers(known.last().copied()))
        })?;
        for id in &all[shift.ring.share(place, all.len())] {
            QUEUED_CONTAINERS.put(&mut shift.draft, &shuffled(epoch, (*id).into()), id);
        }
    }
    Ok(Progress { epoch, busy: 0, is_idle: false })
}

fn shuffled(epoch: u64, id: Hash) -> Hash {
    Hash::sha256(&[&epoch.to_be_bytes(), &id.0])
}

/// Starts the task of the next group, and searches containers until there is one.
fn start_next(shift: &mut Shift<'_>, epoch: u64, searches: &mut usize) -> Result<()> {
    loop {
        if let Some((key, (id, folder))) = QUEUED_GROUPS.first(&shift.draft, QUEUED_GROUPS.all())? {
            QUEUED_GROUPS.delete(&mut shift.draft, &key);
            let task = Task::start(shift, id, &folder)?;
            TASKS.put(&mut shift.draft, &(epoch, key), &task);
            return Ok(());
        }
        let next = QUEUED_CONTAINERS.first(&shift.draft, QUEUED_CONTAINERS.all())?;
        let Some((key, id)) = next.filter(|_| *searches > 0) else { return Ok(()) };
        *searches -= 1;
        QUEUED_CONTAINERS.delete(&mut shift.draft, &key);
        let holds_data = |view: &holdfast_protocol::view::AllocationView| view.stats.used_size > 0;
        let Some(inspection) = shift.inspect(id)?.filter(|inspection| holds_data(&inspection.view))
        else {
            continue;
        };
        let folders = inspection.grouped_folders();
        let result =
            AuditResult { epoch, allocation: id, complete: true, ..AuditResult::default() };
        match folders.len() as u64 {
            0 => shift.send(&result)?,
            groups => RESULTS.put(&mut shift.draft, &(epoch, id), &(result, groups)),
        }
        for folder in folders {
            QUEUED_GROUPS.put(
                &mut shift.draft,
                &shuffled(epoch, folder.lookup_hash(id)),
                &(id, folder),
            );
        }
    }
}

/// Merges one group's findings, or notes that it was dropped, and publishes after the last.
fn conclude(
    shift: &mut Shift<'_>,
    epoch: u64,
    id: AllocationId,
    findings: Option<AuditResult>,
) -> Result<()> {
    let (mut result, outstanding) = RESULTS.expect(&shift.draft, &(epoch, id))?;
    result.complete &= findings.is_some();
    result.merge(findings.unwrap_or_default());
    if outstanding > 1 {
        RESULTS.put(&mut shift.draft, &(epoch, id), &(result, outstanding - 1));
        return Ok(());
    }
    RESULTS.delete(&mut shift.draft, &(epoch, id));
    shift.send(&result)
}
