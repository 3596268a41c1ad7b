//! Giving space back: old versions, idle connections, and allocations that have ended.

use holdfast_base::{AllocationId, LiveTime, Result, Seconds};
use holdfast_protocol::peers::Env;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::view::AllocationView;

use crate::Blobber;
use crate::state::bids::ACTIVE_BIDS;
use crate::state::challenges::WORKER_STATE;
use crate::state::connections::{self, CONNECTIONS};
use crate::state::reviews::{self, HELD, REVIEW_INTERVAL, REVIEWS};
use crate::state::shards::WriteBatch;
use crate::state::versions::{self, UNPRUNED, VERSIONS, Version};
use crate::state::{claims, cleanup};

/// How long a replaced version stays for readers that began with it.
const READING_TIME: Seconds = Seconds(60);
/// With more due than this, reviews come late, so that a block's cost does not grow with allocations.
const REVIEWS_PER_STEP: usize = 1;
const IDLE_CONNECTION: Seconds = Seconds(3600);

/// Returns when there is next something to do.
pub(crate) fn step(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
) -> Result<Option<LiveTime>> {
    for (due, allocation) in REVIEWS.keys(&batch.draft, REVIEWS.all().limit(REVIEWS_PER_STEP))? {
        if due <= env.now.live {
            review(blobber, batch, env, allocation)?;
        }
    }
    let mut next = REVIEWS.first(&batch.draft, REVIEWS.all())?.map(|((due, _), ())| due);
    for allocation in UNPRUNED.keys(&batch.draft, UNPRUNED.all())? {
        next = next.into_iter().chain(prune(batch, env, allocation)?).min();
    }
    Ok(next)
}

fn review(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    allocation: AllocationId,
) -> Result<()> {
    let view = env.peers.sharder()?.allocation(allocation)?;
    let is_holder = view.is_last_holder(blobber.id());
    let has_ended = view.allocation.finalized
        || !(is_holder || ACTIVE_BIDS.contains(&batch.draft, &allocation)?);
    if has_ended && !view.claimants.contains(&blobber.id()) {
        return cleanup::forget(batch, allocation);
    }
    for (key, open) in CONNECTIONS.rows(&batch.draft, CONNECTIONS.under(&allocation))? {
        if env.now.live.since(open.touched) >= IDLE_CONNECTION {
            connections::close(batch, key)?;
        }
    }
    let regular = env.now.live.after(REVIEW_INTERVAL);
    let sooner = free_removed_files(blobber, batch, env, &view)?;
    reviews::schedule(&mut batch.draft, allocation, sooner.unwrap_or(regular).min(regular))
}

/// Frees the files that the last write removed, once every slot has that write and nobody would roll it back.
/// Returns when that may be, if it is too soon.
fn free_removed_files(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    view: &AllocationView,
) -> Result<Option<LiveTime>> {
    let allocation = view.allocation.id;
    let kept = VERSIONS.values(&batch.draft, VERSIONS.under(&allocation).limit(3))?;
    let [previous, last] = &kept[..] else { return Ok(None) };
    let has_it = |slot: &Slot| !slot.vacant && slot.version() == last.marker.file_meta_root;
    if previous.is_emptied
        || !view.slots.iter().all(has_it)
        || !versions::retires_files(&batch.draft, allocation, last.sequence)?
    {
        return Ok(None);
    }
    let kept_until = last.made_at.after(blobber.settings.rollback_time.max(READING_TIME));
    if env.now.live < kept_until {
        return Ok(Some(kept_until));
    }
    if may_be_asked_for(batch, previous, last)? {
        return Ok(Some(env.now.live.after(READING_TIME)));
    }
    versions::empty_oldest(batch, previous.clone(), last.sequence).map(|()| None)
}

/// The chain can challenge a version up to the block that redeems the next one. So it may go once
/// that block's challenges and claims have been fetched and none in hand names it.
fn may_be_asked_for(batch: &WriteBatch, version: &Version, next: &Version) -> Result<bool> {
    let allocation = version.marker.allocation_id;
    let worker = WORKER_STATE.get_or_default(&batch.draft, &())?;
    let is_challenged = worker.pending(&batch.draft)?.iter().any(|pending| {
        pending.challenge.allocation_id == allocation
            && pending.challenge.sequence == version.sequence
    });
    Ok(is_challenged
        || claims::needs(&batch.draft, allocation, version.sequence)?
        || next.redeemed.is_none_or(|(round, _)| round > worker.synced))
}

/// Drops versions from the oldest on. The last two always stay, for a rollback.
fn prune(
    batch: &mut WriteBatch,
    env: Env<'_>,
    allocation: AllocationId,
) -> Result<Option<LiveTime>> {
    loop {
        let kept = VERSIONS.values(&batch.draft, VERSIONS.under(&allocation).limit(3))?;
        let [oldest, next, _] = &kept[..] else {
            UNPRUNED.delete(&mut batch.draft, &allocation);
            return Ok(None);
        };
        let read_until = next.made_at.after(READING_TIME);
        if env.now.live < read_until {
            return Ok(Some(read_until));
        }
        if may_be_asked_for(batch, oldest, next)? {
            return Ok(Some(env.now.live.after(READING_TIME)));
        }
        versions::drop_oldest(batch, allocation, oldest.sequence, next.sequence)?;
    }
}

impl Blobber {
    /// Deletes all its shards, trees, markers and signatures. It stays registered, and keeps count
    /// of the markers it has redeemed.
    pub fn erase(&self) -> Result<()> {
        self.change(|batch| {
            HELD.keys(&batch.draft, HELD.all())?
                .into_iter()
                .try_for_each(|held| cleanup::erase(batch, held))
        })
    }
}
