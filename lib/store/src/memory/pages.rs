//! An ordered map of pages of rows.

use std::collections::BTreeMap;
use std::ops::Range;

use super::page::Page;
use crate::Scan;
use crate::place::Place;

/// Each page is under a key that is not above any of its own. The first is under the empty key.
type Map<'a> = BTreeMap<Place<'a>, Page>;

pub(super) struct Pages(pub Map<'static>);

impl Default for Pages {
    fn default() -> Self {
        Self([(Place::of(Vec::new()), Page::default())].into())
    }
}

fn rows_between(page: &Page, start: &[u8], end: &[u8]) -> Range<usize> {
    let place = |key| page.find(key).unwrap_or_else(|after| after);
    place(start)..place(end)
}

impl Pages {
    pub fn read<T>(&self, key: &[u8], read: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let pages: &Map<'_> = &self.0;
        let (_, page) = pages.range(..=Place::of(key)).next_back()?;
        page.find(key).ok().map(|index| read(page.value(index)))
    }

    pub fn scan<T>(&self, scan: &Scan, read: impl Fn(Vec<u8>, &[u8]) -> T) -> Vec<T> {
        let pages: &Map<'_> = &self.0;
        let end = (&scan.end).max(&scan.start);
        let Some((first, page)) = pages.range(..=Place::of(&scan.start)).next_back() else {
            return Vec::new();
        };
        let read = |(page, index): (&Page, usize)| read(page.key(index), page.value(index));
        // Most scans end within their first page.
        let in_first = rows_between(page, &scan.start, end);
        if in_first.end < page.len() {
            return scan.take(in_first.map(|index| (page, index)), read);
        }
        let rows = pages.range(first..&Place::of(end)).flat_map(|(_, page)| {
            rows_between(page, &scan.start, end).map(move |index| (page, index))
        });
        scan.take(rows, read)
    }

    /// Writes or deletes a row. Returns the length of the value that it had.
    pub fn set(&mut self, place: &Place<'static>, value: Option<&[u8]>) -> Option<usize> {
        let (first, page) = self.0.range_mut(..=place).next_back()?;
        let old = page.set(&place.bytes, value);
        if value.is_some() {
            for later in page.split() {
                self.0.insert(Place::of(later.key(0)), later);
            }
        } else if page.len() == 0 && !first.bytes.is_empty() {
            let first = first.clone();
            self.0.remove(&first);
        }
        old
    }
}
