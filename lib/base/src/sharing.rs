//! Nodes in one process share the results of pure functions, such as a signature's check, unless someone
//! has asked that each work everything out for itself. Either way the results are the same.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use foldhash::fast::FixedState;

type Digest = [u8; 32];

static VERIFIERS: AtomicUsize = AtomicUsize::new(0);

/// While one of these lives, this process remembers no signature and no hash.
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
pub(crate) struct Memo<T, const N: usize>(Mutex<Vec<Option<(Digest, T)>>>);

impl<T: Copy, const N: usize> Memo<T, N> {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    fn slot(inputs: Digest) -> Option<usize> {
        (VERIFIERS.load(Relaxed) == 0)
            .then(|| u64::from_be_bytes(inputs.as_chunks().0[0]) as usize % N)
    }

    pub fn get(&self, inputs: Digest) -> Option<T> {
        let slot = Self::slot(inputs)?;
        let (known, result) =
            (*self.0.lock().unwrap_or_else(PoisonError::into_inner).get(slot)?)?;
        (known == inputs).then_some(result)
    }

    pub fn get_or_make(&self, inputs: Digest, make: impl FnOnce() -> T) -> T {
        self.get(inputs).unwrap_or_else(|| {
            let result = make();
            self.put(inputs, result);
            result
        })
    }

    pub fn put(&self, inputs: Digest, result: T) {
        let Some(slot) = Self::slot(inputs) else { return };
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        slots.resize(N, None);
        slots[slot] = Some((inputs, result));
    }
}

/// The SHA-3 of `bytes`, from `work_out` unless this thread has had it lately. A ticket, a marker or a transaction
/// is hashed by every node that it passes.
pub(crate) fn shared_sha3(bytes: &[u8], work_out: impl FnOnce() -> Digest) -> Digest {
    const SLOTS: usize = 128;
    const LONGEST: usize = 2048;
    thread_local! {
        static RECENT: RefCell<Vec<(Vec<u8>, Digest)>> = RefCell::new(vec![Default::default(); SLOTS]);
    }
    if !(1..=LONGEST).contains(&bytes.len()) || VERIFIERS.load(Relaxed) > 0 {
        return work_out();
    }
    RECENT.with_borrow_mut(|recent| {
        let (known, hash) = &mut recent[FixedState::default().hash_one(bytes) as usize % SLOTS];
        if known != bytes {
            *hash = work_out();
            bytes.clone_into(known);
        }
        *hash
    })
}
