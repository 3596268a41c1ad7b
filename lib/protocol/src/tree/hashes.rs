//! The hashes of files and folders, and the size tree that lies beside them.
//!
//! The owner's folder hashes do not cover sizes, so a blobber could say that the one file it kept is
//! all there is. With each marker it therefore pins a second tree of the same shape, whose nodes
//! hash their children's sizes. A byte offset then leads to exactly one position in the owner's tree.

use holdfast_base::{AllocationId, FileDigest, Hash, Result, ensure};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Kind, Summary};
use crate::RemotePath;

/// The fields that a file's hash covers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FileIdentity {
    pub path: RemotePath,
    pub size: u64,
    pub validation_root: Hash,
    pub fixed_merkle_root: Hash,
    pub actual_file_size: u64,
    pub actual_file_hash: FileDigest,
    pub chunk_size: u64,
    pub file_id: String,
}

impl FileIdentity {
    pub fn hash(&self, allocation: AllocationId) -> Hash {
        Hash::of_text(format_args!(
            "{allocation}:f:{}:{}:{}:{}:{}:{}:{}:{}:{}",
            self.path.name(),
            self.path,
            self.size,
            self.validation_root,
            self.fixed_merkle_root,
            self.actual_file_size,
            self.actual_file_hash,
            self.chunk_size,
            self.file_id
        ))
    }

    pub fn meta_hash(&self) -> Hash {
        let Self { path, size, actual_file_size, actual_file_hash, .. } = self;
        Hash::of_text(format_args!("{path}:{size}:{actual_file_size}:{actual_file_hash}"))
    }
}

/// Hashed fields are joined with colons, so an id with a colon could pass for other fields. An id
/// shorter than a hash cannot swallow a folder's first child either.
pub fn check_file_id(id: &str) -> Result<()> {
    ensure!(
        id.len() < 64 && !id.contains(':'),
        "invalid_file_id",
        "a file id must be under 64 bytes and hold no colon"
    );
    Ok(())
}

pub fn folder_hash(
    allocation: AllocationId,
    path: &RemotePath,
    file_id: &str,
    mut children: impl Iterator<Item = Hash>,
) -> Hash {
    Hash::of_joined(&format!("{allocation}:{path}:{file_id}"), &mut children)
}

/// A folder's entry in both trees. A file's `size_hash` is all zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SizedChild {
    pub hash: Hash,
    pub size: u64,
    pub size_hash: Hash,
}

impl From<&Summary> for SizedChild {
    fn from(summary: &Summary) -> Self {
        Self { hash: summary.hash, size: summary.size, size_hash: summary.size_hash }
    }
}

/// SHA-256 of each child's size, as eight big-endian bytes, and its own size hash.
pub fn size_hash(children: &[SizedChild]) -> Hash {
    let mut bytes = Vec::with_capacity(40 * children.len());
    for child in children {
        bytes.extend(child.size.to_be_bytes());
        bytes.extend(child.size_hash.0);
    }
    Hash::sha256(&[&bytes])
}

/// The index of the child that holds the byte at `offset`, and the offset within that child.
pub fn descend(children: &[SizedChild], mut offset: u64) -> Option<(usize, u64)> {
    for (index, child) in children.iter().enumerate() {
        match offset.checked_sub(child.size) {
            Some(rest) => offset = rest,
            None => return Some((index, offset)),
        }
    }
    None
}

pub(super) fn folder_summary(
    allocation: AllocationId,
    path: &RemotePath,
    file_id: &str,
    children: &[Summary],
) -> Summary {
    let sum = |field: fn(&Summary) -> u64| children.iter().map(field).fold(0, u64::saturating_add);
    let mut meta_hashes = children.iter().map(|child| child.meta_hash);
    Summary {
        kind: Kind::Folder,
        hash: folder_hash(allocation, path, file_id, children.iter().map(|child| child.hash)),
        meta_hash: Hash::of_joined(path.as_str(), &mut meta_hashes),
        size_hash: size_hash(&children.iter().map(SizedChild::from).collect::<Vec<_>>()),
        size: sum(|child| child.size),
        actual_size: sum(|child| child.actual_size),
        blocks: sum(|child| child.blocks),
        unsigned: sum(|child| child.unsigned),
        version: 0,
    }
}
