//! The default store: one ordered map.

use std::collections::BTreeMap;
use std::ops::Bound;

use bytes::Bytes;
use parking_lot::RwLock;

use crate::{Batch, Meter, Result, Scan, Store, View};

#[derive(Default)]
pub struct MemoryStore {
    rows: RwLock<BTreeMap<Vec<u8>, Bytes>>,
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
        Ok(self.rows.read().get(key).cloned())
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let map = self.rows.read();
        Ok(scan.take(range(&map, scan).map(|(key, value)| (key.clone(), value.clone()))))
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
                    map.insert(key, value)
                }
                None => map.remove(&key),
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
