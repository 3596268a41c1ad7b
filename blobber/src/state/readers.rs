//! What each reader has paid for, and how much of that it has been served.

use holdfast_base::{AllocationId, ClientId, Error, Result, limits};
use holdfast_protocol::marker::ReadMarker;
use holdfast_store::{Draft, Table, View};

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

/// Refuses one reader more than an allocation may have.
pub(crate) fn check_room(draft: &Draft, key: (AllocationId, ClientId)) -> Result<()> {
    let most = limits::READERS;
    if !READERS.contains(draft, &key)?
        && draft.scan(&READERS.under(&key.0).limit(most))?.len() == most
    {
        return Err(Error::too_large(format!(
            "an allocation may have {most} paying readers at most"
        )));
    }
    Ok(())
}
