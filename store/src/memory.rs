//! The default store: one ordered map.

use std::collections::BTreeMap;
use std::ops::Bound;

use bytes::Bytes;
use parking_lot::RwLock;

use crate::{Batch, Result, Scan, Store, View};

#[derive(Default)]
pub struct MemoryStore(RwLock<BTreeMap<Vec<u8>, Bytes>>);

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
        Ok(self.0.read().get(key).cloned())
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let map = self.0.read();
        Ok(scan.take(range(&map, scan).map(|(key, value)| (key.clone(), value.clone()))))
    }
}

impl Store for MemoryStore {
    fn write(&self, batch: Batch) -> Result<()> {
        let mut map = self.0.write();
        for (key, value) in batch {
            match value {
                Some(value) => map.insert(key, value),
                None => map.remove(&key),
            };
        }
        Ok(())
    }

    fn sync(&self) -> Result<()> {
        Ok(())
    }
}
