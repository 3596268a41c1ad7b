//! What keeps an audit of large files from holding up a block. All of one block's tasks share an allowance of
//! bytes to hash, and a task that runs out of it goes on in the next.

use std::collections::BTreeMap;
use std::ops::Range;

use holdfast_base::Hash;
use holdfast_base::units::MIB;
use holdfast_protocol::TzHash;
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::piece::Layout;
use holdfast_tzhash::{concat, hash};
use serde::{Deserialize, Serialize};

/// Whoever does the hashing: the auditor, or a holder that it asks.
pub const BYTES_PER_BLOCK: u64 = 12 * MIB;

pub struct Allowance {
    left: u64,
    /// Whether some work has been put off since this was last cleared.
    pub ran_out: bool,
}

impl Allowance {
    pub fn full() -> Self {
        Self { left: BYTES_PER_BLOCK, ran_out: false }
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    /// How many of `wanted` bytes may be hashed now.
    pub fn offer(&mut self, wanted: u64) -> u64 {
        self.ran_out |= self.left < wanted;
        wanted.min(self.left)
    }

    pub fn spend(&mut self, bytes: u64) {
        self.left = self.left.saturating_sub(bytes);
    }

    /// The blocks from `first` on, within its segment, that may be hashed now in this many shards. `None` once
    /// nothing is left.
    pub fn next_run(&mut self, layout: &Layout, first: u64, shards: u64) -> Option<Range<u64>> {
        self.ran_out |= self.left == 0;
        let affordable = self.left.div_ceil(shards.max(1) * BLOCK_BYTES as u64);
        let end = layout.blocks(layout.segment_of(first)).end.min(first.saturating_add(affordable));
        (affordable > 0).then_some(first..end)
    }
}

/// The hashes of some ranges of some shards, as far as those have been read.
#[derive(Default, Serialize, Deserialize)]
pub struct PartialHashes {
    pub next_block: u64,
    /// By slot.
    pub hashes: BTreeMap<usize, Vec<TzHash>>,
    pub has_failed: bool,
}

impl PartialHashes {
    /// Adds the piece of a slot's shard that begins at `next_block`.
    pub fn add(&mut self, slot: usize, ranges: &[Range<u64>], piece: &[u8]) {
        let offset = self.next_block.saturating_mul(BLOCK_BYTES as u64);
        let within = |at: u64| at.saturating_sub(offset).min(piece.len() as u64) as usize;
        let hashes = self.hashes.entry(slot).or_default();
        hashes.resize(ranges.len(), TzHash::default());
        for (range, so_far) in ranges.iter().zip(hashes) {
            let part = piece.get(within(range.start)..within(range.end)).unwrap_or_default();
            *so_far = concat([*so_far, hash(part)]);
        }
    }
}

/// What a task has hashed itself, by a hash of the question.
pub type Hashed = BTreeMap<Hash, PartialHashes>;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_hash_the_same_however_the_pieces_fall() {
        let bytes = holdfast_base::Draw::new(0, "shard").bytes(2 * BLOCK_BYTES + 9);
        let cut = BLOCK_BYTES + 31;
        let ranges = [0..cut, cut..cut, cut..bytes.len()];
        let mut partial = PartialHashes::default();
        for piece in bytes.chunks(BLOCK_BYTES) {
            partial.add(
                0,
                &ranges.clone().map(|range| range.start as u64..range.end as u64),
                piece,
            );
            partial.next_block += 1;
        }
        assert_eq!(partial.hashes[&0], ranges.map(|range| hash(&bytes[range])));
    }
}
