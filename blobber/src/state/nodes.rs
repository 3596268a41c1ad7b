//! The files and folders of every version that is kept. A row never changes, so versions share it.

use holdfast_base::{AllocationId, Error, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::outline::NARROW_ENTRIES;
use holdfast_protocol::tree::{Folder, Kind, Summary, TreeNode, TreeSource};
use holdfast_store::{Table, View, encode};

use super::pages::{self, PageList};
use super::shards::WriteBatch;

/// A node's path hash, and the sequence number of the commit that wrote it.
pub(crate) type NodeKey = (Hash, u64);

const NODES: Table<(AllocationId, NodeKey), (RemotePath, TreeNode)> = Table::new(0x03);
/// A wide folder has this too, and no children in its own row.
const PAGE_LISTS: Table<(AllocationId, NodeKey), PageList> = Table::new(0x0c);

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

    /// A node's own row, and the list of its pages if it is a wide folder.
    fn row(&self, path: &RemotePath, key: NodeKey) -> Result<(TreeNode, Option<PageList>)> {
        // The list is read first, so that a folder which goes meanwhile is not taken for an empty one.
        let list = PAGE_LISTS.get(self.view, &(self.allocation, key))?;
        let gone =
            || Error::invalid("version_gone", format!("that version of {path} is no longer kept"));
        let (_, node) = NODES.get(self.view, &(self.allocation, key))?.ok_or_else(gone)?;
        Ok((node, list))
    }

    /// A node for its own fields. A wide folder comes without its entries.
    pub fn open_bare(&self, path: &RemotePath, summary: &Summary) -> Result<TreeNode> {
        Ok(self.row(path, (path.lookup_hash(self.allocation), summary.version))?.0)
    }

    /// The same, while it shows `visit` each entry of a folder in order.
    pub fn visit(
        &self,
        path: &RemotePath,
        summary: &Summary,
        visit: &mut dyn FnMut(&str, &Summary),
    ) -> Result<TreeNode> {
        let mut show = |name: &str, child: &TreeNode| {
            if let TreeNode::Closed(summary) = child {
                visit(name, summary);
            }
        };
        let (node, list) = self.row(path, (path.lookup_hash(self.allocation), summary.version))?;
        if let TreeNode::Folder(folder) = &node {
            folder.children.iter().for_each(|(name, child)| show(name, child));
        }
        let list = list.unwrap_or_default();
        pages::visit(self.view, self.allocation, &list, &mut |name, child| show(name, &child))?;
        Ok(node)
    }

    /// What the folder above it knows of the node at `path`, in the tree with this root. No folder is read whole.
    pub fn summary_at(&self, mut summary: Summary, path: &RemotePath) -> Result<Option<Summary>> {
        let mut here = RemotePath::root();
        for name in path.parts() {
            let key = (here.lookup_hash(self.allocation), summary.version);
            let child = match self.row(&here, key)? {
                (_, Some(list)) => pages::find(self.view, self.allocation, &list, name)?,
                (TreeNode::Folder(mut folder), None) => folder.children.remove(name),
                (TreeNode::File(_) | TreeNode::Closed(_), None) => None,
            };
            let Some(TreeNode::Closed(child)) = child else { return Ok(None) };
            here = here.join(name)?;
            summary = child;
        }
        Ok(Some(summary))
    }
}

impl TreeSource for NodeLoader<'_> {
    fn open(&mut self, path: &RemotePath, summary: &Summary) -> Result<TreeNode> {
        let key = (path.lookup_hash(self.allocation), summary.version);
        self.opened.push(key);
        let (mut node, list) = self.row(path, key)?;
        if let (TreeNode::Folder(folder), Some(list)) = (&mut node, list) {
            folder.children = pages::load(self.view, self.allocation, &list)?.into();
        }
        Ok(node)
    }
}

pub(crate) fn is_file(view: &dyn View, allocation: AllocationId, key: NodeKey) -> Result<bool> {
    Ok(NODES.expect(view, &(allocation, key))?.1.kind() == Kind::File)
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
        let row = match node {
            TreeNode::Folder(wide) if wide.children.len() > NARROW_ENTRIES => {
                let list = pages::save(&mut batch.draft, allocation, &wide.children)?;
                PAGE_LISTS.put(&mut batch.draft, &(allocation, key), &list);
                let bare = Folder { label: wide.label.clone(), ..Folder::default() };
                encode(&(path, TreeNode::Folder(bare.into())))
            }
            _ => encode(&(path, node)),
        };
        NODES.put_raw(&mut batch.draft, &(allocation, key), row);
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
        if let Some(list) = PAGE_LISTS.get(&batch.draft, &(allocation, key))? {
            pages::release(&mut batch.draft, allocation, list)?;
            PAGE_LISTS.delete(&mut batch.draft, &(allocation, key));
        }
        NODES.delete(&mut batch.draft, &(allocation, key));
    }
    Ok(())
}

pub(super) fn free_all(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    let keys = NODES.keys(&batch.draft, NODES.under(&allocation))?;
    free(batch, allocation, keys.into_iter().map(|(_, key)| key))
}
