//! The epoch audit: this auditor's share of the containers, one task for each storage group, a few
//! tasks at a time.

mod allowance;
mod file;
mod game;
mod retrievability;
mod sample;
mod task;
mod verdict;

use holdfast_base::{AllocationId, Hash, Result, all_pages};
use holdfast_protocol::RemotePath;
use holdfast_protocol::audit::{AuditResult, ReportLoad};
use holdfast_store::Table;
use serde::{Deserialize, Serialize};

use self::allowance::Allowance;
use self::task::AuditTask;
use crate::StepContext;

const PROGRESS: Table<(), EpochProgress> = Table::new(0x10);
/// What is left of this epoch. The keys shuffle it anew in each, so that no backlog starves the same.
const QUEUED_CONTAINERS: Table<Hash, AllocationId> = Table::new(0x11);
const QUEUED_GROUPS: Table<Hash, (AllocationId, RemotePath)> = Table::new(0x12);
/// By epoch and group.
const TASKS: Table<(u64, Hash), AuditTask> = Table::new(0x13);
/// Each container's result so far, and how many of its groups are queued or running.
const RESULTS: Table<(u64, AllocationId), (AuditResult, u64)> = Table::new(0x14);

/// Containers that are searched for groups in one block.
const SEARCHES_PER_BLOCK: usize = 16;

#[derive(Default, Serialize, Deserialize)]
struct EpochProgress {
    epoch: u64,
    /// Blocks in which a task ran.
    busy: u64,
    /// Whether nothing is queued or running, which saves looking.
    is_idle: bool,
}

pub fn step(context: &mut StepContext<'_>) -> Result<()> {
    let mut progress = match PROGRESS.get(&context.draft, &())? {
        Some(progress) if progress.epoch >= context.ring.epoch => progress,
        ended => begin_epoch(context, &ended.unwrap_or_default())?,
    };
    if progress.is_idle {
        return Ok(());
    }
    fill_pool(context, progress.epoch)?;
    let mut tasks = TASKS.rows(&context.draft, TASKS.all())?;
    progress.busy = progress.busy.saturating_add(u64::from(!tasks.is_empty()));
    progress.is_idle = tasks.is_empty()
        && QUEUED_GROUPS.first(&context.draft, QUEUED_GROUPS.all())?.is_none()
        && QUEUED_CONTAINERS.first(&context.draft, QUEUED_CONTAINERS.all())?.is_none();
    // Short tasks go first, so that no long one keeps them from their epoch.
    tasks.sort_by_key(|(_, task)| task.is_long);
    let mut allowance = Allowance::full();
    for (key, task) in tasks {
        advance_task(context, key, task, &mut allowance)?;
    }
    PROGRESS.put(&mut context.draft, &(), &progress);
    Ok(())
}

/// Starts tasks until the pool is full. Short ones of the last epoch finish beside it.
fn fill_pool(context: &mut StepContext<'_>, epoch: u64) -> Result<()> {
    let tasks = TASKS.rows(&context.draft, TASKS.all())?;
    let running =
        tasks.iter().filter(|((began, _), task)| *began == epoch || task.is_long).count() as u64;
    let mut searches = SEARCHES_PER_BLOCK;
    for _ in running..context.settings().pool_size {
        start_next(context, epoch, &mut searches)?;
    }
    Ok(())
}

fn advance_task(
    context: &mut StepContext<'_>,
    key: (u64, Hash),
    mut task: AuditTask,
    allowance: &mut Allowance,
) -> Result<()> {
    let is_done = task.advance(context, allowance)?;
    if !is_done {
        TASKS.put(&mut context.draft, &key, &task);
        return Ok(());
    }
    TASKS.delete(&mut context.draft, &key);
    let (epoch, _) = key;
    conclude(context, epoch, task.allocation, Some(task.findings))
}

/// Drops what is still queued, says how much that was, and queues the new epoch's containers.
fn begin_epoch(context: &mut StepContext<'_>, ended: &EpochProgress) -> Result<EpochProgress> {
    let dropped = drop_queued(context, ended.epoch)?;
    let epoch = context.ring.epoch;
    let carried = carry_long_audits(context, epoch)?;
    let place = context.ring.place_of(context.auditor.keys.id());
    if place.is_some() || ended.busy > 0 {
        context.send(&ReportLoad { dropped, busy: ended.busy })?;
    }
    if let Some(place) = place {
        let all = all_pages(|known: &[AllocationId]| {
            context.ask(|chain| chain.containers(known.last().copied()))
        })?;
        for id in
            all[context.ring.share(place, all.len())].iter().filter(|id| !carried.contains(id))
        {
            QUEUED_CONTAINERS.put(&mut context.draft, &queue_key(epoch, (*id).into()), id);
        }
    }
    Ok(EpochProgress { epoch, busy: 0, is_idle: false })
}

/// An audit that is long goes on as its container's audit of the new epoch, since the chain soon stops taking
/// results of the old. Returns those containers.
fn carry_long_audits(context: &mut StepContext<'_>, epoch: u64) -> Result<Vec<AllocationId>> {
    let mut carried = Vec::new();
    for ((began, _), task) in TASKS.rows(&context.draft, TASKS.all())? {
        if task.is_long {
            let key = (began, task.allocation);
            RESULTS.update(&mut context.draft, &key, |(result, _)| result.epoch = epoch)?;
            carried.push(task.allocation);
        }
    }
    Ok(carried)
}

/// Returns how many groups and containers were still queued.
fn drop_queued(context: &mut StepContext<'_>, epoch: u64) -> Result<u64> {
    let groups = QUEUED_GROUPS.values(&context.draft, QUEUED_GROUPS.all())?;
    let containers = QUEUED_CONTAINERS.keys(&context.draft, QUEUED_CONTAINERS.all())?;
    for (id, _) in &groups {
        conclude(context, epoch, *id, None)?;
    }
    QUEUED_GROUPS.clear(&mut context.draft, QUEUED_GROUPS.all())?;
    QUEUED_CONTAINERS.clear(&mut context.draft, QUEUED_CONTAINERS.all())?;
    Ok((groups.len() + containers.len()) as u64)
}

fn queue_key(epoch: u64, id: Hash) -> Hash {
    Hash::sha256(&[&epoch.to_be_bytes(), &id.0])
}

/// Starts the task of the next group, and searches containers until there is one.
fn start_next(context: &mut StepContext<'_>, epoch: u64, searches: &mut usize) -> Result<()> {
    loop {
        if let Some((key, (id, folder))) =
            QUEUED_GROUPS.first(&context.draft, QUEUED_GROUPS.all())?
        {
            QUEUED_GROUPS.delete(&mut context.draft, &key);
            TASKS.put(&mut context.draft, &(epoch, key), &AuditTask::new(id, folder));
            return Ok(());
        }
        let next = QUEUED_CONTAINERS.first(&context.draft, QUEUED_CONTAINERS.all())?;
        let Some((key, id)) = next.filter(|_| *searches > 0) else { return Ok(()) };
        *searches -= 1;
        QUEUED_CONTAINERS.delete(&mut context.draft, &key);
        queue_groups(context, epoch, id)?;
    }
}

/// Queues a container's groups. One that holds data and has none gets its result at once.
fn queue_groups(context: &mut StepContext<'_>, epoch: u64, id: AllocationId) -> Result<()> {
    let Some(inspection) = context.inspect(id)? else { return Ok(()) };
    if inspection.view.stats.used_size == 0 {
        return Ok(());
    }
    let folders = inspection.grouped_folders();
    let mut result =
        AuditResult { epoch, allocation: id, complete: true, ..AuditResult::default() };
    match folders.len() as u64 {
        0 => sample::test_holders(context, &mut result).and_then(|()| context.send(&result))?,
        groups => RESULTS.put(&mut context.draft, &(epoch, id), &(result, groups)),
    }
    for folder in folders {
        let key = queue_key(epoch, folder.lookup_hash(id));
        QUEUED_GROUPS.put(&mut context.draft, &key, &(id, folder));
    }
    Ok(())
}

/// Merges one group's findings, or notes that it was dropped, and publishes after the last.
fn conclude(
    context: &mut StepContext<'_>,
    epoch: u64,
    id: AllocationId,
    findings: Option<AuditResult>,
) -> Result<()> {
    let (mut result, outstanding) = RESULTS.expect(&context.draft, &(epoch, id))?;
    result.complete &= findings.is_some();
    result.merge(findings.unwrap_or_default());
    if outstanding > 1 {
        RESULTS.put(&mut context.draft, &(epoch, id), &(result, outstanding - 1));
        return Ok(());
    }
    RESULTS.delete(&mut context.draft, &(epoch, id));
    sample::test_holders(context, &mut result)?;
    context.send(&result)
}
