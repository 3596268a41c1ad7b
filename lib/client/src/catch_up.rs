//! Brings the holders that missed writes up to the allocation's version, before the next write.

use holdfast_base::{AllocationId, Error, Result, ensure};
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
            if let Err(error) = self.catch_up(&mut replica_set, place, &[]) {
                let slot = replica_set.replicas[place].holder.index();
                progress.warn(&format!(
                    "shard {slot} missed writes, and could not be caught up: {error}"
                ));
            }
        }
        WriteLock::between_commits(*self, allocation)
    }

    /// Removes paths while fewer than k holders can take a write. The others may lag only for want of a lost
    /// file among those paths, so each holder is brought on its own to the version without them.
    pub(crate) fn remove_one_by_one(
        &self,
        mut replica_set: ReplicaSet<'a>,
        paths: &[RemotePath],
    ) -> Result<()> {
        let behind = replica_set.behind();
        let current = replica_set.current();
        let needed = replica_set.view.allocation.data_shards as usize;
        let mut problem = replica_set.absent.first().cloned();
        let mut ready = current.len();
        for place in behind {
            match self.catch_up(&mut replica_set, place, paths) {
                Ok(()) => ready += 1,
                Err(error) => problem = Some(error),
            }
        }
        if ready < needed {
            let cause = problem.unwrap_or_else(|| Error::unreachable("the other slots are vacant"));
            return Err(cause
                .about(format_args!("a write needs {needed} blobbers, and {ready} can take it")));
        }
        // These come last, since the others are rebuilt from them.
        current.into_iter().try_for_each(|place| self.catch_up(&mut replica_set, place, paths))?;
        let mut after = ReplicaSet::fetch(*self, replica_set.id())?;
        for path in paths {
            let is_gone = match path.is_root() {
                true => after.children(path)?.is_empty(),
                false => after.info(path)?.is_none(),
            };
            ensure!(
                is_gone,
                "too_few_shards",
                "too few blobbers are left to agree that {path} is removed"
            );
        }
        Ok(())
    }

    /// Brings one holder to the allocation's version less the paths that are `omitted`, rebuilding its shards
    /// from the others'.
    fn catch_up(
        &self,
        replica_set: &mut ReplicaSet<'a>,
        place: usize,
        omitted: &[RemotePath],
    ) -> Result<()> {
        let replica = &replica_set.replicas[place];
        let mut lagging = Replica::empty(replica.holder.clone());
        lagging.select_version(replica.markers.latest_write_marker.clone());
        let differences = differences(replica_set, &mut lagging, omitted)?;
        let mut chunks = differences.chunks(CHANGES_PER_COMMIT).peekable();
        while let Some(chunk) = chunks.next() {
            let mut batch = WriteBatch::new(*self, replica_set, Some(lagging.holder.index()))?;
            batch.partial = chunks.peek().is_some() || !omitted.is_empty();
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
    omitted: &[RemotePath],
) -> Result<Vec<Difference>> {
    let mut differences = Vec::new();
    let mut folders = vec![RemotePath::root()];
    while let Some(folder) = folders.pop() {
        let mut wanted = replica_set.children(&folder)?;
        let is_omitted = |path: RemotePath| omitted.iter().any(|it| path == *it || it.is_root());
        wanted.retain(|name, _| !folder.join(name).is_ok_and(is_omitted));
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
            let path = folder.join(&name)?;
            if held.get(&name).is_none_or(|held| held.meta_hash != info.meta_hash)
                || omitted.iter().any(|it| it.is_within(&path))
            {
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
