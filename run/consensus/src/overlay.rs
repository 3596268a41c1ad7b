//! The state after blocks that are not final yet.

use std::sync::Arc;

use bytes::Bytes;
use holdfast_chain::ExecutedBlock;
use holdfast_store::{Batch, Draft, Result, Scan, Space, Store, View};

/// Reads see the pending blocks over the final state, and the one real mempool. Writes go to the
/// final state, so a block that was run here is committed without running it again, once all the
/// blocks under it have been.
struct Overlay {
    pending: Draft,
    base: Space,
}

/// `base` as it would be after these blocks, oldest first.
pub(crate) fn after<'a>(base: &Space, blocks: impl Iterator<Item = &'a ExecutedBlock>) -> Space {
    let mut pending = base.draft();
    blocks.for_each(|block| block.apply_to(&mut pending));
    Space::new(Arc::new(Overlay { pending, base: base.clone() }), "")
}

/// Takes off the separator that a space with no name puts before each key.
fn inner(key: &[u8]) -> &[u8] {
    &key[1..]
}

impl View for Overlay {
    fn get(&self, key: &[u8]) -> Result<Option<Bytes>> {
        self.pending.get(inner(key))
    }

    fn scan(&self, scan: &Scan) -> Result<Vec<(Vec<u8>, Bytes)>> {
        let scan = Scan { start: inner(&scan.start).into(), end: inner(&scan.end).into(), ..*scan };
        let rows = self.pending.scan(&scan)?.into_iter();
        Ok(rows.map(|(key, value)| (Space::stored_key("", &key), value)).collect())
    }
}

impl Store for Overlay {
    fn write(&self, batch: Batch) -> Result<()> {
        let mut draft = self.base.draft();
        batch.into_iter().for_each(|(key, value)| draft.set(inner(&key).into(), value));
        draft.commit()
    }

    fn sync(&self) -> Result<()> {
        self.base.sync()
    }
}
