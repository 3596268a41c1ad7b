//! The default store: an ordered map of pages of rows.

mod page;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound;

use bytes::Bytes;
use parking_lot::RwLock;

use self::page::Page;
use crate::{Batch, Meter, Order, Result, Scan, Store, StoreError, View};

/// A page counts its bytes in 32 bits.
const ROW_BYTES: usize = 1 << 31;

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

/// Each page is under a key that is not above any of its own. The first is under the empty key.
type Pages<'a> = BTreeMap<Place<'a>, Page>;

pub struct MemoryStore {
    pages: RwLock<Pages<'static>>,
    meter: Meter,
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::metered(Meter::default())
    }
}

impl MemoryStore {
    pub fn metered(meter: Meter) -> Self {
        Self { pages: Pages::from([(Place::of(Vec::new()), Page::default())]).into(), meter }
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
        let pages: &Pages<'_> = &self.pages.read();
        let Some((_, page)) = pages.range(..=Place::of(key)).next_back() else { return Ok(None) };
        Ok(page.find(key).ok().map(|index| Bytes::copy_from_slice(page.value(index))))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let pages: &Pages<'_> = &self.pages.read();
        let end = (&scan.end).max(&scan.start);
        let Some((first, _)) = pages.range(..=Place::of(&scan.start)).next_back() else {
            return Ok(Vec::new());
        };
        let rows = pages.range(first..&Place::of(end)).flat_map(|(_, page)| {
            let place = |key| page.find(key).unwrap_or_else(|after| after);
            (place(&scan.start)..place(end)).map(move |index| (page, index))
        });
        let copy = |(page, index): (&Page, usize)| {
            (page.key(index), Bytes::copy_from_slice(page.value(index)))
        };
        Ok(match scan.order {
            Order::Ascending => rows.take(scan.limit).map(copy).collect(),
            Order::Descending => rows.rev().take(scan.limit).map(copy).collect(),
        })
    }
}

impl Store for MemoryStore {
    fn write(&self, batch: Batch) -> Result<()> {
        if batch
            .iter()
            .any(|(key, value)| key.len() + value.as_ref().map_or(0, Bytes::len) > ROW_BYTES)
        {
            return Err(StoreError("a row may be 2 GiB at most".into()));
        }
        let mut pages = self.pages.write();
        for (key, value) in batch {
            let place = Place::of(key);
            let key = &*place.bytes;
            let Some((first, page)) = pages.range_mut(..=&place).next_back() else { continue };
            if let Some(old) = page.set(key, value.as_deref()) {
                self.meter.remove(key.len() + old);
            }
            if let Some(value) = value {
                self.meter.add(key.len() + value.len());
                for later in page.split() {
                    pages.insert(Place::of(later.key(0)), later);
                }
            } else if page.len() == 0 && !first.bytes.is_empty() {
                let first = Place::of(first.bytes.to_vec());
                pages.remove(&first);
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

    /// They share prefixes of many lengths.
    fn draw_key(draw: &mut holdfast_base::Draw) -> Vec<u8> {
        let start = &b"a long common start"[..[0, 3, 19][draw.below(3) as usize]];
        [
            start,
            draw.below(150).to_string().as_bytes(),
            &b" and an end"[..11 * draw.below(2) as usize],
        ]
        .concat()
    }

    #[test]
    fn rows_of_every_size_read_back_as_from_a_plain_map() {
        let store = MemoryStore::default();
        let mut plain = BTreeMap::new();
        let mut draw = holdfast_base::Draw::new(0, "rows");
        for step in 0..6000 {
            let key = draw_key(&mut draw);
            let most = [1, 40, 40, 600, 9000][draw.below(5) as usize];
            let length = draw.below(most) as usize;
            // It fills up and then empties, so that pages are split and dropped.
            let value = (draw.below(5000) > step).then(|| Bytes::from(draw.bytes(length)));
            store.write(vec![(key.clone(), value.clone())]).unwrap();
            match value {
                Some(value) => plain.insert(key.clone(), value),
                None => plain.remove(&key),
            };
            let order = [Order::Ascending, Order::Descending][draw.below(2) as usize];
            let end = draw_key(&mut draw);
            assert_eq!(store.get(&end).unwrap().as_ref(), plain.get(&end));
            let scan = Scan { start: key, end, order, limit: draw.below(30) as usize };
            let rows = range(&plain, &scan).map(|(key, value)| (key.clone(), value.clone()));
            assert_eq!(store.scan(&scan).unwrap(), scan.take(rows));
        }
        assert!(store.pages.read().len() <= plain.len() + 1);
    }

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
