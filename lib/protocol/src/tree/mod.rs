//! An allocation's folders and files as one blobber holds them.
//!
//! A [`TreeNode`] is closed until someone needs what is in it, so a change costs the folders on its
//! path. The blobber opens nodes from its store and the client from the blobber's listings; both
//! then make the same changes here and must reach the same root.

mod entries;
mod hashes;
pub mod outline;

use std::collections::BTreeMap;

pub use entries::Entries;
pub use hashes::{FileIdentity, SizedChild, check_file_id, descend, folder_hash, size_hash};
use holdfast_base::{AllocationId, Error, Hash, Result, Timestamp, ensure, limits};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RemotePath;
use crate::merkle::block_count;
use crate::shard::SignedShard;

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
pub enum Kind {
    #[serde(rename = "f")]
    File,
    #[default]
    #[serde(rename = "d")]
    Folder,
}

/// What a folder knows of an entry without opening it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Summary {
    pub kind: Kind,
    pub hash: Hash,
    /// The same on every blobber that holds the same files.
    pub meta_hash: Hash,
    pub size_hash: Hash,
    /// Shard bytes, file bytes and shard blocks, summed over all that is inside.
    pub size: u64,
    pub actual_size: u64,
    pub blocks: u64,
    /// The sequence number of the commit that last wrote it.
    pub version: u64,
    /// Shards inside that an auditor rebuilt, and whose roots the owner has not signed.
    #[serde(default)]
    pub unsigned: u64,
}

/// What files and folders both have.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Label {
    pub file_id: String,
    pub custom_meta: String,
    pub created_at: Timestamp,
    pub updated_at: Timestamp,
}

impl Label {
    pub fn new(file_id: String, now: Timestamp) -> Self {
        Self { file_id, custom_meta: String::new(), created_at: now, updated_at: now }
    }
}

/// One blobber's shard of a thumbnail. No root covers it, so it is never challenged.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Thumbnail {
    pub size: u64,
    pub hash: Hash,
    pub actual_size: u64,
    pub actual_hash: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct File {
    pub label: Label,
    pub shard: SignedShard,
    pub actual_size: u64,
    pub chunk_size: u64,
    pub mimetype: String,
    pub encrypted_key: String,
    pub encrypted_key_point: String,
    pub thumbnail: Option<Thumbnail>,
    pub updates: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Folder {
    pub label: Label,
    #[schemars(with = "BTreeMap<String, TreeNode>")]
    pub children: Entries<TreeNode>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Node")]
pub enum TreeNode {
    Closed(Summary),
    File(Box<File>),
    Folder(Box<Folder>),
}

/// Where closed nodes are opened from.
pub trait TreeSource {
    fn open(&mut self, path: &RemotePath, summary: &Summary) -> Result<TreeNode>;
}

/// The source of a tree that has no closed nodes.
pub struct Whole;

impl TreeSource for Whole {
    fn open(&mut self, path: &RemotePath, _: &Summary) -> Result<TreeNode> {
        Err(Error::invalid("invalid_path", format!("{path} is neither a file nor a folder")))
    }
}

/// Receives each open node, children first, as a tree is closed.
pub type Sink<'a> = dyn FnMut(&RemotePath, &TreeNode, &Summary) -> Result<()> + 'a;

impl Default for TreeNode {
    /// The root of an allocation that nothing was written to.
    fn default() -> Self {
        Self::Folder(Box::default())
    }
}

impl TreeNode {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Closed(summary) => summary.kind,
            Self::File(_) => Kind::File,
            Self::Folder(_) => Kind::Folder,
        }
    }

    pub fn label(&self) -> Option<&Label> {
        match self {
            Self::Closed(_) => None,
            Self::File(file) => Some(&file.label),
            Self::Folder(folder) => Some(&folder.label),
        }
    }

    pub fn label_mut(&mut self) -> Option<&mut Label> {
        match self {
            Self::Closed(_) => None,
            Self::File(file) => Some(&mut file.label),
            Self::Folder(folder) => Some(&mut folder.label),
        }
    }

    pub fn open(&mut self, path: &RemotePath, source: &mut dyn TreeSource) -> Result<&mut Self> {
        if let Self::Closed(summary) = self {
            *self = source.open(path, summary)?;
        }
        Ok(self)
    }

    /// Opens this node and all below it, showing each to `visit`, parents first.
    pub fn walk(
        &mut self,
        path: &RemotePath,
        source: &mut dyn TreeSource,
        visit: &mut dyn FnMut(&RemotePath, &mut Self) -> Result<()>,
    ) -> Result<()> {
        visit(path, self.open(path, source)?)?;
        if let Self::Folder(folder) = self {
            for (name, child) in folder.children.iter_mut() {
                child.walk(&path.join(name)?, source, visit)?;
            }
        }
        Ok(())
    }

    /// The node at `path` below this root, opened, as are the folders above it.
    pub fn find(
        &mut self,
        path: &RemotePath,
        source: &mut dyn TreeSource,
    ) -> Result<Option<&mut Self>> {
        let mut here = RemotePath::root();
        let mut node = self.open(&here, source)?;
        for name in path.parts() {
            let Self::Folder(folder) = node else { return Ok(None) };
            // A name that is not there is no reason to copy entries that are shared.
            let found = folder.children.contains_key(name).then(|| folder.children.get_mut(name));
            let Some(child) = found.flatten() else { return Ok(None) };
            here = here.join(name)?;
            node = child.open(&here, source)?;
        }
        Ok(Some(node))
    }

    /// Whether [`TreeNode::find`] would have to open a node.
    pub fn is_closed_along(&self, path: &RemotePath) -> bool {
        let last = path.parts().try_fold(self, |node, name| match node {
            Self::Folder(folder) => folder.children.get(name),
            Self::Closed(_) => Some(node),
            Self::File(_) => None,
        });
        matches!(last, Some(Self::Closed(_)))
    }

    /// The folder at `path` below this root. Those that are missing are made, labelled by `label`.
    pub fn make_folder(
        &mut self,
        path: &RemotePath,
        source: &mut dyn TreeSource,
        label: &mut dyn FnMut(&RemotePath) -> Result<Label>,
    ) -> Result<&mut Folder> {
        let mut node = self;
        let mut here = RemotePath::root();
        let mut names = path.parts();
        loop {
            let Self::Folder(folder) = node.open(&here, source)? else {
                return Err(Error::invalid(
                    "invalid_path",
                    format!("{here} is a file, not a folder"),
                ));
            };
            let Some(name) = names.next() else { return Ok(folder) };
            here = here.join(name)?;
            if !folder.children.contains_key(name) {
                let made = Folder { label: label(&here)?, children: Entries::default() };
                folder.insert(&here, Self::Folder(made.into()))?;
            }
            node = folder.children.entry(name.to_owned()).or_default();
        }
    }

    /// Puts a file at `path` below this root. One that replaces another keeps its id and its age.
    pub fn put_file(
        &mut self,
        path: &RemotePath,
        mut file: File,
        source: &mut dyn TreeSource,
        label: &mut dyn FnMut(&RemotePath) -> Result<Label>,
    ) -> Result<()> {
        let not_a_file =
            || Error::invalid("invalid_path", format!("{path} is a folder, not a file"));
        let folder = self.make_folder(&path.parent().ok_or_else(not_a_file)?, source, label)?;
        let Some(existing) = folder.children.get_mut(path.name()) else {
            file.label = Label { custom_meta: file.label.custom_meta, ..label(path)? };
            return folder.insert(path, Self::File(file.into()));
        };
        let Self::File(old) = existing.open(path, source)? else { return Err(not_a_file()) };
        file.label.file_id.clone_from(&old.label.file_id);
        file.label.created_at = old.label.created_at;
        file.updates = old.updates + 1;
        **old = file;
        Ok(())
    }

    /// Takes out the node at `path` below this root. Taking the root leaves it empty.
    pub fn remove(
        &mut self,
        path: &RemotePath,
        source: &mut dyn TreeSource,
    ) -> Result<Option<Self>> {
        let parent = path.parent().unwrap_or_else(RemotePath::root);
        let Some(Self::Folder(folder)) = self.find(&parent, source)? else { return Ok(None) };
        if path.is_root() {
            let children = std::mem::take(&mut folder.children);
            return Ok(Some(Self::Folder(Folder { label: folder.label.clone(), children }.into())));
        }
        Ok(folder.children.remove(path.name()))
    }

    /// The tree of these files and childless folders, each of which comes after its own folder.
    pub fn assemble(entries: impl IntoIterator<Item = (RemotePath, Self)>) -> Result<Self> {
        let mut tree = Self::default();
        for (path, mut node) in entries {
            if let Self::Folder(folder) = node.open(&path, &mut Whole)? {
                folder.children.clear();
            }
            node.label().map_or(Ok(()), |label| check_file_id(&label.file_id))?;
            let parent = path.parent().map(|parent| tree.find(&parent, &mut Whole)).transpose()?;
            let Some(Some(Self::Folder(folder))) = parent else {
                return Err(Error::invalid(
                    "invalid_path",
                    format!("{path} comes before its folder"),
                ));
            };
            folder.insert(&path, node)?;
        }
        Ok(tree)
    }

    /// All below this root as [`TreeNode::assemble`] takes it.
    pub fn entries(&mut self, source: &mut dyn TreeSource) -> Result<Vec<(RemotePath, Self)>> {
        let mut entries = Vec::new();
        self.walk(&RemotePath::root(), source, &mut |path, node| {
            let entry = match node {
                Self::Folder(folder) => {
                    Self::Folder(Folder { label: folder.label.clone(), ..Folder::default() }.into())
                }
                _ => node.clone(),
            };
            entries.extend((!path.is_root()).then(|| (path.clone(), entry)));
            Ok(())
        })?;
        Ok(entries)
    }

    /// Hashes every open node from here down as written by commit `version`, and closes it.
    pub fn close(
        &mut self,
        allocation: AllocationId,
        path: &RemotePath,
        version: u64,
        sink: &mut Sink<'_>,
    ) -> Result<Summary> {
        let summary = match self {
            Self::Closed(summary) => return Ok(*summary),
            Self::File(file) => file.summary(allocation, path),
            Self::Folder(folder) => {
                let close = |(name, child): (&String, &mut Self)| match child {
                    Self::Closed(summary) => Ok(*summary),
                    open => open.close(allocation, &path.join(name)?, version, sink),
                };
                let children: Vec<_> =
                    folder.children.iter_mut().map(close).collect::<Result<_>>()?;
                hashes::folder_summary(allocation, path, &folder.label.file_id, &children)
            }
        };
        let summary = Summary { version, ..summary };
        sink(path, self, &summary)?;
        *self = Self::Closed(summary);
        Ok(summary)
    }

    /// What [`TreeNode::close`] would give, leaving the node as it is.
    pub fn summary(&self, allocation: AllocationId, path: &RemotePath) -> Result<Summary> {
        Ok(match self {
            Self::Closed(summary) => *summary,
            Self::File(file) => file.summary(allocation, path),
            Self::Folder(folder) => {
                let summary = |(name, child): (&String, &Self)| match child {
                    Self::Closed(summary) => Ok(*summary),
                    open => open.summary(allocation, &path.join(name)?),
                };
                let children: Vec<_> =
                    folder.children.iter().map(summary).collect::<Result<_>>()?;
                hashes::folder_summary(allocation, path, &folder.label.file_id, &children)
            }
        })
    }

    /// The size in its summary, which takes no hashing.
    pub fn size(&self) -> u64 {
        match self {
            Self::Closed(summary) => summary.size,
            Self::File(file) => file.shard.size,
            Self::Folder(folder) => {
                folder.children.values().map(Self::size).fold(0, u64::saturating_add)
            }
        }
    }
}

impl Thumbnail {
    pub fn hash_of(bytes: &[u8], path: &RemotePath) -> Hash {
        Hash::of([bytes, path.as_str().as_bytes()].concat())
    }
}

impl Folder {
    /// Adds an entry under a name that is not taken.
    pub fn insert(&mut self, path: &RemotePath, node: TreeNode) -> Result<()> {
        ensure!(!self.children.contains_key(path.name()), "file_exists", "{path} already exists");
        let limit = limits::FOLDER_ENTRIES;
        if self.children.len() >= limit {
            return Err(Error::too_large(format!(
                "{path} passes the limit of {limit} entries in a folder"
            )));
        }
        self.children.insert(path.name().to_owned(), node);
        Ok(())
    }
}

impl File {
    pub fn identity(&self, path: &RemotePath) -> FileIdentity {
        FileIdentity {
            path: path.clone(),
            size: self.shard.size,
            validation_root: self.shard.validation_root,
            fixed_merkle_root: self.shard.fixed_merkle_root,
            actual_file_size: self.actual_size,
            actual_file_hash: self.shard.actual_file_hash,
            chunk_size: self.chunk_size,
            file_id: self.label.file_id.clone(),
        }
    }

    pub fn summary(&self, allocation: AllocationId, path: &RemotePath) -> Summary {
        let identity = self.identity(path);
        Summary {
            kind: Kind::File,
            hash: identity.hash(allocation),
            meta_hash: identity.meta_hash(),
            size_hash: Hash::default(),
            size: self.shard.size,
            actual_size: self.actual_size,
            blocks: block_count(self.shard.size),
            unsigned: self.shard.is_unsigned().into(),
            version: 0,
        }
    }
}
