//! What the delivery of a slot has brought so far.

use holdfast_base::{AllocationId, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::TreeNode;
use holdfast_store::{ShardName, Table};

use super::shards::WriteBatch;

/// Its shards, their bytes in all, and the tree's entries in order.
pub(crate) const DELIVERED: Table<(AllocationId, ShardName), ()> = Table::new(0x61);
pub(crate) const DELIVERED_BYTES: Table<AllocationId, u64> = Table::new(0x62);
pub(crate) const DELIVERED_ENTRIES: Table<(AllocationId, u64), (RemotePath, TreeNode)> =
    Table::new(0x63);

/// One shard at a time is on its way to each allocation.
pub(crate) fn staging_name(allocation: AllocationId) -> ShardName {
    Hash::sha256(&[b"delivery", &allocation.0]).0
}

/// Lets go of what a delivery brought. What a version has of it stays.
pub(crate) fn clear(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    for key @ (_, name) in DELIVERED.keys(&batch.draft, DELIVERED.under(&allocation))? {
        batch.release(name)?;
        DELIVERED.delete(&mut batch.draft, &key);
    }
    DELIVERED_BYTES.delete(&mut batch.draft, &allocation);
    batch.discard(staging_name(allocation));
    Ok(DELIVERED_ENTRIES.clear(&mut batch.draft, DELIVERED_ENTRIES.under(&allocation))?)
}
