//! The state root: a Jellyfish Merkle tree over every state key. Only the latest version is kept.

use holdfast_base::{Error, Hash, Result, Round, cost};
use holdfast_store::{Draft, Scan, View};
use jmt::storage::{LeafNode, Node, NodeKey, TreeReader, TreeUpdateBatch};
use jmt::{JellyfishMerkleTree, KeyHash, OwnedValue, SimpleHasher, Version};
use sha2::{Digest, Sha256};

/// From here on, tables are a miner's own: its head, this trie and its mempool.
const FIRST_TAG_OUTSIDE_STATE: u8 = 0x80;
/// By their paths alone, so a node's next version takes its place. Format 1 kept them by version and path.
const NODES: u8 = 0x82;
const VERSIONED_NODES: u8 = 0x81;

pub(crate) fn is_in_state(tag: u8) -> bool {
    tag < FIRST_TAG_OUTSIDE_STATE
}

/// Every row of the state. With `with_trie`, also the head and the trie.
pub(crate) fn everything(with_trie: bool) -> Scan {
    let end = if with_trie { NODES + 1 } else { FIRST_TAG_OUTSIDE_STATE };
    Scan { end: vec![end], ..Scan::prefix(Vec::new()) }
}

/// SHA-256 that reports its work to `cost`.
struct CountingHasher {
    sha256: Sha256,
    bytes: usize,
}

impl SimpleHasher for CountingHasher {
    fn new() -> Self {
        Self { sha256: Sha256::new(), bytes: 0 }
    }

    fn update(&mut self, data: &[u8]) {
        self.sha256.update(data);
        self.bytes += data.len();
    }

    fn finalize(self) -> [u8; 32] {
        cost::note_sha256(1, self.bytes);
        self.sha256.finalize().into()
    }
}

fn stored_key(key: &NodeKey) -> std::io::Result<Vec<u8>> {
    borsh::to_vec(&(NODES, key.nibble_path()))
}

struct NodeReader<'a>(&'a Draft);

impl TreeReader for NodeReader<'_> {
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

pub(crate) fn move_versioned_nodes(state: &mut Draft) -> Result<()> {
    for (old_key, node) in state.scan(&Scan::prefix(vec![VERSIONED_NODES]))? {
        let (_, key): (u8, NodeKey) = borsh::from_slice(&old_key)?;
        state.set(stored_key(&key)?, Some(node));
        state.set(old_key, None);
    }
    Ok(())
}

fn damaged(error: anyhow::Error) -> Error {
    Error::internal(format!("the state trie is damaged: {error:#}"))
}

fn save(state: &mut Draft, batch: &TreeUpdateBatch) -> Result<()> {
    for stale in &batch.stale_node_index_batch {
        state.set(stored_key(&stale.node_key)?, None);
    }
    for (key, node) in batch.node_batch.nodes() {
        state.set(stored_key(key)?, Some(borsh::to_vec(node)?.into()));
    }
    Ok(())
}

/// Folds a draft's writes into the trie as version `round`. Returns the root and the number of writes.
///
/// `jmt` rehashes a whole path for each key, except in a batch, and a batch cannot delete. So the
/// deletions go first, one by one.
pub(crate) fn update(state: &mut Draft, round: Round) -> Result<(Hash, u64)> {
    let mut deletions = Vec::new();
    let mut values = Vec::new();
    for (key, value) in state.writes() {
        let key = KeyHash::with::<CountingHasher>(key);
        match value {
            Some(value) => values.push((key, value.to_vec())),
            None => deletions.push((key, None)),
        }
    }
    let count = (deletions.len() + values.len()) as u64;
    move_versioned_nodes(state)?;
    if values.is_empty() || !deletions.is_empty() {
        let (root, batch) = JellyfishMerkleTree::<_, CountingHasher>::new(&NodeReader(state))
            .put_value_set(deletions, round.0)
            .map_err(damaged)?;
        save(state, &batch)?;
        if values.is_empty() {
            return Ok((Hash(root.0), count));
        }
    }
    let (roots, batch) = JellyfishMerkleTree::<_, CountingHasher>::new(&NodeReader(state))
        .batch_put_value_sets(vec![values], None, round.0)
        .map_err(damaged)?;
    save(state, &batch)?;
    Ok((Hash(roots[0].0), count))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::sync::Arc;

    use holdfast_base::Draw;
    use holdfast_store::{MemoryStore, Space};

    use super::*;

    fn empty() -> Space {
        Space::new(Arc::new(MemoryStore::default()), "miner")
    }

    #[test]
    fn any_history_gives_the_trie_that_jmt_builds_from_the_last_state_alone() {
        let space = empty();
        let mut draw = Draw::new(0, "writes");
        let mut rows = BTreeMap::new();
        for round in 0..300 {
            let mut draft = space.draft();
            for write in 0..draw.below(8) + u64::from(round == 0) {
                // The key 0 always stays, as the settings do in a real state.
                let key = vec![1, if round == 0 { write as u8 } else { 1 + draw.below(60) as u8 }];
                let value = (round == 0 || write == 0 || draw.below(2) == 0).then(|| draw.bytes(4));
                draft.set(key.clone(), value.clone().map(Into::into));
                rows.insert(KeyHash::with::<CountingHasher>(key), value);
            }
            let (root, _) = update(&mut draft, Round(round)).unwrap();
            draft.commit().unwrap();

            let present = rows.clone().into_iter().filter(|(_, value)| value.is_some());
            let (fresh, built) =
                JellyfishMerkleTree::<_, CountingHasher>::new(&NodeReader(&empty().draft()))
                    .put_value_set(present, 0)
                    .unwrap();
            assert_eq!(root.0, fresh.0, "round {round}");
            let stored = space.scan(&Scan::prefix(vec![NODES])).unwrap();
            assert_eq!(stored.len(), built.node_batch.nodes().len(), "round {round}");
        }
    }
}
