//! The state root: a Jellyfish Merkle tree over every state key. Only the latest version is kept.

use holdfast_protocol::{Error, Hash, Result, Round};
use holdfast_store::{Draft, View};
use jmt::storage::{LeafNode, Node, NodeKey, TreeReader};
use jmt::{JellyfishMerkleTree, KeyHash, OwnedValue, SimpleHasher, Version};
use sha2::{Digest, Sha256};

const NODES: u8 = 0x81;

struct Hasher(Sha256);

impl SimpleHasher for Hasher {
    fn new() -> Self {
        Self(Sha256::new())
    }

    fn update(&mut self, data: &[u8]) {
        self.0.update(data);
    }

    fn finalize(self) -> [u8; 32] {
        self.0.finalize().into()
    }
}

fn stored_key(key: &NodeKey) -> std::io::Result<Vec<u8>> {
    borsh::to_vec(&(NODES, key))
}

struct Nodes<'a>(&'a Draft);

impl TreeReader for Nodes<'_> {
    fn get_node_option(&self, key: &NodeKey) -> anyhow::Result<Option<Node>> {
        Ok(self.0.get(&stored_key(key)?)?.map(|bytes| borsh::from_slice(&bytes)).transpose()?)
    }

    fn get_value_option(&self, _: Version, _: KeyHash) -> anyhow::Result<Option<OwnedValue>> {
        anyhow::bail!("values are read from their tables, not from the trie")
    }

    fn get_rightmost_leaf(&self) -> anyhow::Result<Option<(NodeKey, LeafNode)>> {
        anyhow::bail!("the trie is never restored from a range of leaves")
    }
}

/// Folds a draft's writes into the trie as version `round`. Returns the root and the number of writes.
pub(crate) fn update(state: &mut Draft, round: Round) -> Result<(Hash, u64)> {
    let changes: Vec<_> = state
        .writes()
        .map(|(key, value)| (KeyHash::with::<Hasher>(key), value.map(|value| value.to_vec())))
        .collect();
    let count = changes.len() as u64;
    let (root, batch) = JellyfishMerkleTree::<_, Hasher>::new(&Nodes(state))
        .put_value_set(changes, round.0)
        .map_err(|error| Error::internal(format!("the state trie is damaged: {error:#}")))?;
    for stale in &batch.stale_node_index_batch {
        state.set(stored_key(&stale.node_key)?, None);
    }
    for (key, node) in batch.node_batch.nodes() {
        state.set(stored_key(key)?, Some(borsh::to_vec(node)?.into()));
    }
    Ok((Hash(root.0), count))
}
