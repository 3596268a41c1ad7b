//! What each reader has paid for, and how much of that it has been served.

use holdfast_base::{AllocationId, ClientId, Error, Result};
use holdfast_protocol::marker::ReadMarker;
use holdfast_store::{Draft, Table};

/// Each reader's latest marker, and the blocks it has been served.
pub(crate) const READERS: Table<(AllocationId, ClientId), (ReadMarker, u64)> = Table::new(0x31);

/// Counts blocks as served, if the reader's latest marker pays for them.
pub(crate) fn charge(draft: &mut Draft, key: (AllocationId, ClientId), blocks: u64) -> Result<()> {
    let paid =
        READERS.get(draft, &key)?.filter(|(marker, served)| served + blocks <= marker.counter);
    let (marker, served) = paid.ok_or_else(|| {
        Error::invalid("not_enough_tokens", "no read marker pays for these blocks")
    })?;
    READERS.put(draft, &key, &(marker, served + blocks));
    Ok(())
}
