//! Turns a connection and the owner's marker into a new version, and sends the marker to the chain.

use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::calls::{Call, CommitConnection};
use holdfast_protocol::files::{Caller, Commit, Edit};
use holdfast_protocol::marker::{Succession, WriteMarker};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{Label, Summary, TreeNode, check_file_id};
use holdfast_store::Draft;

use crate::access::HeldSlot;
use crate::connection::{self, Change, destination, missing};
use crate::shards::WriteBatch;
use crate::tables::*;
use crate::versions::{self, Difference, NodeLoader, Version, tree_of};
use crate::{Service, lock};

/// A tree that is being changed.
struct TreeEditor<'a> {
    draft: &'a Draft,
    base: Option<Summary>,
    tree: TreeNode,
    /// Every node that it opens is written again, so what it opened is what the commit retires.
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
    fn apply(&mut self, key: ConnectionKey, change: Change) -> Result<()> {
        let commit = self.commit;
        let label = &mut |path: &RemotePath| label_for(commit, path);
        let edit = match change {
            Change::Edit(edit) => edit,
            Change::Upload(path) => {
                let file = UPLOADS.expect(self.draft, &(key, path.lookup_hash(key.0)))?.finished();
                let mut file = file.ok_or_else(|| {
                    Error::invalid(
                        "invalid_upload",
                        format!("the upload of {path} is not complete"),
                    )
                })?;
                file.label.updated_at = commit.marker.timestamp;
                self.shards.push(file.shard.clone());
                return self.tree.put_file(&path, file, &mut self.nodes, label);
            }
        };
        let target = destination(&edit)?;
        let node = match &edit {
            Edit::MakeFolder { path, custom_meta } => {
                self.tree
                    .make_folder(path, &mut self.nodes, label)?
                    .label
                    .custom_meta
                    .clone_from(custom_meta);
                return Ok(());
            }
            Edit::Delete { path } => return self.take(path).map(drop),
            Edit::Rename { path, .. } | Edit::Move { path, .. } => {
                self.take(path)?.ok_or_else(|| missing(path))?
            }
            Edit::Copy { path, .. } => self.copy(key.0, path, target.as_ref().unwrap_or(path))?,
        };
        let Some((folder, target)) = target.and_then(|target| Some((target.parent()?, target)))
        else {
            return Ok(());
        };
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
            match limits::COPIED_PER_COMMIT {
                most if self.copied > most => Err(Error::too_large(format!(
                    "a commit may copy {most} files and folders at most"
                ))),
                _ => Ok(()),
            }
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

impl Service<'_> {
    /// A commit or rollback is authorized by its marker alone.
    fn check_marker(&self, allocation: AllocationId, marker: &WriteMarker) -> Result<HeldSlot> {
        let held = self.held_slot(allocation)?;
        marker.verify(&held.allocation)?;
        held.check_writable()?;
        // The SDK's rollback names whichever holder the marker that it undoes did.
        let is_ours = marker.blobber_id == self.blobber.id()
            || (marker.is_rollback() && held.slot.is_or_was_held_by(marker.blobber_id));
        ensure!(is_ours, "invalid_write_marker", "the write marker is for another blobber");
        Ok(held)
    }

    /// Records a version and queues its marker for the chain.
    pub(crate) fn add_version(
        &self,
        batch: &mut WriteBatch,
        version: &Version,
        difference: &Difference,
        shards: Vec<SignedShard>,
        adopts: bool,
    ) -> Result<()> {
        let allocation = version.marker.allocation_id;
        let draft = &mut batch.draft;
        versions::add(draft, version, difference)?;
        let call = CommitConnection {
            write_marker: version.marker.clone(),
            size_root: version.root.map(|root| root.size_hash),
            shards,
            adopts,
        };
        self.blobber.outbox().push(
            draft,
            self.env,
            call.intent(),
            OutboxNote::Redeem(allocation, version.sequence),
        )
    }

    /// The owner hears of success only once it would survive a crash.
    pub(crate) fn acknowledge(&self) -> Result<()> {
        self.blobber.space.sync()?;
        self.blobber.send(self.env).map(drop)
    }
}

/// A blobber that took a marker which does not match its tree would fail every challenge.
fn check_result(
    held: &HeldSlot,
    marker: &WriteMarker,
    before: u64,
    root: &Summary,
    service: &Service<'_>,
) -> Result<()> {
    ensure!(
        (marker.allocation_root, marker.file_meta_root) == (Some(root.hash), Some(root.meta_hash)),
        "allocation_root_mismatch",
        "the changes give the root {}, which is not the write marker's",
        root.hash
    );
    let growth = i128::from(root.size) - i128::from(before);
    ensure!(
        growth == marker.size.into(),
        "invalid_write_marker",
        "the changes add {growth} bytes, and the write marker says {}",
        marker.size
    );
    let room = Size(held.slot.size);
    ensure!(
        root.size <= room.0,
        "allocation_full",
        "that would store {} in this blobber's {room} of the allocation",
        Size(root.size)
    );
    if root.size > before {
        let cost = held.allocation.write_cost(
            root.size - before,
            held.slot.terms.write_price,
            service.env.now.time,
        )?;
        let pool = held.allocation.write_pool;
        ensure!(
            cost <= pool,
            "not_enough_tokens",
            "the write costs {cost} tokens, and the write pool holds {pool}"
        );
    }
    Ok(())
}

pub(crate) fn connection(
    service: &Service<'_>,
    caller: &Caller,
    id: &str,
    commit: Commit,
) -> Result<()> {
    let allocation = caller.allocation;
    let marker = &commit.marker;
    let held = service.check_marker(allocation, marker)?;
    let key = connection::key(allocation, id)?;
    service.change(|batch| {
        lock::check_free(&batch.draft, key, service.env.now.live)?;
        ensure!(
            CONNECTIONS.contains(&batch.draft, &key)?,
            "invalid_connection",
            "the connection has no changes, or was collected"
        );
        let last = versions::latest(&batch.draft, allocation)?;
        let base = last.as_ref().and_then(|last| last.root);
        let adopts = last.as_ref().is_some_and(Version::is_attested)
            && marker.prev_allocation_root.is_none();
        let expected =
            if base.is_some() && !adopts { Succession::Change } else { Succession::Restart };
        ensure!(
            marker.follows(last.as_ref().map(|last| &last.marker))? == expected,
            "invalid_write_marker",
            "the write marker does not follow this blobber's last one"
        );
        let nodes = NodeLoader::new(&batch.draft, allocation);
        let mut editor = TreeEditor {
            draft: &batch.draft,
            base,
            tree: tree_of(base),
            nodes,
            commit: &commit,
            shards: Vec::new(),
            copied: 0,
        };
        for change in CHANGES.values(&batch.draft, CHANGES.under(&key))? {
            editor.apply(key, change)?;
        }
        let TreeEditor { mut tree, nodes: NodeLoader { opened: retired, .. }, shards, .. } = editor;

        let sequence =
            SEQUENCES.get_or_default(&batch.draft, &allocation)?.max(held.slot.sequence) + 1;
        let (root, created) = versions::save(batch, allocation, sequence, &mut tree)?;
        check_result(&held, marker, base.map_or(0, |base| base.size), &root, service)?;
        let version = Version {
            sequence,
            marker: marker.clone(),
            owner_key: held.allocation.owner_public_key,
            root: Some(root),
            made_at: service.env.now.live,
            redeemed: None,
        };
        service.add_version(batch, &version, &Difference { created, retired }, shards, adopts)?;
        connection::close(batch, key)
    })?;
    service.acknowledge()
}

/// Makes the version before the last one current again, as a new version.
pub(crate) fn roll_back(
    service: &Service<'_>,
    allocation: AllocationId,
    marker: &WriteMarker,
) -> Result<()> {
    service.check_marker(allocation, marker)?;
    service.change(|batch| {
        let mut kept = versions::newest(&batch.draft, allocation, 2)?.into_iter();
        let last = kept.next().ok_or_else(|| {
            Error::invalid("invalid_write_marker", "there is no commit to roll back")
        })?;
        let root = kept.next().and_then(|version| version.root);
        ensure!(
            marker.follows(Some(&last.marker))? == Succession::Rollback
                && (marker.allocation_root, marker.file_meta_root)
                    == root.map(|root| (root.hash, root.meta_hash)).unzip(),
            "invalid_write_marker",
            "the write marker does not undo the last commit"
        );
        // What the last commit retired is in use again, and what it created is not.
        let undone = DIFFERENCES.expect(&batch.draft, &(allocation, last.sequence))?;
        DIFFERENCES.put(&mut batch.draft, &(allocation, last.sequence), &Difference::default());
        let version = Version {
            sequence: last.sequence + 1,
            marker: marker.clone(),
            root,
            made_at: service.env.now.live,
            redeemed: None,
            ..last
        };
        service.add_version(
            batch,
            &version,
            &Difference { created: Vec::new(), retired: undone.created },
            Vec::new(),
            false,
        )
    })?;
    service.acknowledge()
}
