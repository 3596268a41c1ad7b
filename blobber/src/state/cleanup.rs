//! Deleting an allocation from every table that has rows for it.

use holdfast_base::{AllocationId, Result};

use super::connections::{self, CONNECTIONS};
use super::deliveries;
use super::file_stats::FILE_STATS;
use super::groups::{GROUP_REVISIONS, GROUPS};
use super::locks::LOCKS;
use super::readers::READERS;
use super::reviews::{self, ASSIGNED_IN};
use super::shards::WriteBatch;
use super::shares::SHARES;
use super::versions::{self, SEQUENCES, UNPRUNED};

/// Deletes an allocation's files, markers and shares.
pub(crate) fn erase(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    for key in CONNECTIONS.keys(&batch.draft, CONNECTIONS.under(&allocation))? {
        connections::close(batch, key)?;
    }
    versions::clear(batch, allocation)?;
    deliveries::clear(batch, allocation)?;
    let draft = &mut batch.draft;
    GROUPS.clear(draft, GROUPS.under(&allocation))?;
    GROUP_REVISIONS.clear(draft, GROUP_REVISIONS.under(&allocation))?;
    SHARES.clear(draft, SHARES.under(&allocation))?;
    FILE_STATS.clear(draft, FILE_STATS.under(&allocation))?;
    UNPRUNED.delete(draft, &allocation);
    LOCKS.delete(draft, &allocation);
    Ok(())
}

/// Deletes every row of an allocation but its active bid, which the market ends.
pub(crate) fn forget(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    erase(batch, allocation)?;
    let draft = &mut batch.draft;
    READERS.clear(draft, READERS.under(&allocation))?;
    SEQUENCES.delete(draft, &allocation);
    ASSIGNED_IN.delete(draft, &allocation);
    reviews::cancel(draft, allocation)
}
