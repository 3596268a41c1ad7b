//! Counts the signatures and hashes that this thread has done, so that a piece of work can be held
//! against the cryptography in it.

use std::cell::Cell;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Cost {
    pub signatures: u64,
    pub verifications: u64,
    /// Runs of the compression function, padding included.
    pub sha256_blocks: u64,
    /// Runs of the permutation, padding included.
    pub sha3_blocks: u64,
}

thread_local! {
    static SPENT: Cell<Cost> = const {
        Cell::new(Cost { signatures: 0, verifications: 0, sha256_blocks: 0, sha3_blocks: 0 })
    };
}

/// What this thread has done since it last asked.
pub fn take() -> Cost {
    SPENT.take()
}

pub(crate) fn note(change: impl FnOnce(&mut Cost)) {
    let mut cost = SPENT.get();
    change(&mut cost);
    SPENT.set(cost);
}

pub fn note_sha256(messages: usize, bytes_each: usize) {
    note(|cost| cost.sha256_blocks += (messages * (bytes_each + 9).div_ceil(64)) as u64);
}

pub(crate) fn note_sha3(bytes: usize) {
    note(|cost| cost.sha3_blocks += (bytes / 136 + 1) as u64);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Hash;

    /// SHA-256 pads with nine bytes or more to a multiple of 64, and SHA3-256 with one or more to 136.
    #[test]
    fn padding_that_spills_over_counts_as_a_block() {
        take();
        Hash::sha256(&[&[0; 50], &[0; 5]]);
        Hash::sha256(&[&[0; 56]]);
        Hash::of([0; 135]);
        Hash::of_text("x".repeat(136));
        let expected = Cost { sha256_blocks: 3, sha3_blocks: 3, ..Cost::default() };
        assert_eq!([take(), take()], [expected, Cost::default()]);
    }
}
