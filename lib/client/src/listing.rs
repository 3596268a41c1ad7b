//! Opens the nodes of a holder's tree from its listings, and believes only what hashes to the owner's marker.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use holdfast_base::{BlobberId, Error, Hash, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{ListQuery, Listing, Target};
use holdfast_protocol::tree::{Folder, Kind, Summary, TreeNode, outline};

/// The wide folders that one write has opened, each at the last hash that it had. A write looks at its
/// folders several times.
#[derive(Default)]
pub(crate) struct Outlines(Mutex<BTreeMap<(BlobberId, RemotePath), (Hash, TreeNode)>>);

impl Outlines {
    pub fn get(&self, holder: BlobberId, path: &RemotePath, hash: Hash) -> Option<TreeNode> {
        let known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let (_, node) = known.get(&(holder, path.clone())).filter(|(known, _)| *known == hash)?;
        Some(node.clone())
    }

    pub fn put(&self, holder: BlobberId, path: &RemotePath, hash: Hash, node: TreeNode) {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.insert((holder, path.clone()), (hash, node));
    }
}

fn malformed() -> Error {
    Error::invalid("invalid_listing", "an entry is incomplete")
}

/// The node that a holder lists at `path`, and whether it came as an outline, in which even files are closed.
pub(crate) fn fetch(
    path: &RemotePath,
    kind: Kind,
    (root, outline): (Option<Hash>, bool),
    list: impl Fn(&ListQuery) -> Result<Listing>,
) -> Result<(TreeNode, bool)> {
    let mut folder = Folder::default();
    let limit = limits::LISTING_ENTRIES;
    loop {
        let offset = folder.children.len();
        let listing =
            list(&ListQuery { target: Target::Path(path.clone()), root, offset, limit, outline })?;
        if kind == Kind::File {
            let file = listing.list.first().and_then(|entry| entry.to_node());
            return Ok((file.filter(|file| file.kind() == kind).ok_or_else(malformed)?, false));
        }
        folder.label = listing.meta_data.label();
        if let Some(packed) = listing.outline.filter(|_| outline) {
            folder.children = outline::unpack(&packed.0).ok_or_else(malformed)?.into();
            return Ok((TreeNode::Folder(folder.into()), true));
        }
        for entry in &listing.list {
            folder.insert(&path.join(&entry.name)?, entry.to_node().ok_or_else(malformed)?)?;
        }
        if listing.list.len() < limit {
            return Ok((TreeNode::Folder(folder.into()), false));
        }
    }
}

pub(crate) fn check(path: &RemotePath, found: &Summary, expected: &Summary) -> Result<()> {
    ensure!(
        (found.hash, found.meta_hash) == (expected.hash, expected.meta_hash),
        "invalid_listing",
        "its listing of {path} is not what the owner signed"
    );
    Ok(())
}
