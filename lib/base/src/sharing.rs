//! Nodes in one process share the results of pure functions, such as a signature's check, unless someone
//! has asked that each work everything out for itself. Either way the results are the same.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use crate::Hash;

static VERIFIERS: AtomicUsize = AtomicUsize::new(0);

/// While one of these lives, this process remembers no signature.
pub struct VerifyAll(());

impl VerifyAll {
    pub fn begin() -> Self {
        VERIFIERS.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for VerifyAll {
    fn drop(&mut self) {
        VERIFIERS.fetch_sub(1, Relaxed);
    }
}

/// Up to `N` results, by the hashes of their inputs. Each takes the place of whichever was in its slot.
pub(crate) struct Memo<T, const N: usize>(Mutex<Vec<Option<(Hash, T)>>>);

impl<T: Copy, const N: usize> Memo<T, N> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    fn slot(inputs: Hash) -> Option<usize> {
        (VERIFIERS.load(Relaxed) == 0).then(|| inputs.leading_word() as usize % N)
    }

    pub fn get(&self, inputs: Hash) -> Option<T> {
        let slot = Self::slot(inputs)?;
        let (known, result) =
            (*self.0.lock().unwrap_or_else(PoisonError::into_inner).get(slot)?)?;
        (known == inputs).then_some(result)
    }

    pub fn put(&self, inputs: Hash, result: T) {
        let Some(slot) = Self::slot(inputs) else { return };
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slots.resize(N, None);
        slots[slot] = Some((inputs, result));
    }
}
