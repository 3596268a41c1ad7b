//! The tree that challenges prove against. Leaf `i` covers the `i`-th 64 bytes of every block, so
//! one leaf is 1/1024 of the shard and touches all of it.

use std::ops::Range;
use std::sync::LazyLock;

use bytes::Bytes;
use sha2::{Digest, Sha256};

use super::{BLOCK_BYTES, hashes_in, parents};
use crate::Hash;

pub const LEAVES: usize = 1024;
pub const LEAF_BYTES: usize = BLOCK_BYTES / LEAVES;
const DEPTH: usize = 10;
/// The tree is kept as 32 subtree roots and their 32 leaves each, so a path costs 62 hashes.
const GROUP: usize = 32;

static EMPTY_LEAF: LazyLock<Hash> = LazyLock::new(|| Hash::sha256(&[]));
static EMPTY_GROUP: LazyLock<Hash> = LazyLock::new(|| climb(Vec::new(), 0, &mut Vec::new()));

/// The leaf that covers the byte at `offset` in a shard.
pub fn leaf_of(offset: u64) -> usize {
    (offset % BLOCK_BYTES as u64) as usize / LEAF_BYTES
}

/// The byte ranges that make up a leaf, in a shard of `size` bytes.
pub fn leaf_spans(leaf: usize, size: u64) -> impl Iterator<Item = Range<u64>> {
    let starts = ((leaf * LEAF_BYTES) as u64..size).step_by(BLOCK_BYTES);
    starts.map(move |start| start..size.min(start + LEAF_BYTES as u64))
}

/// The root that a leaf's data and its ten siblings lead to, or `None` for a path of another length.
pub fn fixed_root_from(leaf: usize, data: &[u8], siblings: &[Hash]) -> Option<Hash> {
    let step = |node: Hash, (height, sibling): (usize, &Hash)| match leaf >> height & 1 {
        0 => Hash::sha256(&[&node.0, &sibling.0]),
        _ => Hash::sha256(&[&sibling.0, &node.0]),
    };
    (siblings.len() == DEPTH).then(|| siblings.iter().enumerate().fold(Hash::sha256(&[data]), step))
}

/// The root over one group of nodes, padded with empty leaves. Adds the siblings of `index` to `path`.
fn climb(mut level: Vec<Hash>, mut index: usize, path: &mut Vec<Hash>) -> Hash {
    level.resize(GROUP, *EMPTY_LEAF);
    while level.len() > 1 {
        path.push(level[index ^ 1]);
        level = parents(&level);
        index /= 2;
    }
    level[0]
}

#[derive(Default)]
pub struct FixedHasher(Vec<Sha256>);

impl FixedHasher {
    /// Adds one block. Only the shard's last may be short.
    pub fn update(&mut self, block: &[u8]) {
        let touched = block.len().div_ceil(LEAF_BYTES);
        if self.0.len() < touched {
            self.0.resize_with(touched, Sha256::new);
        }
        self.0.iter_mut().zip(block.chunks(LEAF_BYTES)).for_each(|(leaf, part)| leaf.update(part));
    }

    pub fn finish(self) -> FixedTree {
        let leaves: Vec<Hash> =
            self.0.into_iter().map(|leaf| Hash(leaf.finalize().into())).collect();
        let mut groups: Vec<Hash> =
            leaves.chunks(GROUP).map(|group| climb(group.to_vec(), 0, &mut Vec::new())).collect();
        groups.resize(GROUP, *EMPTY_GROUP);
        FixedTree(groups.iter().chain(&leaves).flat_map(|hash| hash.0).collect())
    }
}

/// The 32 subtree roots, then every leaf that holds data.
pub struct FixedTree(pub Bytes);

impl FixedTree {
    fn group(&self, position: usize) -> Vec<Hash> {
        hashes_in(self.0.chunks(GROUP * 32).nth(position).unwrap_or_default())
    }

    pub fn root(&self) -> Hash {
        climb(self.group(0), 0, &mut Vec::new())
    }

    /// The siblings of a leaf, from the bottom up.
    pub fn path(&self, leaf: usize) -> Vec<Hash> {
        let mut path = Vec::with_capacity(DEPTH);
        climb(self.group(1 + leaf / GROUP), leaf % GROUP, &mut path);
        climb(self.group(0), leaf / GROUP % GROUP, &mut path);
        path
    }
}
