//! The default store: rows packed into pages, behind a cache of those that were used lately.

mod cache;
mod page;
mod pages;

use bytes::Bytes;
use parking_lot::Mutex;

use self::cache::{Cache, Cached};
use self::pages::Pages;
use crate::place::Place;
use crate::{Batch, Meter, Result, Scan, Store, StoreError, View, row_bytes};

/// A page counts its bytes in 32 bits.
const ROW_BYTES: usize = 1 << 31;

#[derive(Default)]
pub struct MemoryStore {
    rows: Mutex<Rows>,
    meter: Meter,
}

#[derive(Default)]
struct Rows {
    pages: Pages,
    cache: Cache,
}

impl MemoryStore {
    pub fn metered(meter: Meter) -> Self {
        Self { meter, ..Self::default() }
    }
}

/// Caches a row as its page has it, and gives the page of the row that loses its slot the latest value.
fn remember(pages: &mut Pages, slot: &mut Option<Cached>, key: Vec<u8>, value: Option<Bytes>) {
    let evicted = slot.replace(Cached { key, value, is_dirty: false });
    if let Some(evicted) = evicted.filter(|evicted| evicted.is_dirty) {
        pages.set(&Place::of(evicted.key), evicted.value.as_deref());
    }
}

impl Rows {
    fn get(&mut self, key: &[u8]) -> Option<Bytes> {
        let slot = self.cache.slot(key);
        if let Some(cached) = slot.as_ref().filter(|cached| cached.key == key) {
            return cached.value.clone();
        }
        let value = self.pages.read(key, Bytes::copy_from_slice);
        if cache::fits(key, &value) {
            remember(&mut self.pages, slot, key.to_vec(), value.clone());
        }
        value
    }

    /// Returns the length of the value that the row had.
    fn set(&mut self, key: Vec<u8>, value: Option<Bytes>) -> Option<usize> {
        let fits = cache::fits(&key, &value);
        let slot = self.cache.slot(&key);
        let is_overwrite = |cached: &Cached| cached.value.is_some() && value.is_some();
        if let Some(cached) = slot.as_mut().filter(|it| fits && it.key == key && is_overwrite(it)) {
            cached.is_dirty = true;
            return std::mem::replace(&mut cached.value, value).map(|old| old.len());
        }
        let cached = slot.take_if(|cached| cached.key == key);
        let place = Place::of(key);
        let old = self.pages.set(&place, value.as_deref());
        // Most new rows are history, which nobody reads soon.
        if fits && value.is_some() && (old.is_some() || cached.is_some()) {
            remember(&mut self.pages, slot, place.bytes.into_owned(), value);
        }
        cached.map_or(old, |cached| cached.value.map(|old| old.len()))
    }
}

impl View for MemoryStore {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        Ok(self.rows.lock().get(key))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let Rows { pages, cache } = &*self.rows.lock();
        Ok(pages.scan(scan, |key, in_page| {
            let cached = cache.get(&key).and_then(|cached| cached.value.clone());
            (key, cached.unwrap_or_else(|| Bytes::copy_from_slice(in_page)))
        }))
    }
}

impl Store for MemoryStore {
    fn write(&self, batch: Batch) -> Result<()> {
        if batch.iter().any(|(key, value)| row_bytes(key, value) > ROW_BYTES) {
            return Err(StoreError("a row may be 2 GiB at most".into()));
        }
        let mut rows = self.rows.lock();
        for (key, value) in batch {
            let key_bytes = key.len();
            let new = value.as_ref().map(Bytes::len);
            let old = rows.set(key, value);
            if old != new {
                old.into_iter().for_each(|old| self.meter.remove(key_bytes + old));
                new.into_iter().for_each(|new| self.meter.add(key_bytes + new));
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
    use std::collections::BTreeMap;

    use super::*;
    use crate::Order;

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
            let rows = plain.range(scan.start.clone()..(&scan.end).max(&scan.start).clone());
            let rows = scan.take(rows, |(key, value)| (key.clone(), value.clone()));
            assert_eq!(store.scan(&scan).unwrap(), rows);
            let counted = Meter::default();
            plain.iter().for_each(|(key, value)| counted.add(key.len() + value.len()));
            assert_eq!(store.meter.bytes(), counted.bytes());
        }
        assert!(store.rows.lock().pages.0.len() <= plain.len() + 1);
    }

    /// 1,000 rows of 108 bytes fill 27 pages, and would take twice as many if each were split in half.
    #[test]
    fn rows_that_come_in_order_fill_their_pages() {
        let store = MemoryStore::default();
        for number in 0..500u64 {
            let row = |table: u8| {
                let key = [&[table][..], &(number << 48).to_be_bytes()].concat();
                (key, Some(Bytes::from(vec![table; 100])))
            };
            store.write(vec![row(1), row(2)]).unwrap();
        }
        assert!(store.rows.lock().pages.0.len() <= 32);
        assert_eq!(store.scan(&Scan::prefix(vec![2])).unwrap().len(), 500);
    }
}
