//! Each marker makes an immutable version of the tree, which shares all that did not change with the
//! one before. A version stays while a challenge, a rollback or a reader may still need it.

use holdfast_base::{AllocationId, Error, Hash, LiveTime, PublicKey, Result, Round, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::Env;
use holdfast_protocol::tree::{File, Summary, TreeNode, TreeSource};
use holdfast_store::{Draft, Order, View};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::shards::WriteBatch;
use crate::tables::{DIFFERENCES, MARKERS, NODES, NodeKey, SEQUENCES, UNPRUNED, VERSIONS};
use crate::{groups, upkeep};

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Version {
    pub sequence: u64,
    pub marker: WriteMarker,
    pub owner_key: PublicKey,
    /// `None` after a rollback of the first commit.
    pub root: Option<Summary>,
    pub made_at: LiveTime,
    /// The round and transaction that put the marker on the chain.
    pub redeemed: Option<(Round, Hash)>,
}

impl Version {
    pub fn is_attested(&self) -> bool {
        self.marker.client_id != self.owner_key.id()
    }

    /// The marker as the SDK may see it. It would take one with no root for a version, and would
    /// refuse an auditor's.
    pub fn owners_marker(self) -> Option<WriteMarker> {
        (self.root.is_some() && !self.is_attested()).then_some(self.marker)
    }
}

/// The nodes that a version added, and those of the version before that it no longer has.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Difference {
    pub created: Vec<NodeKey>,
    pub retired: Vec<NodeKey>,
}

/// At most `count` versions, newest first.
pub(crate) fn newest(
    view: &dyn View,
    allocation: AllocationId,
    count: usize,
) -> Result<Vec<Version>> {
    Ok(VERSIONS.values(view, VERSIONS.under(&allocation).order(Order::Descending).limit(count))?)
}

pub(crate) fn latest(view: &dyn View, allocation: AllocationId) -> Result<Option<Version>> {
    Ok(newest(view, allocation, 1)?.pop())
}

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

/// Makes a version the latest. No marker is taken twice.
pub(crate) fn add(draft: &mut Draft, version: &Version, difference: &Difference) -> Result<()> {
    let allocation = version.marker.allocation_id;
    let seen = (allocation, version.marker.hash());
    ensure!(
        !MARKERS.contains(draft, &seen)?,
        "invalid_write_marker",
        "the write marker was already used"
    );
    MARKERS.put(draft, &seen, &());
    VERSIONS.put(draft, &(allocation, version.sequence), version);
    DIFFERENCES.put(draft, &(allocation, version.sequence), difference);
    SEQUENCES.put(draft, &allocation, &version.sequence);
    UNPRUNED.put(draft, &allocation, &());
    groups::prune(draft, allocation, difference)
}

/// Drops every version and marker.
pub(crate) fn clear(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    let nodes = NODES.keys(&batch.draft, NODES.under(&allocation))?;
    free(batch, allocation, nodes.into_iter().map(|(_, key)| key))?;
    let draft = &mut batch.draft;
    VERSIONS.clear(draft, VERSIONS.under(&allocation))?;
    DIFFERENCES.clear(draft, DIFFERENCES.under(&allocation))?;
    Ok(MARKERS.clear(draft, MARKERS.under(&allocation))?)
}

fn free(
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

/// Drops a version, and the nodes that the next one does not share.
pub(crate) fn drop_oldest(
    batch: &mut WriteBatch,
    allocation: AllocationId,
    oldest: u64,
    next: u64,
) -> Result<()> {
    let mut difference = DIFFERENCES.expect(&batch.draft, &(allocation, next))?;
    free(batch, allocation, std::mem::take(&mut difference.retired))?;
    DIFFERENCES.put(&mut batch.draft, &(allocation, next), &difference);
    VERSIONS.delete(&mut batch.draft, &(allocation, oldest));
    DIFFERENCES.delete(&mut batch.draft, &(allocation, oldest));
    Ok(())
}

pub(crate) fn redeemed(
    batch: &mut WriteBatch,
    env: Env<'_>,
    allocation: AllocationId,
    sequence: u64,
    confirmation: &Confirmation,
) -> Result<()> {
    if !confirmation.txn.succeeded() {
        // The slot closed or changed hands while the marker was on its way.
        tracing::debug!("a write marker was refused: {}", confirmation.txn.transaction_output);
        return upkeep::review_at(batch, allocation, env.now.live);
    }
    if let Some(mut version) = VERSIONS.get(&batch.draft, &(allocation, sequence))? {
        version.redeemed = Some((confirmation.round, confirmation.hash));
        VERSIONS.put(&mut batch.draft, &(allocation, sequence), &version);
    }
    Ok(())
}

impl crate::Blobber {
    /// Every file of one version, or `None` if that version is not kept.
    pub fn files(
        &self,
        allocation: AllocationId,
        sequence: u64,
    ) -> Result<Option<Vec<(RemotePath, File)>>> {
        let Some(version) = VERSIONS.get(&self.space, &(allocation, sequence))? else {
            return Ok(None);
        };
        let mut files = Vec::new();
        tree_of(version.root).walk(
            &RemotePath::root(),
            &mut NodeLoader::new(&self.space, allocation),
            &mut |path, node| {
                if let TreeNode::File(file) = node {
                    files.push((path.clone(), (**file).clone()));
                }
                Ok(())
            },
        )?;
        Ok(Some(files))
    }
}
