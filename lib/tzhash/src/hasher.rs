//! Hashing bytes, at once or as they arrive.
//!
//! The hash is defined by A = [[x, 1], [1, 0]] for a 0 and B = [[x, x+1], [1, 1]] for a 1. Since
//! A⁻¹BA = [[x+1, 1], [1, 0]], a hasher keeps its hash times A, and a bit `b` multiplies that by
//! [[x+b, 1], [1, 0]]: one entry of each row changes, and the other is a copy.

use crate::field::{Matrix, times_x};
use crate::{Kernel, TzHash};

const A: Matrix = [[0b10, 1], [1, 0]];

pub fn hash(bytes: &[u8]) -> TzHash {
    let mut hasher = Hasher::default();
    hasher.update(bytes);
    hasher.finish()
}

/// Hashes a stream. It buffers nothing, so updates of several KiB are the fastest.
#[derive(Clone, Debug)]
pub struct Hasher {
    state: Matrix,
    kernel: Kernel,
}

impl Default for Hasher {
    fn default() -> Self {
        Self::with_kernel(Kernel::fastest())
    }
}

impl Hasher {
    pub fn with_kernel(kernel: Kernel) -> Self {
        Self { state: A, kernel }
    }

    pub fn update(&mut self, bytes: &[u8]) {
        self.kernel.absorb(&mut self.state, bytes);
    }

    /// The hash of all bytes so far. More may follow.
    pub fn finish(&self) -> TzHash {
        TzHash(self.state.map(|[p, q]| [q, p ^ times_x(q)]))
    }
}
