//! Brings the holders that missed writes up to the allocation's version, before the next write.

use holdfast_base::{AllocationId, Error, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::{Kind, TreeNode};

use crate::batch::{CHANGES_PER_COMMIT, Goal, WriteBatch, missed_writes};
use crate::lock::WriteLock;
use crate::replica::Replica;
use crate::replica_set::{Children, FileInfo, ReplicaSet, children_of};
use crate::{Client, Inspection, TransferProgress};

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
                let slot = replica_set.replicas[place].holder.index();
                progress.warn(&format!(
                    "shard {slot} missed writes, and could not be caught up: {error}"
                ));
            }
        }
        WriteLock::between_commits(*self, allocation)
    }

    /// Removes paths while fewer than k holders can take a write. The others may lag only for want of a lost
    /// file among those paths, so each holder is brought on its own to the version without them. Nothing is
    /// committed until k are ready, or a removal that fails could cost that version its quorum.
    pub(crate) fn remove_one_by_one(
        &self,
        mut replica_set: ReplicaSet<'a>,
        paths: &[RemotePath],
        progress: &dyn TransferProgress,
    ) -> Result<()> {
        let id = replica_set.id();
        let mut places = [replica_set.behind(), replica_set.current()].concat();
        // The oldest go first, so that those that vouch for the version do so until k have the next.
        places.sort_by_key(|place| {
            let last = &replica_set.replicas[*place].markers.latest_write_marker;
            last.as_ref().map(|marker| marker.timestamp)
        });
        let mut problem = replica_set.absent.first().cloned();
        let mut ready = Vec::new();
        for place in places {
            match self.stage_removal(&mut replica_set, place, paths) {
                Ok(batch) => ready.push(batch),
                Err(error) => problem = Some(error),
            }
        }
        let needed = replica_set.view.allocation.data_shards as usize;
        if ready.len() < needed {
            let cause = problem.unwrap_or_else(|| Error::unreachable("the other slots are vacant"));
            let what = format!("a write needs {needed} blobbers, and {} can take it", ready.len());
            return Err(cause.about(what));
        }
        ready.into_iter().flatten().try_for_each(|batch| batch.commit().map(drop))?;
        let removals = paths.iter().map(|path| (path.clone(), None)).collect();
        if !self.ask(|chain| chain.ring())?.auditors.is_empty()
            && let Err(error) = Inspection::new(*self, self.allocation(id)?)?.regroup(removals)
        {
            progress.warn(&format!("written without storage groups: {error}"));
        }
        Ok(())
    }

    /// The batch that brings one holder to the allocation's version less these paths, unless it is there.
    fn stage_removal(
        &self,
        replica_set: &mut ReplicaSet<'a>,
        place: usize,
        paths: &[RemotePath],
    ) -> Result<Option<WriteBatch<'a>>> {
        let replica = &replica_set.replicas[place];
        let is_written = replica.markers.latest_write_marker.is_some();
        let mut holder = replica.at_latest();
        let differences = differences(replica_set, &mut holder, paths)?;
        if differences.is_empty() {
            // With no marker it has no vote.
            return if is_written { Ok(None) } else { Err(missed_writes()) };
        }
        ensure!(
            differences.len() <= CHANGES_PER_COMMIT,
            "too_many_changes",
            "shard {} is over {CHANGES_PER_COMMIT} changes behind",
            holder.holder.index()
        );
        let mut batch = WriteBatch::new(*self, replica_set, Some(holder.holder.index()))?;
        batch.goal = Goal::Follow(holder.holder.root);
        differences.iter().try_for_each(|it| stage(&mut batch, replica_set, it))?;
        batch.send_unsent()?;
        Ok(Some(batch))
    }

    /// Brings one holder to the allocation's version, rebuilding its shards from the others'.
    fn catch_up(&self, replica_set: &mut ReplicaSet<'a>, place: usize) -> Result<()> {
        let mut lagging = replica_set.replicas[place].at_latest();
        let differences = differences(replica_set, &mut lagging, &[])?;
        let mut chunks = differences.chunks(CHANGES_PER_COMMIT).peekable();
        while let Some(chunk) = chunks.next() {
            let mut batch = WriteBatch::new(*self, replica_set, Some(lagging.holder.index()))?;
            if chunks.peek().is_some() {
                batch.goal = Goal::Partway;
            }
            for difference in chunk {
                stage(&mut batch, replica_set, difference)?;
            }
            batch.commit()?;
        }
        Ok(())
    }
}

/// Where `lagging` differs from the allocation's version less the `omitted` paths, each folder before what it holds.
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
        let held = match lagging.in_full().find(&folder)? {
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
