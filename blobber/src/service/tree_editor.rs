//! Applies a connection's changes to a tree, as the owner's client does to its own.

use holdfast_base::{AllocationId, Error, Result, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{Commit, Edit};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{Label, Summary, TreeNode, check_file_id};
use holdfast_store::Draft;

use super::edit::destination;
use crate::state::connections::{CHANGES, Change, ConnectionKey, UPLOADS};
use crate::state::nodes::{NodeKey, NodeLoader, missing, tree_of};

pub(super) struct EditedTree {
    pub tree: TreeNode,
    /// Every node that was opened is written again, so those are the ones that the commit retires.
    pub retired: Vec<NodeKey>,
    /// The shards that were uploaded.
    pub shards: Vec<SignedShard>,
}

/// The tree with the root `base`, after every change of a connection in order.
pub(super) fn apply_changes(
    draft: &Draft,
    key: ConnectionKey,
    base: Option<Summary>,
    commit: &Commit,
) -> Result<EditedTree> {
    let mut editor = TreeEditor {
        draft,
        base,
        tree: tree_of(base),
        nodes: NodeLoader::new(draft, key.0),
        commit,
        shards: Vec::new(),
        copied: 0,
    };
    for change in CHANGES.values(draft, CHANGES.under(&key))? {
        match change {
            Change::Upload(path) => editor.put_upload(key, &path)?,
            Change::Edit(edit) => editor.apply(key.0, &edit)?,
        }
    }
    Ok(EditedTree { tree: editor.tree, retired: editor.nodes.opened, shards: editor.shards })
}

/// A tree that is being changed.
struct TreeEditor<'a> {
    draft: &'a Draft,
    base: Option<Summary>,
    tree: TreeNode,
    nodes: NodeLoader<'a>,
    commit: &'a Commit,
    shards: Vec<SignedShard>,
    copied: usize,
}

fn label_for(commit: &Commit, path: &RemotePath) -> Result<Label> {
    let id = commit.file_ids.get(path);
    let id = id.ok_or_else(|| {
        Error::invalid("invalid_file_id", format!("file_id_meta lacks an id for {path}"))
    })?;
    check_file_id(id)?;
    Ok(Label::new(id.clone(), commit.marker.timestamp))
}

impl TreeEditor<'_> {
    fn put_upload(&mut self, key: ConnectionKey, path: &RemotePath) -> Result<()> {
        let upload = UPLOADS.expect(self.draft, &(key, path.lookup_hash(key.0)))?;
        let mut file = upload.finished().ok_or_else(|| {
            Error::invalid("invalid_upload", format!("the upload of {path} is not complete"))
        })?;
        file.label.updated_at = self.commit.marker.timestamp;
        self.shards.push(file.shard.clone());
        self.tree.put_file(path, file, &mut self.nodes, &mut |path| label_for(self.commit, path))
    }

    fn apply(&mut self, allocation: AllocationId, edit: &Edit) -> Result<()> {
        let commit = self.commit;
        let label = &mut |path: &RemotePath| label_for(commit, path);
        let target = destination(edit)?;
        let node = match edit {
            Edit::MakeFolder { path, custom_meta } => {
                let folder = self.tree.make_folder(path, &mut self.nodes, label)?;
                folder.label.custom_meta.clone_from(custom_meta);
                return Ok(());
            }
            Edit::Delete { path } => return self.take(path).map(drop),
            Edit::Rename { path, .. } | Edit::Move { path, .. } => {
                self.take(path)?.ok_or_else(|| missing(path))?
            }
            Edit::Copy { path, .. } => {
                self.copy(allocation, path, target.as_ref().unwrap_or(path))?
            }
        };
        let Some(target) = target else { return Ok(()) };
        let Some(folder) = target.parent() else { return Ok(()) };
        self.tree.make_folder(&folder, &mut self.nodes, label)?.insert(&target, node)
    }

    /// Takes out a node with all below it opened, since their hashes cover their paths.
    fn take(&mut self, path: &RemotePath) -> Result<Option<TreeNode>> {
        let Some(mut node) = self.tree.remove(path, &mut self.nodes)? else { return Ok(None) };
        node.walk(path, &mut self.nodes, &mut |_, _| Ok(()))?;
        Ok(Some(node))
    }

    /// The SDK copies what was committed before, whatever else the connection does to it.
    fn copy(
        &mut self,
        allocation: AllocationId,
        path: &RemotePath,
        target: &RemotePath,
    ) -> Result<TreeNode> {
        let mut base = tree_of(self.base);
        let mut source = NodeLoader::new(self.draft, allocation);
        let mut node = base.find(path, &mut source)?.ok_or_else(|| missing(path))?.clone();
        // Empty folders use none of the allocation, so nothing else bounds copies of copies.
        node.walk(path, &mut source, &mut |_, _| {
            self.copied += 1;
            let most = limits::COPIED_PER_COMMIT;
            if self.copied > most {
                return Err(Error::too_large(format!(
                    "a commit may copy {most} files and folders at most"
                )));
            }
            Ok(())
        })?;
        node.walk(target, &mut source, &mut |path, node| {
            let fresh = label_for(self.commit, path)?;
            if let Some(label) = node.label_mut() {
                *label = Label { custom_meta: std::mem::take(&mut label.custom_meta), ..fresh };
            }
            Ok(())
        })?;
        Ok(node)
    }
}
