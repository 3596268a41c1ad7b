//! Brings the holders that missed writes up to the allocation's version, before the next write.

use holdfast_base::{AllocationId, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::{Kind, TreeNode};

use crate::batch::{CHANGES_PER_COMMIT, WriteBatch};
use crate::lock::WriteLock;
use crate::replica::Replica;
use crate::replica_set::{Children, FileInfo, ReplicaSet, children_of};
use crate::{Client, TransferProgress};

/// A path at which a holder differs from the allocation's version.
struct Difference {
    path: RemotePath,
    /// `None` if what the holder has there must go.
    wanted: Option<FileInfo>,
}

impl<'a> Client<'a> {
    /// The allocation's replicas, once those that missed writes are caught up as far as they can be.
    pub(crate) fn caught_up_replicas(
        &self,
        allocation: AllocationId,
        progress: &dyn TransferProgress,
    ) -> Result<ReplicaSet<'a>> {
        let replica_set = ReplicaSet::fetch(*self, allocation)?;
        if replica_set.behind().is_empty() {
            return Ok(replica_set);
        }
        // They may only be waiting for their turn in another writer's commit.
        let mut replica_set = WriteLock::between_commits(*self, allocation)?;
        let behind = replica_set.behind();
        if behind.is_empty() {
            return Ok(replica_set);
        }
        for place in behind {
            if let Err(error) = self.catch_up(&mut replica_set, place) {
                progress
                    .warn(&format!("a blobber that missed writes could not be caught up: {error}"));
            }
        }
        WriteLock::between_commits(*self, allocation)
    }

    /// Brings one holder to the allocation's version, rebuilding its shards from the others'.
    fn catch_up(&self, replica_set: &mut ReplicaSet<'a>, place: usize) -> Result<()> {
        let replica = &replica_set.replicas[place];
        let mut lagging = Replica::empty(replica.holder.clone());
        lagging.select_version(replica.markers.latest_write_marker.clone());
        let differences = differences(replica_set, &mut lagging)?;
        let mut chunks = differences.chunks(CHANGES_PER_COMMIT).peekable();
        while let Some(chunk) = chunks.next() {
            let mut batch = WriteBatch::new(*self, replica_set, Some(lagging.holder.index()))?;
            batch.partial = chunks.peek().is_some();
            for difference in chunk {
                stage(&mut batch, replica_set, difference)?;
            }
            batch.commit()?;
        }
        Ok(())
    }
}

/// Where `lagging` differs, each folder before what it holds.
fn differences(
    replica_set: &mut ReplicaSet<'_>,
    lagging: &mut Replica<'_>,
) -> Result<Vec<Difference>> {
    let mut differences = Vec::new();
    let mut folders = vec![RemotePath::root()];
    while let Some(folder) = folders.pop() {
        let wanted = replica_set.children(&folder)?;
        let held = match lagging.find(&folder)? {
            Some(TreeNode::Folder(held)) => children_of(replica_set.id(), &folder, held)?,
            _ => Children::new(),
        };
        for (name, info) in &held {
            if wanted.get(name).is_none_or(|wanted| wanted.kind != info.kind) {
                differences.push(Difference { path: folder.join(name)?, wanted: None });
            }
        }
        for (name, info) in wanted {
            if held.get(&name).is_none_or(|held| held.meta_hash != info.meta_hash) {
                let path = folder.join(&name)?;
                if info.kind == Kind::Folder {
                    folders.push(path.clone());
                }
                differences.push(Difference { path, wanted: Some(info) });
            }
        }
    }
    Ok(differences)
}

/// Stages the change that ends one difference.
fn stage(
    batch: &mut WriteBatch<'_>,
    replica_set: &mut ReplicaSet<'_>,
    difference: &Difference,
) -> Result<()> {
    let path = &difference.path;
    let id = replica_set.read(path, |node| Ok(node.label().map(|label| label.file_id.clone())))?;
    if let Some(id) = id.flatten() {
        batch.known_ids.insert(path.clone(), id);
    }
    match &difference.wanted {
        None => batch.delete(path),
        Some(info) if info.kind == Kind::Folder => batch.make_folder(path),
        Some(info) => {
            let mut reader = replica_set.open(path, info)?;
            let template = reader.file.clone();
            batch.upload(path, &mut reader, &template, &()).map(drop)
        }
    }
}
