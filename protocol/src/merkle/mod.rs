//! The three Merkle trees of the Züs formats.

mod fixed;
mod transactions;
mod validation;

pub use fixed::{FixedHasher, FixedTree, LEAF_BYTES, LEAVES, fixed_root_from, leaf_of, leaf_spans};
pub use transactions::{MerklePath, TransactionTree};
pub use validation::{RangeProof, ValidationTree};

use crate::Hash;

/// Shards are hashed, sent and lost in blocks of this many bytes.
pub const BLOCK_BYTES: usize = 64 * 1024;

pub fn block_count(shard_size: u64) -> u64 {
    shard_size.div_ceil(BLOCK_BYTES as u64)
}

/// The level above `level` in a SHA-256 tree. An odd node is hashed alone.
fn parents(level: &[Hash]) -> Vec<Hash> {
    let parent = |pair: &[Hash]| Hash::sha256(&[&pair[0].0, pair.get(1).map_or(&[], |h| &h.0)]);
    level.chunks(2).map(parent).collect()
}

fn hashes_in(bytes: &[u8]) -> Vec<Hash> {
    bytes.as_chunks().0.iter().copied().map(Hash).collect()
}

/// Computes both trees of a shard in one pass.
#[derive(Default)]
pub struct ShardHasher {
    fixed: FixedHasher,
    blocks: Vec<Hash>,
}

impl ShardHasher {
    /// Adds whole blocks. Only the shard's last may be short.
    pub fn update(&mut self, bytes: &[u8]) {
        for block in bytes.chunks(BLOCK_BYTES) {
            self.fixed.update(block);
            self.blocks.push(Hash::sha256(&[block]));
        }
    }

    pub fn finish(self) -> (FixedTree, ValidationTree) {
        (self.fixed.finish(), ValidationTree::new(self.blocks))
    }
}
