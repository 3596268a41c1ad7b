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

#[cfg(test)]
mod tests {
    use holdfast_base::Hash;
    use holdfast_store::{MemoryStore, Space};

    use super::*;

    #[test]
    fn an_allocation_takes_no_new_reader_after_ten_thousand() -> Result<()> {
        let mut draft = Space::new(std::sync::Arc::new(MemoryStore::default()), "it").draft();
        let key = |allocation: u8, reader: u64| {
            (AllocationId([allocation; 32]), ClientId(Hash::of(reader.to_le_bytes()).0))
        };
        (1..10_000).for_each(|reader| READERS.put_raw(&mut draft, &key(1, reader), Vec::new()));
        check_room(&draft, key(1, 0))?;
        READERS.put_raw(&mut draft, &key(1, 0), Vec::new());
        let refusal = check_room(&draft, key(1, 10_000)).unwrap_err();
        assert!(refusal.to_string().contains("10000 paying readers"));
        check_room(&draft, key(1, 0)).and(check_room(&draft, key(2, 10_000)))
    }
}
