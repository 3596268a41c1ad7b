//! Pages of a table, by offset or from just past a key.

use holdfast_base::{Error, Page, Result, limits};
use holdfast_store::{Key, Order, Scan, Space, Table, View, decode};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Offsets are walked, so they are bounded. Longer lists are paged by round.
const MAX_OFFSET: usize = 1_000_000;

/// The rows that must be read for a page.
pub fn end_of(offset: usize, limit: usize) -> Result<usize> {
    if offset > MAX_OFFSET {
        return Err(Error::too_large(format!("offset may be {MAX_OFFSET} at most")));
    }
    Ok(offset + limit)
}

/// The values on one page of a scan.
pub fn page<K: Key, V: Serialize + DeserializeOwned>(
    _: &Table<K, V>,
    space: &Space,
    scan: Scan,
    page: Page,
) -> Result<Vec<V>> {
    let order = if page.newest_first { Order::Descending } else { Order::Ascending };
    let rows = space.scan(&scan.order(order).limit(end_of(page.offset, page.limit)?))?;
    rows.iter().skip(page.offset).map(|(_, value)| Ok(decode(value)?)).collect()
}

/// A page of a table, from just past one key.
pub fn page_after<K: Key, V>(table: &Table<K, V>, after: Option<K>) -> Scan {
    let mut scan = table.all().limit(limits::PAGE);
    if let Some(key) = after {
        scan.start = [table.key(&key), vec![0]].concat();
    }
    scan
}

/// Every row of a scan, unless there are too many for one question.
pub fn whole(space: &Space, scan: Scan) -> Result<Vec<(Vec<u8>, impl AsRef<[u8]>)>> {
    let most = limits::ROWS_PER_QUERY;
    let rows = space.scan(&scan.limit(most + 1))?;
    if rows.len() > most {
        return Err(Error::too_large(format!("a question may count or sum {most} rows at most")));
    }
    Ok(rows)
}
