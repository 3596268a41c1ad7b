//! One node's share of a store, and pending writes on top of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;

use crate::place::Place;
use crate::{Batch, Result, Scan, Store, View};

/// A key up to this long is read without an allocation.
const SHORT_KEY_BYTES: usize = 128;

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
        let mut full = Vec::with_capacity(self.prefix.len() + key.len());
        full.extend_from_slice(&self.prefix);
        full.extend_from_slice(key);
        full
    }
}

impl View for Space {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        let mut full = [0; SHORT_KEY_BYTES];
        let Some(full) = full.get_mut(..self.prefix.len() + key.len()) else {
            return self.store.get(&self.full(key));
        };
        let (prefix, rest) = full.split_at_mut(self.prefix.len());
        prefix.copy_from_slice(&self.prefix);
        rest.copy_from_slice(key);
        self.store.get(full)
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
type Undo = (Place<'static>, Option<Option<Bytes>>);

/// Writes that reads through the draft see, and that reach the store as one batch.
pub struct Draft {
    space: Space,
    writes: Writes<'static>,
    undo: Option<Vec<Undo>>,
}

/// A point that a [`Draft`] can go back to.
pub struct Savepoint(usize);

impl Draft {
    pub fn set(&mut self, key: Vec<u8>, value: Option<Bytes>) {
        let key = Place::of(key);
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
        self.writes.iter().map(|(key, value)| (&*key.bytes, value.as_ref()))
    }

    /// Commits it in one batch with the writes of a draft over another space, whose keys are not its own.
    pub fn commit_with(self, other: &Self) -> Result<()> {
        let copied = other.writes().map(|(key, value)| (self.space.full(key), value.cloned()));
        let mut batch = Batch::with_capacity(other.writes.len() + self.writes.len());
        batch.extend(copied);
        self.commit_after(batch)
    }

    pub fn commit(self) -> Result<()> {
        self.commit_after(Batch::new())
    }

    fn commit_after(self, mut batch: Batch) -> Result<()> {
        let Self { space, writes, .. } = self;
        batch.extend(writes.into_iter().map(|(key, value)| {
            // A table's key has room for this.
            let mut key = key.bytes.into_owned();
            let length = key.len();
            key.extend_from_slice(&space.prefix);
            key.copy_within(..length, space.prefix.len());
            key[..space.prefix.len()].copy_from_slice(&space.prefix);
            (key, value)
        }));
        if batch.is_empty() { Ok(()) } else { space.store.write(batch) }
    }
}

impl View for Draft {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        written(&self.writes, key).map_or_else(|| self.space.get(key), Ok)
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        scan_over(&self.writes, scan, |scan| self.space.scan(scan))
    }
}

/// New values by their keys, with `None` for a row that is deleted.
pub(crate) type Writes<'a> = BTreeMap<Place<'a>, Option<Bytes>>;
type Rows = Vec<(Vec<u8>, Bytes)>;

/// What these writes make of a row, if they touch it.
pub(crate) fn written<'a>(writes: &Writes<'a>, key: &'a [u8]) -> Option<Option<Bytes>> {
    writes.get(&Place::of(key)).cloned()
}

/// What a scan would give if these writes had been stored.
pub(crate) fn scan_over<'a>(
    writes: &Writes<'a>,
    scan: &'a Scan,
    stored: impl FnOnce(&Scan) -> Result<Rows>,
) -> Result<Rows> {
    let covered = writes.range(Place::of(&scan.start)..Place::of((&scan.end).max(&scan.start)));
    if covered.clone().next().is_none() {
        return stored(scan);
    }
    // Each deletion hides at most one stored row.
    let deletions = covered.clone().filter(|(_, value)| value.is_none()).count();
    let wider = scan.clone().limit(scan.limit.saturating_add(deletions));
    let mut rows: BTreeMap<_, _> = stored(&wider)?.into_iter().collect();
    for (key, value) in covered {
        match value {
            Some(value) => rows.insert(key.bytes.to_vec(), value.clone()),
            None => rows.remove(&*key.bytes),
        };
    }
    Ok(scan.take(rows.into_iter(), std::convert::identity))
}
