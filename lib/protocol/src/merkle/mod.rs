//! The three Merkle trees of the Züs formats.

mod fixed;
mod transactions;
mod validation;

pub use fixed::{FixedHasher, FixedTree, LEAF_BYTES, LEAVES, fixed_root_from, leaf_of, leaf_spans};
use holdfast_base::Hash;
use holdfast_simd::sha256::hash_chunks;
pub use transactions::{MerklePath, TransactionTree};
pub use validation::{RangeProof, ValidationTree};

/// Shards are hashed, sent and lost in blocks of this many bytes.
pub const BLOCK_BYTES: usize = 64 * 1024;

/// Enough blocks to fill the widest kernel, and few enough to be in cache for the second tree.
const BATCH_BYTES: usize = 16 * BLOCK_BYTES;

pub fn block_count(shard_size: u64) -> u64 {
    shard_size.div_ceil(BLOCK_BYTES as u64)
}

/// The level above `level` in a SHA-256 tree. An odd node is hashed alone.
fn parents(level: &[Hash]) -> Vec<Hash> {
    hash_each(Vec::from_iter(level.iter().map(|hash| hash.0)).as_flattened(), 64)
}

/// The SHA-256 of every `size` bytes.
fn hash_each(bytes: &[u8], size: usize) -> Vec<Hash> {
    holdfast_base::cost::note_sha256(bytes.len() / size, size);
    hash_chunks(bytes, size).into_iter().map(Hash).collect()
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
    /// Adds whole blocks. Only the shard's last may be short. Blocks are hashed side by side,
    /// so sixteen or more at a time is the fastest.
    pub fn update(&mut self, bytes: &[u8]) {
        for batch in bytes.chunks(BATCH_BYTES) {
            self.fixed.update(batch);
            self.blocks.extend(hash_each(batch, BLOCK_BYTES));
        }
    }

    pub fn finish(self) -> (FixedTree, ValidationTree) {
        (self.fixed.finish(), ValidationTree::new(self.blocks))
    }
}
