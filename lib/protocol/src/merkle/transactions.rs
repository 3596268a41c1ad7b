//! The tree over a block's transactions or receipts. It hashes hex text, and an odd node pairs with
//! itself.

use holdfast_base::Hash;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

fn parent(left: &Hash, right: &Hash) -> Hash {
    Hash::of_text(format_args!("{left}{right}"))
}

/// Levels from the leaves up.
pub struct TransactionTree(Vec<Vec<Hash>>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct MerklePath {
    pub nodes: Vec<Hash>,
    pub leaf_index: usize,
}

impl TransactionTree {
    pub fn new(leaves: impl IntoIterator<Item = Hash>) -> Self {
        let mut levels = vec![Vec::from_iter(leaves)];
        // A lone leaf is paired with itself too.
        while let Some(level) = levels.last().filter(|level| level.len() > 1 || levels.len() == 1) {
            levels.push(
                level.chunks(2).map(|pair| parent(&pair[0], &pair[pair.len() - 1])).collect(),
            );
        }
        Self(levels)
    }

    /// All zeros for no leaves.
    pub fn root(&self) -> Hash {
        self.0.last().and_then(|top| top.first()).copied().unwrap_or_default()
    }

    pub fn path(&self, leaf_index: usize) -> MerklePath {
        let sibling = |(height, level): (usize, &Vec<Hash>)| {
            level.get((leaf_index >> height) ^ 1).or(level.last()).copied()
        };
        let below_root = self.0[..self.0.len() - 1].iter().enumerate();
        MerklePath { nodes: below_root.filter_map(sibling).collect(), leaf_index }
    }
}

impl MerklePath {
    pub fn root_from(&self, leaf: Hash) -> Hash {
        let step = |(node, index): (Hash, usize), sibling: &Hash| match index % 2 {
            0 => (parent(&node, sibling), index / 2),
            _ => (parent(sibling, &node), index / 2),
        };
        self.nodes.iter().fold((leaf, self.leaf_index), step).0
    }
}
