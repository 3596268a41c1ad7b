//! The files and folders of every version that is kept. A row never changes, so versions share it.

use holdfast_base::{AllocationId, Error, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::{Summary, TreeNode, TreeSource};
use holdfast_store::{Table, View};

use super::shards::WriteBatch;

/// A node's path hash, and the sequence number of the commit that wrote it.
pub(crate) type NodeKey = (Hash, u64);

const NODES: Table<(AllocationId, NodeKey), (RemotePath, TreeNode)> = Table::new(0x03);

/// Opens nodes from the store, and remembers which.
pub(crate) struct NodeLoader<'a> {
    view: &'a dyn View,
    pub allocation: AllocationId,
    pub opened: Vec<NodeKey>,
}

impl<'a> NodeLoader<'a> {
    pub fn new(view: &'a dyn View, allocation: AllocationId) -> Self {
        Self { view, allocation, opened: Vec::new() }
    }

    /// The path that has this hash, if any version that is kept has it.
    pub fn path_of(&self, hash: Hash) -> Result<Option<RemotePath>> {
        if hash == RemotePath::root().lookup_hash(self.allocation) {
            return Ok(Some(RemotePath::root()));
        }
        Ok(NODES
            .first(self.view, NODES.under(&(self.allocation, hash)))?
            .map(|(_, (path, _))| path))
    }
}

impl TreeSource for NodeLoader<'_> {
    fn open(&mut self, path: &RemotePath, summary: &Summary) -> Result<TreeNode> {
        let key = (path.lookup_hash(self.allocation), summary.version);
        self.opened.push(key);
        let found = NODES.get(self.view, &(self.allocation, key))?;
        let gone =
            || Error::invalid("version_gone", format!("that version of {path} is no longer kept"));
        Ok(found.ok_or_else(gone)?.1)
    }
}

pub(crate) fn tree_of(root: Option<Summary>) -> TreeNode {
    root.map(TreeNode::Closed).unwrap_or_default()
}

pub(crate) fn missing(path: &RemotePath) -> Error {
    Error::invalid("invalid_path", format!("there is no file or folder {path}"))
}

/// Every node of the tree with this root.
pub(crate) fn keys_of(
    view: &dyn View,
    allocation: AllocationId,
    root: Option<Summary>,
) -> Result<Vec<NodeKey>> {
    let mut loader = NodeLoader::new(view, allocation);
    tree_of(root).walk(&RemotePath::root(), &mut loader, &mut |_, _| Ok(()))?;
    Ok(loader.opened)
}

/// Stores every open node of `tree` as written by commit `sequence`.
pub(crate) fn save(
    batch: &mut WriteBatch,
    allocation: AllocationId,
    sequence: u64,
    tree: &mut TreeNode,
) -> Result<(Summary, Vec<NodeKey>)> {
    let mut created = Vec::new();
    let root = tree.close(allocation, &RemotePath::root(), sequence, &mut |path, node, _| {
        let key = (path.lookup_hash(allocation), sequence);
        NODES.put_raw(&mut batch.draft, &(allocation, key), holdfast_store::encode(&(path, node)));
        created.push(key);
        if let TreeNode::File(file) = node { batch.retain_file(allocation, file) } else { Ok(()) }
    })?;
    Ok((root, created))
}

/// Deletes nodes, and releases the shards of those that are files.
pub(super) fn free(
    batch: &mut WriteBatch,
    allocation: AllocationId,
    nodes: impl IntoIterator<Item = NodeKey>,
) -> Result<()> {
    for key in nodes {
        if let (_, TreeNode::File(file)) = NODES.expect(&batch.draft, &(allocation, key))? {
            batch.release_file(allocation, &file)?;
        }
        NODES.delete(&mut batch.draft, &(allocation, key));
    }
    Ok(())
}

pub(super) fn free_all(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    let keys = NODES.keys(&batch.draft, NODES.under(&allocation))?;
    free(batch, allocation, keys.into_iter().map(|(_, key)| key))
}
