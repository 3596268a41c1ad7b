//! The tree that challenges prove against. Leaf `i` covers the `i`-th 64 bytes of every block, so
//! one leaf is 1/1024 of the shard and touches all of it.

use std::iter::successors;
use std::ops::Range;
use std::sync::LazyLock;

use bytes::Bytes;
use holdfast_base::Hash;
use holdfast_simd::sha256::{Dealer, PIECE_BYTES};

use super::{BLOCK_BYTES, hashes_in, parents};

pub const LEAVES: usize = 1024;
pub const LEAF_BYTES: usize = BLOCK_BYTES / LEAVES;
const _: () = assert!(LEAF_BYTES == PIECE_BYTES);
const DEPTH: usize = 10;
/// The tree is kept as 32 subtree roots and their 32 leaves each, so a path costs 62 hashes.
const GROUP: usize = 1 << GROUP_DEPTH;
const GROUP_DEPTH: usize = DEPTH / 2;

/// By height, the root of a subtree that holds no data.
static EMPTY: LazyLock<Vec<Hash>> = LazyLock::new(|| {
    let parent = |node: &Hash| Some(Hash::sha256(&[&node.0, &node.0]));
    successors(Some(Hash::sha256(&[])), parent).take(GROUP_DEPTH + 1).collect()
});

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
    level.resize(GROUP, EMPTY[0]);
    while level.len() > 1 {
        path.push(level[index ^ 1]);
        level = parents(&level);
        index /= 2;
    }
    level[0]
}

#[derive(Default)]
pub struct FixedHasher(Dealer<LEAVES>);

impl FixedHasher {
    /// Adds whole blocks. Only the shard's last may be short.
    pub fn update(&mut self, blocks: &[u8]) {
        self.0.update(blocks);
    }

    pub fn finish(self) -> FixedTree {
        let leaves: Vec<Hash> = self.0.finish().into_iter().map(Hash).collect();
        let mut groups = leaves.clone();
        for &empty in &EMPTY[..GROUP_DEPTH] {
            groups.resize(groups.len().next_multiple_of(2), empty);
            groups = parents(&groups);
        }
        groups.resize(GROUP, EMPTY[GROUP_DEPTH]);
        let nodes = groups.iter().chain(&leaves).map(|hash| hash.0);
        FixedTree(Vec::from_iter(nodes).into_flattened().into())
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
