//! The state root: a sparse Merkle tree over the hashes of the state's keys, in which a subtree with one leaf is
//! that leaf. Its hashes are those of the `jmt` crate's Jellyfish Merkle tree. That crate hashes all sixteen
//! children of a node again when one changes; this keeps every inner hash, and only the latest version.

mod subtree;

use holdfast_base::{Hash, Result};
use holdfast_store::{Draft, Scan, View};

use self::subtree::{LEVELS, Node, Subtree, TOP, damaged};

/// From here on, tables are a miner's own: its head, this trie and its mempool.
const FIRST_TAG_OUTSIDE_STATE: u8 = 0x80;
/// Format 1 kept `jmt`'s nodes.
const FIRST_TAG_OF_OLD_NODES: u8 = 0x81;
const SUBTREES: u8 = 0x83;

const KEY_BITS: usize = 256;
const EMPTY_HASH: Hash = Hash(*b"SPARSE_MERKLE_PLACEHOLDER_HASH__");
const LEAF_DOMAIN: &[u8] = b"JMT::LeafNode";
const BRANCH_DOMAIN: &[u8] = b"JMT::IntrnalNode";

/// The hash of a key, and its new leaf or `Node::Empty`.
type Change = (Hash, Node);

pub(crate) fn is_in_state(tag: u8) -> bool {
    tag < FIRST_TAG_OUTSIDE_STATE
}

/// Every row of the state. With `with_trie`, also the head and the trie.
pub(crate) fn everything(with_trie: bool) -> Scan {
    let end = if with_trie { SUBTREES + 1 } else { FIRST_TAG_OUTSIDE_STATE };
    Scan { end: vec![end], ..Scan::prefix(Vec::new()) }
}

fn change(key: &[u8], value: Option<&[u8]>) -> Change {
    let key = Hash::sha256(&[key]);
    let leaf = |value| {
        let hash = Hash::sha256(&[LEAF_DOMAIN, &key.0, &Hash::sha256(&[value]).0]);
        Node::Leaf { key, hash }
    };
    (key, value.map_or(Node::Empty, leaf))
}

fn hash_of(node: Node) -> Hash {
    match node {
        Node::Empty => EMPTY_HASH,
        Node::Leaf { hash, .. } | Node::Branch(hash) => hash,
    }
}

fn goes_right(key: &Hash, depth: usize) -> bool {
    key.0.get(depth / 8).is_some_and(|byte| byte >> (7 - depth % 8) & 1 == 1)
}

/// The row of the subtree that begins at this depth on the way to `key`.
fn row_key(key: &Hash, depth: usize) -> Vec<u8> {
    let mut row = Vec::with_capacity(32);
    row.extend([SUBTREES, (depth / LEVELS) as u8]);
    row.extend(key.0.iter().take(depth / 8));
    row.extend(key.0.get(depth / 8).filter(|_| !depth.is_multiple_of(8)).map(|byte| byte & 0xf0));
    row
}

/// What takes the place of a node that is no branch, unless these changes make it one.
fn without_branch(node: Node, changes: &[Change]) -> Option<Node> {
    let stays = matches!(node, Node::Leaf { key, .. } if changes.iter().all(|(it, _)| *it != key));
    let added = changes.iter().map(|(_, new)| *new).filter(|new| *new != Node::Empty);
    let mut leaves = added.chain(stays.then_some(node));
    let first = leaves.next().unwrap_or(Node::Empty);
    leaves.next().is_none().then_some(first)
}

/// Makes the changes, which are in order and all lie under one place of a subtree.
fn apply(
    state: &mut Draft,
    subtree: &mut Subtree,
    (place, depth): (usize, usize),
    changes: &[Change],
) -> Result<()> {
    let Some((first_key, _)) = changes.first() else { return Ok(()) };
    let node = subtree[place];
    let is_branch = matches!(node, Node::Branch(_));
    if let Some(new) = (!is_branch).then(|| without_branch(node, changes)).flatten() {
        subtree[place] = new;
        return Ok(());
    }
    if Subtree::is_at_bottom(place) {
        let row = row_key(first_key, depth);
        let mut below = Subtree::of(node);
        if is_branch && !below.load(state, &row)? {
            return Err(damaged());
        }
        apply(state, &mut below, (TOP, depth), changes)?;
        subtree[place] = below[TOP];
        state.set(row, matches!(below[TOP], Node::Branch(_)).then(|| below.encode()));
        return Ok(());
    }
    if depth == KEY_BITS {
        return Err(damaged());
    }
    let (left, right) = (2 * place, 2 * place + 1);
    if let Node::Leaf { key, .. } = node {
        subtree[if goes_right(&key, depth) { right } else { left }] = node;
    }
    let middle = changes.partition_point(|(key, _)| !goes_right(key, depth));
    apply(state, subtree, (left, depth + 1), &changes[..middle])?;
    apply(state, subtree, (right, depth + 1), &changes[middle..])?;
    subtree[place] = match (subtree[left], subtree[right]) {
        (Node::Empty, only) | (only, Node::Empty) if !matches!(only, Node::Branch(_)) => {
            subtree[left] = Node::Empty;
            subtree[right] = Node::Empty;
            only
        }
        (left, right) => {
            Node::Branch(Hash::sha256(&[BRANCH_DOMAIN, &hash_of(left).0, &hash_of(right).0]))
        }
    };
    Ok(())
}

fn root_key() -> Vec<u8> {
    row_key(&Hash::default(), 0)
}

fn apply_at_root(state: &mut Draft, mut changes: Vec<Change>) -> Result<Hash> {
    changes.sort_unstable_by_key(|(key, _)| *key);
    let mut root = Subtree::of(Node::Empty);
    root.load(state, &root_key())?;
    apply(state, &mut root, (TOP, 0), &changes)?;
    state.set(root_key(), Some(root.encode()));
    Ok(hash_of(root[TOP]))
}

/// Folds a draft's writes to the state into the trie. Returns the root and the number of those writes.
pub fn update(state: &mut Draft) -> Result<(Hash, u64)> {
    let writes = state.writes().filter(|(key, _)| key.first().is_some_and(|it| is_in_state(*it)));
    let changes = Vec::from_iter(writes.map(|(key, value)| change(key, value.map(|it| &it[..]))));
    let count = changes.len() as u64;
    Ok((apply_at_root(state, changes)?, count))
}

/// Builds the trie from the state's rows, if the store still has the nodes of format 1 in its place.
pub(crate) fn migrate(state: &mut Draft) -> Result<()> {
    if state.get(&root_key())?.is_some() {
        return Ok(());
    }
    let old_nodes = Scan { end: vec![SUBTREES], ..Scan::prefix(vec![FIRST_TAG_OF_OLD_NODES]) };
    state.scan(&old_nodes)?.into_iter().for_each(|(key, _)| state.set(key, None));
    let rows = state.scan(&everything(false))?;
    // A genesis must be the first thing in its store.
    if rows.is_empty() {
        return Ok(());
    }
    apply_at_root(state, rows.iter().map(|(key, value)| change(key, Some(value))).collect())
        .map(drop)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::sync::Arc;

    use holdfast_base::Draw;
    use holdfast_store::{MemoryStore, Space};
    use jmt::mock::MockTreeStore;
    use jmt::{JellyfishMerkleTree, KeyHash};
    use sha2::{Digest, Sha256};

    use super::*;

    struct Hasher(Sha256);

    impl jmt::SimpleHasher for Hasher {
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

    fn empty() -> Space {
        Space::new(Arc::new(MemoryStore::default()), "miner")
    }

    fn root_by_jmt(rows: &BTreeMap<Vec<u8>, Vec<u8>>) -> Hash {
        let values = rows.iter().map(|(key, it)| (KeyHash::with::<Hasher>(key), Some(it.clone())));
        let nodes = MockTreeStore::default();
        Hash(JellyfishMerkleTree::<_, Hasher>::new(&nodes).put_value_set(values, 0).unwrap().0.0)
    }

    #[test]
    fn any_history_gives_the_root_that_jmt_builds_and_the_rows_that_the_last_state_alone_does() {
        let space = empty();
        let mut draw = Draw::new(0, "writes");
        let mut rows = BTreeMap::new();
        for round in 0..400 {
            let mut draft = space.draft();
            // It fills up, and then empties to nothing.
            for _ in 0..draw.below(16) {
                let value = (draw.below(220) > round).then(|| draw.bytes(4));
                let drawn = vec![1, draw.below(200) as u8];
                let next = rows.range(drawn.clone()..).chain(&rows).next();
                let next = next.filter(|_| value.is_none() && round % 4 > 0);
                let key = next.map_or(drawn, |(key, _): (&Vec<u8>, _)| key.clone());
                draft.set(key.clone(), value.clone().map(Into::into));
                match value {
                    Some(value) => rows.insert(key, value),
                    None => rows.remove(&key),
                };
            }
            let (root, _) = update(&mut draft).unwrap();
            draft.commit().unwrap();
            assert_eq!(root, root_by_jmt(&rows), "round {round}");

            let mut old = empty().draft();
            rows.iter().for_each(|(key, value)| old.set(key.clone(), Some(value.clone().into())));
            old.set(vec![FIRST_TAG_OF_OLD_NODES, 7], Some("a node".into()));
            migrate(&mut old).unwrap();
            let all = everything(true);
            let expected = if rows.is_empty() { Vec::new() } else { space.scan(&all).unwrap() };
            assert_eq!(old.scan(&all).unwrap(), expected, "round {round}");
        }
        assert!(rows.is_empty());
    }

    #[test]
    fn a_stored_leaf_that_lies_off_its_keys_path_is_an_error() {
        let (key, _) = change(&[1], None);
        let mut stray = key;
        stray.0[0] ^= 0x80;
        let mut root = Subtree::of(Node::Branch(key));
        root[2 + usize::from(goes_right(&key, 0))] = Node::Leaf { key: stray, hash: key };
        let mut draft = empty().draft();
        draft.set(root_key(), Some(root.encode()));
        draft.set(vec![1], Some("value".into()));
        assert!(update(&mut draft).unwrap_err().to_string().contains("trie is damaged"));
    }
}
