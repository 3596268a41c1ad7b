//! One node's share of a store, and pending writes on top of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use crate::memory::range;
use crate::{Batch, Result, Scan, Store, View};

/// The keys of a store that begin with one name.
#[derive(Clone)]
pub struct Space {
    store: Arc<dyn Store>,
    prefix: Arc<[u8]>,
}

impl Space {
    pub fn new(store: Arc<dyn Store>, name: &str) -> Self {
        Self { store, prefix: Self::stored_key(name, &[]).into() }
    }

    /// Where the store keeps a key of the space with this name.
    pub fn stored_key(name: &str, key: &[u8]) -> Vec<u8> {
        [name.as_bytes(), b"/", key].concat()
    }

    pub fn draft(&self) -> Draft {
        Draft { space: self.clone(), writes: BTreeMap::new(), undo: None }
    }

    pub fn sync(&self) -> Result<()> {
        self.store.sync()
    }

    fn full(&self, key: &[u8]) -> Vec<u8> {
        [&self.prefix, key].concat()
    }
}

impl View for Space {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.store.get(&self.full(key))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let scan = Scan { start: self.full(&scan.start), end: self.full(&scan.end), ..*scan };
        let mut rows = self.store.scan(&scan)?;
        for (key, _) in &mut rows {
            key.drain(..self.prefix.len());
        }
        Ok(rows)
    }
}

/// What a key's entry in a draft was before a write: absent, a deletion or a value.
type Undo = (Vec<u8>, Option<Option<Bytes>>);

/// Writes that reads through the draft see, and that reach the store as one batch.
pub struct Draft {
    space: Space,
    writes: Writes,
    undo: Option<Vec<Undo>>,
}

/// A point that a [`Draft`] can go back to.
pub struct Savepoint(usize);

impl Draft {
    pub fn set(&mut self, key: Vec<u8>, value: Option<Bytes>) {
        match &mut self.undo {
            Some(undo) => undo.push((key.clone(), self.writes.insert(key, value))),
            None => drop(self.writes.insert(key, value)),
        }
    }

    pub fn savepoint(&mut self) -> Savepoint {
        Savepoint(self.undo.get_or_insert_default().len())
    }

    /// Forgets every write since `savepoint`.
    pub fn roll_back(&mut self, savepoint: Savepoint) {
        let Some(undo) = &mut self.undo else { return };
        for (key, before) in undo.drain(savepoint.0..).rev() {
            match before {
                Some(value) => self.writes.insert(key, value),
                None => self.writes.remove(&key),
            };
        }
    }

    /// The pending writes in key order.
    pub fn writes(&self) -> impl Iterator<Item = (&[u8], Option<&Bytes>)> {
        self.writes.iter().map(|(key, value)| (key.as_slice(), value.as_ref()))
    }

    /// Commits it in one batch with the writes of a draft over another space, whose keys are not its own.
    pub fn commit_with(self, other: &Self) -> Result<()> {
        let space = self.space;
        let copied = other.writes.iter().map(|(key, value)| (space.full(key), value.clone()));
        let own = self.writes.into_iter().map(|(key, value)| (space.full(&key), value));
        space.store.write(copied.chain(own).collect())
    }

    pub fn commit(self) -> Result<()> {
        if self.writes.is_empty() {
            return Ok(());
        }
        let space = self.space;
        let batch: Batch =
            self.writes.into_iter().map(|(key, value)| (space.full(&key), value)).collect();
        space.store.write(batch)
    }
}

impl View for Draft {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        match self.writes.get(key) {
            Some(value) => Ok(value.clone()),
            None => self.space.get(key),
        }
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        scan_over(&self.writes, scan, |scan| self.space.scan(scan))
    }
}

/// New values by their keys, with `None` for a row that is deleted.
pub(crate) type Writes = BTreeMap<Vec<u8>, Option<Bytes>>;
type Rows = Vec<(Vec<u8>, Bytes)>;

/// What a scan would give if these writes had been stored.
pub(crate) fn scan_over(
    writes: &Writes,
    scan: &Scan,
    stored: impl FnOnce(&Scan) -> Result<Rows>,
) -> Result<Rows> {
    if range(writes, scan).next().is_none() {
        return stored(scan);
    }
    // Each deletion hides at most one stored row.
    let deletions = range(writes, scan).filter(|(_, value)| value.is_none()).count();
    let wider = scan.clone().limit(scan.limit.saturating_add(deletions));
    let mut rows: BTreeMap<_, _> = stored(&wider)?.into_iter().collect();
    for (key, value) in range(writes, scan) {
        match value {
            Some(value) => rows.insert(key.clone(), value.clone()),
            None => rows.remove(key),
        };
    }
    Ok(scan.take(rows.into_iter()))
}
