//! The owner's storage groups, one for each folder at most. A group goes with its folder.

use holdfast_base::{AllocationId, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::group::Group;
use holdfast_store::{Draft, Table};

/// Storage groups by the hash of their folder's path.
pub(crate) const GROUPS: Table<(AllocationId, Hash), Group> = Table::new(0x50);
pub(crate) const GROUP_REVISIONS: Table<(AllocationId, Hash), (RemotePath, u64)> = Table::new(0x51);

pub(super) fn has_any(draft: &Draft, allocation: AllocationId) -> Result<bool> {
    Ok(!GROUP_REVISIONS.keys(draft, GROUP_REVISIONS.under(&allocation).limit(1))?.is_empty())
}

pub(super) fn delete(draft: &mut Draft, allocation: AllocationId, folder: Hash) {
    GROUP_REVISIONS.delete(draft, &(allocation, folder));
    GROUPS.delete(draft, &(allocation, folder));
}
