//! A running count of the bytes that stores hold in memory.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// What a map's entry and two allocations cost beyond the bytes in them, roughly.
const ENTRY_BYTES: u64 = 128;

/// Its clones share one count. It only counts: whoever reads it decides what to refuse.
#[derive(Clone, Default)]
pub struct Meter(Arc<AtomicU64>);

impl Meter {
    pub fn bytes(&self) -> u64 {
        self.0.load(Relaxed)
    }

    /// Counts one entry of a map that holds this many bytes.
    pub fn add(&self, bytes: usize) {
        self.0.fetch_add(bytes as u64 + ENTRY_BYTES, Relaxed);
    }

    pub fn remove(&self, bytes: usize) {
        self.0.fetch_sub(bytes as u64 + ENTRY_BYTES, Relaxed);
    }
}
