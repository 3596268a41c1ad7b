//! Giving space back: old versions, idle connections, and allocations that have ended.

use holdfast_base::{AllocationId, LiveTime, Result, Seconds};
use holdfast_protocol::peers::Env;

use crate::shards::WriteBatch;
use crate::tables::*;
use crate::{Blobber, connection, delivery, versions};

/// How long a replaced version stays for readers that began with it.
const READING_TIME: Seconds = Seconds(60);
const REVIEW_INTERVAL: Seconds = Seconds(600);
/// With more due than this, reviews come late, so that a block's cost does not grow with allocations.
const REVIEWS_PER_STEP: usize = 2;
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

pub(crate) fn review_at(
    batch: &mut WriteBatch,
    allocation: AllocationId,
    when: LiveTime,
) -> Result<()> {
    if let Some(planned) = HELD.get(&batch.draft, &allocation)? {
        REVIEWS.delete(&mut batch.draft, &(planned, allocation));
    }
    HELD.put(&mut batch.draft, &allocation, &when);
    REVIEWS.put(&mut batch.draft, &(when, allocation), &());
    Ok(())
}

/// Notes that there are rows for an allocation, which must go some day.
pub(crate) fn note_held(
    batch: &mut WriteBatch,
    env: Env<'_>,
    allocation: AllocationId,
) -> Result<()> {
    if HELD.contains(&batch.draft, &allocation)? {
        return Ok(());
    }
    review_at(batch, allocation, env.now.live.after(REVIEW_INTERVAL))
}

fn review(
    blobber: &Blobber,
    batch: &mut WriteBatch,
    env: Env<'_>,
    allocation: AllocationId,
) -> Result<()> {
    let view = env.peers.sharder()?.allocation(allocation)?;
    let is_holder = view.slots.iter().any(|slot| slot.blobber_id == blobber.id());
    if view.allocation.finalized
        || !(is_holder || ACTIVE_BIDS.contains(&batch.draft, &allocation)?)
    {
        return forget(batch, allocation);
    }
    for (key, open) in CONNECTIONS.rows(&batch.draft, CONNECTIONS.under(&allocation))? {
        if env.now.live.since(open.touched) >= IDLE_CONNECTION {
            connection::close(batch, key)?;
        }
    }
    review_at(batch, allocation, env.now.live.after(REVIEW_INTERVAL))
}

/// Drops versions from the oldest on. The last two always stay, for a rollback.
///
/// The chain can challenge a version up to the block that redeems the next one. So it may go once
/// that block's challenges have been fetched and none in hand names it.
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
        let unread = next.made_at.after(READING_TIME);
        if env.now.live < unread {
            return Ok(Some(unread));
        }
        let progress = WORKER_STATE.get_or_default(&batch.draft, &())?;
        let jobs = PENDING_CHALLENGES
            .values(&batch.draft, PENDING_CHALLENGES.from(&(), &progress.oldest))?;
        let named = jobs.iter().any(|job| {
            (job.challenge.allocation_id, job.challenge.sequence) == (allocation, oldest.sequence)
        });
        if named || next.redeemed.is_none_or(|(round, _)| round > progress.synced) {
            return Ok(Some(env.now.live.after(READING_TIME)));
        }
        versions::drop_oldest(batch, allocation, oldest.sequence, next.sequence)?;
    }
}

/// Deletes an allocation's files, markers and shares.
fn erase(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    for key in CONNECTIONS.keys(&batch.draft, CONNECTIONS.under(&allocation))? {
        connection::close(batch, key)?;
    }
    versions::clear(batch, allocation)?;
    delivery::clear(batch, allocation)?;
    let draft = &mut batch.draft;
    GROUPS.clear(draft, GROUPS.under(&allocation))?;
    GROUP_REVISIONS.clear(draft, GROUP_REVISIONS.under(&allocation))?;
    SHARES.clear(draft, SHARES.under(&allocation))?;
    FILE_STATS.clear(draft, FILE_STATS.under(&allocation))?;
    UNPRUNED.delete(draft, &allocation);
    LOCKS.delete(draft, &allocation);
    Ok(())
}

/// Deletes every row of an allocation.
pub(crate) fn forget(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    erase(batch, allocation)?;
    let draft = &mut batch.draft;
    READERS.clear(draft, READERS.under(&allocation))?;
    SEQUENCES.delete(draft, &allocation);
    ASSIGNED_IN.delete(draft, &allocation);
    if let Some(planned) = HELD.get(draft, &allocation)? {
        REVIEWS.delete(draft, &(planned, allocation));
    }
    HELD.delete(draft, &allocation);
    Ok(())
}

impl Blobber {
    /// Deletes all its shards, trees, markers and signatures. It stays registered, and keeps count
    /// of the markers it has redeemed.
    pub fn erase(&self) -> Result<()> {
        self.change(|batch| {
            HELD.keys(&batch.draft, HELD.all())?.into_iter().try_for_each(|held| erase(batch, held))
        })
    }
}
