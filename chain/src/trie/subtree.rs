//! Four levels of the trie, which are stored as one row.

use std::ops::{Index, IndexMut};

use bytes::Bytes;
use holdfast_base::{Error, Hash, Result};
use holdfast_store::{Draft, Key, View};

pub(super) const LEVELS: usize = 4;
/// The children of place `n` are at `2n` and `2n + 1`.
pub(super) const TOP: usize = 1;
const FIRST_AT_BOTTOM: usize = 1 << LEVELS;

// A row has its nodes in the order of their places: one of these bytes, and then the node's hashes.
const EMPTY: u8 = 0;
const LEAF: u8 = 1;
const BRANCH: u8 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Node {
    Empty,
    Leaf {
        key: Hash,
        hash: Hash,
    },
    /// Two leaves or more lie under it. At the bottom, it is also the top of another subtree.
    Branch(Hash),
}

pub(super) struct Subtree([Node; 2 * FIRST_AT_BOTTOM]);

pub(super) fn damaged() -> Error {
    Error::internal("the state trie is damaged")
}

fn read_node(bytes: &mut &[u8]) -> Option<Node> {
    match *bytes.split_off_first()? {
        EMPTY => Some(Node::Empty),
        LEAF => Some(Node::Leaf { key: Hash::read(bytes)?, hash: Hash::read(bytes)? }),
        BRANCH => Hash::read(bytes).map(Node::Branch),
        _ => None,
    }
}

impl Subtree {
    pub fn of(top: Node) -> Self {
        let mut subtree = Self([Node::Empty; _]);
        subtree[TOP] = top;
        subtree
    }

    pub fn is_at_bottom(place: usize) -> bool {
        place >= FIRST_AT_BOTTOM
    }

    /// Returns whether there is such a row.
    pub fn load(&mut self, state: &Draft, key: &[u8]) -> Result<bool> {
        let Some(row) = state.get(key)? else { return Ok(false) };
        let mut bytes = &row[..];
        for node in &mut self.0[TOP..] {
            *node = read_node(&mut bytes).ok_or_else(damaged)?;
        }
        Ok(true)
    }

    pub fn encode(&self) -> Bytes {
        let size = |node: &Node| match node {
            Node::Empty => 1,
            Node::Leaf { .. } => 65,
            Node::Branch(_) => 33,
        };
        let mut row = Vec::with_capacity(self.0[TOP..].iter().map(size).sum());
        for node in &self.0[TOP..] {
            match node {
                Node::Empty => row.push(EMPTY),
                Node::Leaf { key, hash } => {
                    row.push(LEAF);
                    (*key, *hash).write(&mut row);
                }
                Node::Branch(hash) => {
                    row.push(BRANCH);
                    hash.write(&mut row);
                }
            }
        }
        row.into()
    }
}

impl Index<usize> for Subtree {
    type Output = Node;

    fn index(&self, place: usize) -> &Node {
        &self.0[place]
    }
}

impl IndexMut<usize> for Subtree {
    fn index_mut(&mut self, place: usize) -> &mut Node {
        &mut self.0[place]
    }
}
