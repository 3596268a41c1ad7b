//! The tree that downloads are checked against: SHA-256 over a shard's 64 KiB blocks.

use std::ops::Range;

use bytes::Bytes;
use holdfast_base::Hash;

use super::{BLOCK_BYTES, hash_each, hashes_in, parents};

/// Every level of the tree from the blocks up, end to end.
pub struct ValidationTree(pub Bytes);

/// For each level below the root, the nodes just left and right of a run of blocks that it needs.
#[derive(
    Clone, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize, schemars::JsonSchema,
)]
pub struct RangeProof(pub Vec<(Option<Hash>, Option<Hash>)>);

/// One level below the root, as seen from a run of blocks.
struct Level {
    start: u64,
    left: Option<u64>,
    right: Option<u64>,
}

fn levels(mut run: Range<u64>, mut width: u64) -> impl Iterator<Item = Level> {
    let mut start = 0;
    std::iter::from_fn(move || {
        (width > 1).then(|| {
            let left = (run.start % 2 == 1).then(|| run.start - 1);
            let right = (run.end % 2 == 1 && run.end < width).then_some(run.end);
            let level = Level { start, left, right };
            start += width;
            width = width.div_ceil(2);
            run = run.start / 2..run.end.div_ceil(2);
            level
        })
    })
}

impl ValidationTree {
    pub fn new(mut level: Vec<Hash>) -> Self {
        let mut bytes: Vec<u8> = level.iter().flat_map(|hash| hash.0).collect();
        while level.len() > 1 {
            level = parents(&level);
            bytes.extend(level.iter().flat_map(|hash| hash.0));
        }
        Self(bytes.into())
    }

    /// `None` for a shard of no bytes, which Züs never stores.
    pub fn root(&self) -> Option<Hash> {
        self.0.last_chunk().copied().map(Hash)
    }

    /// Proves the blocks in `run` of a shard that has `blocks` in all.
    pub fn prove(&self, run: Range<u64>, blocks: u64) -> RangeProof {
        let node = |start: u64, index: Option<u64>| {
            hashes_in(self.0.chunks(32).nth((start + index?) as usize)?).pop()
        };
        let sides = |level: Level| (node(level.start, level.left), node(level.start, level.right));
        RangeProof(levels(run, blocks).map(sides).collect())
    }
}

impl RangeProof {
    /// The root that `data`, starting at block `first` of `blocks`, leads to. The position decides
    /// which siblings are used, so true blocks from elsewhere in the shard lead to another root.
    pub fn root_from(&self, data: &[u8], first: u64, blocks: u64) -> Option<Hash> {
        let mut run = hash_each(data, BLOCK_BYTES);
        for (height, level) in levels(first..first + run.len() as u64, blocks).enumerate() {
            let (left, right) = self.0.get(height)?;
            if level.left.is_some() {
                run.insert(0, (*left)?);
            }
            if level.right.is_some() {
                run.push((*right)?);
            }
            run = parents(&run);
        }
        (run.len() == 1).then(|| run[0])
    }
}
