//! The rows that were used lately, by the hashes of their keys. Most of what a block reads and writes,
//! the block before it did too, and finding a row in its page takes several times as long.

use std::hash::BuildHasher;

use bytes::Bytes;
use foldhash::fast::FixedState;

/// Each row takes the place of whichever was in its slot. With `ROW_BYTES`, that is 8 MiB at most.
const SLOTS: usize = if cfg!(test) { 64 } else { 4096 };
const ROW_BYTES: usize = 2048;

pub(super) struct Cached {
    pub key: Vec<u8>,
    /// `None` if there is no such row.
    pub value: Option<Bytes>,
    /// Whether the row's page still has an earlier value. Only values are held back, so the pages
    /// always have the right keys.
    pub is_dirty: bool,
}

pub(super) struct Cache(Box<[Option<Cached>]>);

impl Default for Cache {
    fn default() -> Self {
        Self((0..SLOTS).map(|_| None).collect())
    }
}

pub(super) fn fits(key: &[u8], value: &Option<Bytes>) -> bool {
    crate::row_bytes(key, value) <= ROW_BYTES
}

fn index(key: &[u8]) -> usize {
    FixedState::default().hash_one(key) as usize % SLOTS
}

impl Cache {
    pub fn get(&self, key: &[u8]) -> Option<&Cached> {
        self.0[index(key)].as_ref().filter(|cached| cached.key == key)
    }

    /// Where a key belongs, whatever is there now.
    pub fn slot(&mut self, key: &[u8]) -> &mut Option<Cached> {
        &mut self.0[index(key)]
    }
}
