//! A run of rows, packed in order into one buffer. A chain keeps a dozen small rows for each block, and
//! a map's entry and two allocations would cost several times their bytes.

use std::ops::Range;

/// A page with more bytes than this is split, once it has `FEW_ROWS` or is `MOST_BYTES` long. A page costs
/// some 300 bytes beside its rows.
const PAGE_BYTES: usize = 4096;
const FEW_ROWS: usize = 8;
const MOST_BYTES: usize = 4 * PAGE_BYTES;
/// A buffer grows by at least this much.
const GROWTH: usize = 256;

/// Where a row's key and its value begin. It ends where the next row begins.
#[derive(Clone, Copy)]
struct Row {
    key: u32,
    value: u32,
}

#[derive(Default)]
pub(super) struct Page {
    /// What all of its keys begin with, and so leave out.
    prefix: Box<[u8]>,
    bytes: Vec<u8>,
    rows: Vec<Row>,
    /// The index after the row that was added last, and how many came in order before that one.
    run: (u32, u32),
}

impl Page {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    fn start(&self, index: usize) -> usize {
        self.rows.get(index).map_or(self.bytes.len(), |row| row.key as usize)
    }

    pub fn key(&self, index: usize) -> Vec<u8> {
        [&self.prefix, self.suffix(self.rows[index])].concat()
    }

    fn suffix(&self, row: Row) -> &[u8] {
        &self.bytes[row.key as usize..row.value as usize]
    }

    pub fn value(&self, index: usize) -> &[u8] {
        &self.bytes[self.rows[index].value as usize..self.start(index + 1)]
    }

    /// The index of the row with this key, or else of the row after it.
    pub fn find(&self, key: &[u8]) -> Result<usize, usize> {
        let Some(key) = key.strip_prefix(&*self.prefix) else {
            return Err(if key < &*self.prefix { 0 } else { self.len() });
        };
        // Most keys differ in their first bytes, which saves a call to `memcmp`.
        let head = |key: &[u8]| key.first_chunk().map(|head| u64::from_be_bytes(*head));
        let wanted = head(key);
        self.rows.binary_search_by(|row| {
            let own = self.suffix(*row);
            match head(own).zip(wanted) {
                Some((own, wanted)) if own != wanted => own.cmp(&wanted),
                _ => own.cmp(key),
            }
        })
    }

    /// A copy of some rows, with the longest prefix that they share with one another and with `other`.
    fn repacked(&self, rows: Range<usize>, other: &[u8]) -> Self {
        let shared = |index| self.key(index).iter().zip(other).take_while(|(a, b)| a == b).count();
        let ends = [rows.clone().next(), rows.clone().next_back()].into_iter().flatten();
        let length = ends.map(shared).min().unwrap_or(0);
        let size = self.start(rows.end) - self.start(rows.start) + rows.len() * self.prefix.len();
        let mut copy = Self {
            prefix: other[..length].into(),
            bytes: Vec::with_capacity(size - rows.len() * length),
            rows: Vec::with_capacity(rows.len()),
            run: (0, 0),
        };
        let (kept, cut) = (
            &self.prefix[length.min(self.prefix.len())..],
            length.saturating_sub(self.prefix.len()),
        );
        for index in rows {
            let key = copy.bytes.len() as u32;
            copy.bytes.extend_from_slice(kept);
            copy.bytes.extend_from_slice(&self.suffix(self.rows[index])[cut..]);
            copy.rows.push(Row { key, value: copy.bytes.len() as u32 });
            copy.bytes.extend_from_slice(self.value(index));
        }
        copy
    }

    /// Puts `parts` in the place of `span`, and moves the rows from `first_moved` on.
    fn splice(&mut self, span: Range<usize>, parts: [&[u8]; 2], first_moved: usize) {
        let [first, second] = parts;
        let end = span.start + first.len() + second.len();
        if end != span.end {
            let before = self.bytes.len();
            let after = before + end - span.end;
            if after > self.bytes.capacity() {
                self.bytes.reserve_exact(after - before + GROWTH);
            }
            self.bytes.resize(after.max(before), 0);
            self.bytes.copy_within(span.end..before, end);
            self.bytes.truncate(after);
            let shift = (end as u32).wrapping_sub(span.end as u32);
            for row in &mut self.rows[first_moved..] {
                *row =
                    Row { key: row.key.wrapping_add(shift), value: row.value.wrapping_add(shift) };
            }
            if self.bytes.capacity() > 2 * after + PAGE_BYTES {
                self.bytes.shrink_to_fit();
            }
        }
        self.bytes[span.start..end - second.len()].copy_from_slice(first);
        self.bytes[end - second.len()..end].copy_from_slice(second);
    }

    /// Writes or deletes a row. Returns the length of the value that it had.
    pub fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> Option<usize> {
        if value.is_some() && !key.starts_with(&self.prefix) {
            *self = self.repacked(0..self.len(), key);
        }
        let found = self.find(key);
        let old = found.ok().map(|index| self.value(index).len());
        match (found, value) {
            (Ok(index), Some(value)) => {
                let span = self.rows[index].value as usize..self.start(index + 1);
                self.splice(span, [&[], value], index + 1);
            }
            (Ok(index), None) => {
                self.splice(self.start(index)..self.start(index + 1), [&[], &[]], index + 1);
                self.rows.remove(index);
            }
            (Err(index), Some(value)) => {
                let start = self.start(index);
                let key = &key[self.prefix.len()..];
                self.splice(start..start, [key, value], index);
                let row = Row { key: start as u32, value: (start + key.len()) as u32 };
                self.rows.insert(index, row);
                let (next, length) = self.run;
                self.run = (
                    index as u32 + 1,
                    if next as usize == index { length.saturating_add(1) } else { 0 },
                );
            }
            (Err(_), None) => {}
        }
        old
    }

    /// Cuts a page that is too large into pages that are not, and returns all but the first.
    pub fn split(&mut self) -> Vec<Self> {
        let most = if self.len() < FEW_ROWS { MOST_BYTES } else { PAGE_BYTES };
        if self.bytes.len() <= most || self.len() < 2 {
            return Vec::new();
        }
        // Rows that come in order leave a full page behind them.
        let half = match self.run {
            (next, 3..) => next as usize,
            _ => self.rows.partition_point(|row| (row.key as usize) < self.bytes.len() / 2),
        };
        let half = half.clamp(1, self.len() - 1);
        let mut later = self.repacked(half..self.len(), &self.key(half));
        *self = self.repacked(0..half, &self.key(0));
        let mut pages = self.split();
        pages.extend(later.split());
        pages.push(later);
        pages
    }
}
