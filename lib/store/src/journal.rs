//! Snapshots for any store, at the cost of what changes after them.
//!
//! Each snapshot remembers the old value of every key first written between it and the next one.
//! A revert is an ordinary write of those old values, so every snapshot stays usable afterwards,
//! later ones included.

use std::collections::BTreeMap;

use bytes::Bytes;
use parking_lot::Mutex;

use crate::{Batch, Meter, Result, Scan, Store, StoreError, View, row_bytes};

#[expect(clippy::disallowed_types, reason = "a batch's order changes nothing that can be read")]
type OldValues = std::collections::HashMap<Vec<u8>, Option<Bytes>, foldhash::fast::RandomState>;

pub struct Journal {
    store: Box<dyn Store>,
    snapshots: Mutex<Snapshots>,
    meter: Meter,
}

#[derive(Default)]
struct Snapshots {
    /// Those that have not been released, by index.
    kept: BTreeMap<usize, OldValues>,
    taken: usize,
}

fn no_snapshot(index: usize) -> StoreError {
    StoreError(format!("there is no snapshot {index}"))
}

impl Journal {
    pub fn new(store: Box<dyn Store>) -> Self {
        Self::metered(store, Meter::default())
    }

    /// A journal that counts the old values it keeps.
    pub fn metered(store: Box<dyn Store>, meter: Meter) -> Self {
        Self { store, snapshots: Mutex::default(), meter }
    }

    /// Marks the present contents and returns the mark's index, which is never used again.
    pub fn snapshot(&self) -> usize {
        let mut snapshots = self.snapshots.lock();
        let index = snapshots.taken;
        snapshots.kept.insert(index, OldValues::default());
        snapshots.taken += 1;
        index
    }

    pub fn has_snapshots(&self) -> bool {
        !self.snapshots.lock().kept.is_empty()
    }

    /// Whether any snapshot has a value for a key that has been written since.
    pub fn remembers(&self, key: &[u8]) -> bool {
        let kept = &self.snapshots.lock().kept;
        kept.values().rev().any(|old| old.get(key).is_some_and(Option::is_some))
    }

    /// Restores the contents at a mark.
    pub fn revert(&self, index: usize) -> Result<()> {
        let mut snapshots = self.snapshots.lock();
        if !snapshots.kept.contains_key(&index) {
            return Err(no_snapshot(index));
        }
        if let Some(mut last) = snapshots.kept.last_entry().filter(|last| *last.key() == index) {
            let old = Batch::from_iter(std::mem::take(last.get_mut()));
            old.iter().for_each(|(key, value)| self.meter.remove(row_bytes(key, value)));
            return self.store.write(old);
        }
        let newest_first = snapshots.kept.range(index..).rev().flat_map(|(_, old)| old);
        let mut wanted = OldValues::default();
        wanted.extend(newest_first.map(|(key, value)| (key.clone(), value.clone())));
        self.write_remembering(&mut snapshots, wanted.into_iter().collect())
    }

    /// Forgets a mark. The one before it takes over the old values that it still needs.
    pub fn release(&self, index: usize) -> Result<()> {
        let kept = &mut self.snapshots.lock().kept;
        let released = kept.remove(&index).ok_or_else(|| no_snapshot(index))?;
        let mut earlier = kept.range_mut(..index).next_back().map(|(_, old)| old);
        for (key, value) in released {
            match &mut earlier {
                Some(earlier) if !earlier.contains_key(&key) => drop(earlier.insert(key, value)),
                _ => self.meter.remove(row_bytes(&key, &value)),
            }
        }
        Ok(())
    }

    fn write_remembering(&self, snapshots: &mut Snapshots, batch: Batch) -> Result<()> {
        if let Some(old) = snapshots.kept.values_mut().next_back() {
            for (key, _) in &batch {
                if !old.contains_key(key) {
                    let value = self.store.get(key)?;
                    self.meter.add(row_bytes(key, &value));
                    old.insert(key.clone(), value);
                }
            }
        }
        self.store.write(batch)
    }
}

impl View for Journal {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.store.get(key)
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        self.store.scan(scan)
    }
}

impl Store for Journal {
    fn write(&self, batch: Batch) -> Result<()> {
        self.write_remembering(&mut self.snapshots.lock(), batch)
    }

    fn sync(&self) -> Result<()> {
        self.store.sync()
    }

    fn close(&self) -> Result<()> {
        self.store.close()
    }
}
