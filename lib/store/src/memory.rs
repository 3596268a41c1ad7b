//! The default store: one ordered map.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound;

use bytes::Bytes;
use parking_lot::RwLock;

use crate::{Batch, Meter, Result, Scan, Store, View};

/// A key that sorts as its bytes do. Its first 24 are also at hand as numbers, which settles most
/// comparisons without following a pointer.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Place<'a> {
    head: [u64; 3],
    bytes: Cow<'a, [u8]>,
}

impl<'a> Place<'a> {
    fn of(bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        let bytes = bytes.into();
        let mut head = [[0; 8]; 3];
        let length = bytes.len().min(24);
        head.as_flattened_mut()[..length].copy_from_slice(&bytes[..length]);
        Self { head: head.map(u64::from_be_bytes), bytes }
    }
}

#[derive(Default)]
pub struct MemoryStore {
    rows: RwLock<BTreeMap<Place<'static>, Bytes>>,
    meter: Meter,
}

impl MemoryStore {
    pub fn metered(meter: Meter) -> Self {
        Self { rows: RwLock::default(), meter }
    }
}

/// The rows of `map` that `scan` covers, in ascending order.
pub(crate) fn range<'a, V>(
    map: &'a BTreeMap<Vec<u8>, V>,
    scan: &Scan,
) -> impl DoubleEndedIterator<Item = (&'a Vec<u8>, &'a V)> + use<'a, V> {
    let end = scan.end.as_slice().max(&scan.start);
    map.range::<[u8], _>((Bound::Included(scan.start.as_slice()), Bound::Excluded(end)))
}

impl View for MemoryStore {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        let map: &BTreeMap<Place<'_>, _> = &self.rows.read();
        Ok(map.get(&Place::of(key)).cloned())
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let map: &BTreeMap<Place<'_>, _> = &self.rows.read();
        let rows = map.range(Place::of(&scan.start)..Place::of((&scan.end).max(&scan.start)));
        Ok(scan.take(rows.map(|(key, value)| (key.bytes.to_vec(), value.clone()))))
    }
}

impl Store for MemoryStore {
    fn write(&self, batch: Batch) -> Result<()> {
        let mut map = self.rows.write();
        for (key, value) in batch {
            let key_bytes = key.len();
            let old = match value {
                Some(value) => {
                    self.meter.add(key_bytes + value.len());
                    map.insert(Place::of(key), value)
                }
                None => map.remove(&Place::of(key)),
            };
            if let Some(old) = old {
                self.meter.remove(key_bytes + old.len());
            }
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places_sort_as_their_bytes_do() {
        let lengths = [0, 1, 7, 8, 9, 23, 24, 25, 40];
        let key = |length, fill: u8, last: u8| [vec![fill; length], vec![last]].concat();
        let keys = lengths.iter().flat_map(|length| {
            [(0, 0), (0, 1), (1, 0), (1, 255), (255, 1)]
                .map(|(fill, last)| key(*length, fill, last))
        });
        let keys = Vec::from_iter(keys.chain([Vec::new()]));
        for (one, other) in keys.iter().flat_map(|one| keys.iter().map(move |other| (one, other))) {
            assert_eq!(Place::of(one).cmp(&Place::of(other)), one.cmp(other));
        }
    }
}
