//! Commits a batch: a signed marker for each holder, sent under the write lock.

use std::collections::BTreeMap;

use holdfast_base::{Error, ErrorKind, Now, Result, Seconds, Timestamp, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::calls::{Call, PublishShards};
use holdfast_protocol::files::Commit;
use holdfast_protocol::marker::{WriteMarker, chain_hash};
use holdfast_protocol::peers::LATE_PEER;
use holdfast_protocol::tree::{Label, TreeNode};
use holdfast_protocol::view::AllocationView;
use rayon::prelude::*;

use super::{Goal, StagedChange, WriteBatch, Writer, file_id, missed_writes};
use crate::Inspection;
use crate::encode::{SealedShard, member};
use crate::lock::WriteLock;
use crate::replica::{Holder, Replica};
use crate::replica_set::ReplicaSet;

/// One holder's commit, and the sequence number that its slot has once the marker is redeemed.
struct SignedCommit {
    commit: Commit,
    sequence: u64,
}

const STRAGGLER_ROUNDS: u64 = 2;
const STRAGGLER_TIME: Seconds = Seconds(2);

/// The slots whose markers the chain lacks.
fn unredeemed(view: &AllocationView, awaited: &[(usize, u64)]) -> impl Iterator<Item = usize> {
    let lacks = |(slot, sequence): &&(usize, u64)| {
        view.slots.get(*slot).is_none_or(|slot| slot.sequence < *sequence)
    };
    awaited.iter().filter(lacks).map(|(slot, _)| *slot)
}

impl<'a> WriteBatch<'a> {
    /// Commits to each holder in shard order, and waits until the chain has their markers: bytes
    /// whose marker is not redeemed are never challenged. Returns why any holder was left out.
    pub fn commit(mut self) -> Result<Vec<Error>> {
        self.send_unsent()?;
        let (lock, mut replica_set) =
            WriteLock::take(self.client, self.allocation.id, &self.connection)?;
        let now = self.marker_time(&replica_set)?;
        // Every marker is ready before the first is sent, so that a write that cannot reach enough
        // holders reaches none.
        self.has_twin = self.writers.iter().any(|writer| writer.replaces_twin(&mut replica_set))
            || self.may_leave_a_twin()?;
        let commits = self.sign_commits(&mut replica_set, now)?;
        let awaited = self.send_commits(&commits)?;
        let mut reached =
            Vec::from_iter(self.writers.drain(..).map(|writer| writer.holder.index()));
        drop(lock);

        let view = self.wait_until_redeemed(&awaited, reached.len())?;
        self.check_quorum_redeemed(&view, &awaited, reached.len())?;
        for slot in unredeemed(&view, &awaited)
            .filter(|slot| view.slots.get(*slot).is_some_and(|it| !it.vacant))
        {
            reached.retain(|other| *other != slot);
            let cause = "its marker is not on the chain yet, and was not waited for";
            let holder = format!("shard {slot} at {}", view.blobbers[slot].url);
            self.problems.push(Error::new(ErrorKind::Unreachable, LATE_PEER, cause).about(holder));
        }
        if self.is_audited() {
            if let Err(error) = self.publish_shards(&reached) {
                self.problems.push(error.about("signatures for a repair"));
            }
            let left_out = self.regroup(view);
            self.problems.extend(left_out.unwrap_or_else(|it| vec![it.about("storage groups")]));
        }
        Ok(std::mem::take(&mut self.problems))
    }

    /// The chain's time, unless it takes a later one to come after every marker so far.
    fn marker_time(&self, replica_set: &ReplicaSet<'_>) -> Result<Timestamp> {
        if self.goal == Goal::Partway {
            // With one data shard a single holder is a quorum, so this must not pass for the newest write.
            return Ok(Timestamp(replica_set.written_at.0.saturating_sub(1)));
        }
        let held = replica_set.replicas.iter().map(|replica| &replica.markers.latest_write_marker);
        let redeemed = replica_set.view.slots.iter().map(|slot| &slot.last_write_marker);
        let markers = held.chain(redeemed).flatten();
        let after_all = markers.map(|marker| Timestamp(marker.timestamp.0 + 1)).max();
        let now = self.client.ask(|chain| chain.head())?.creation_date;
        Ok(now.max(after_all.unwrap_or_default()))
    }

    /// Whether this write leaves out a holder, and the allocation has had a file with the MD5 of one of its
    /// files and other bytes. That holder may have missed that file's removal too.
    fn may_leave_a_twin(&self) -> Result<bool> {
        if self.is_catching_up() || self.writers.len() == self.code.shards() {
            return Ok(false);
        }
        // Two files differ in at least one of any k shards.
        for writer in self.writers.iter().take(self.code.data_shards()) {
            for (_, staged) in &writer.staged {
                if let StagedChange::File(file) = staged
                    && writer.holder.has_had_twin_of(&file.shard, &self.allocation)?
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// A commit for each slot. The writers for which there is none are dropped.
    fn sign_commits(
        &mut self,
        replica_set: &mut ReplicaSet<'a>,
        now: Timestamp,
    ) -> Result<BTreeMap<usize, SignedCommit>> {
        let prepare = |(place, replica): (usize, &mut Replica<'a>)| {
            let slot = replica.holder.index();
            let writer = self.writers.iter().find(|writer| writer.holder.index() == slot)?;
            Some((slot, (place, writer.prepare(replica, now, &self.known_ids))))
        };
        let mut prepared: BTreeMap<_, _> =
            replica_set.replicas.par_iter_mut().enumerate().filter_map(prepare).collect();
        let mut commits = BTreeMap::new();
        let accept = |writer: &Writer<'a>| {
            let slot = writer.holder.index();
            let (place, commit) =
                prepared.remove(&slot).ok_or_else(|| Error::unreachable("it stopped answering"))?;
            commits.insert(slot, self.check_fits(commit?, replica_set, place)?);
            Ok(())
        };
        let results = self.writers.iter().map(accept).collect();
        self.drop_failed(results)?;
        Ok(commits)
    }

    /// Refuses a commit that would not take the replica at `place` where this batch is meant to.
    fn check_fits(
        &self,
        commit: Commit,
        replica_set: &ReplicaSet<'a>,
        place: usize,
    ) -> Result<SignedCommit> {
        let replica = &replica_set.replicas[place];
        let fits = match self.goal {
            Goal::NewVersion => replica_set.is_current(replica),
            Goal::Version => commit.marker.file_meta_root == replica_set.version,
            Goal::Partway => true,
            Goal::Follow(root) => commit.marker.prev_allocation_root == root,
        };
        if !fits {
            return Err(missed_writes());
        }
        let sequence = replica.markers.sequence.max(replica.holder.slot.sequence) + 1;
        Ok(SignedCommit { commit, sequence })
    }

    /// Returns each slot that took a marker, with that marker's sequence number.
    fn send_commits(
        &mut self,
        commits: &BTreeMap<usize, SignedCommit>,
    ) -> Result<Vec<(usize, u64)>> {
        let mut awaited = Vec::new();
        let send = |writer: &Writer<'a>| {
            let holder = &writer.holder;
            let SignedCommit { commit, sequence } = &commits[&holder.index()];
            if commit.marker.is_rollback() {
                // The root is the same, so there is no marker to sign.
                writer.abandon(&self.connection);
                return Ok(());
            }
            holder
                .ask(|blobber, caller| blobber.commit(caller, &self.connection, commit.clone()))?;
            awaited.push((holder.index(), *sequence));
            Ok(())
        };
        let results = self.writers.iter().map(send).collect();
        self.drop_failed(results)?;
        Ok(awaited)
    }

    /// A holder that has frozen since its commit redeems later, so once k have, the rest get only a few blocks.
    fn wait_until_redeemed(
        &self,
        awaited: &[(usize, u64)],
        reached: usize,
    ) -> Result<AllocationView> {
        let may_go_on = self.client.network.is_some_and(|network| network.is_in_real_time());
        let mut enough_since = None;
        self.client.wait_for("the blobbers to redeem their write markers", || {
            let view = self.client.allocation(self.allocation.id)?;
            let mut redeemed = awaited.iter().all(|(slot, sequence)| {
                view.slots.get(*slot).is_none_or(|slot| slot.sequence >= *sequence || slot.vacant)
            });
            if !redeemed
                && may_go_on
                && reached - unredeemed(&view, awaited).count() >= self.code.data_shards()
            {
                let now = self.client.ask(|chain| chain.head())?.now();
                let since: Now = *enough_since.get_or_insert(now);
                redeemed = now.round.0 >= since.round.0 + STRAGGLER_ROUNDS
                    && now.time.since(since.time) >= STRAGGLER_TIME;
            }
            ensure!(
                redeemed || !view.allocation.finalized,
                "allocation_closed",
                "the allocation closed during the write"
            );
            Ok(redeemed.then_some(view))
        })
    }

    /// A holder that loses its slot between its commit and its redemption does not count for the write.
    fn check_quorum_redeemed(
        &self,
        view: &AllocationView,
        awaited: &[(usize, u64)],
        reached: usize,
    ) -> Result<()> {
        let left = reached - unredeemed(view, awaited).count();
        let needed = self.code.data_shards();
        ensure!(
            self.is_catching_up() || left >= needed,
            "too_few_shards",
            "a write needs {needed} blobbers, and only {left} kept their slots until the chain had it"
        );
        Ok(())
    }

    /// Puts on the chain what the owner signed for the slots that this did not reach, so that their
    /// repair needs no owner.
    fn publish_shards(&self, reached: &[usize]) -> Result<()> {
        for slot in (0..self.code.shards()).filter(|slot| !reached.contains(slot)) {
            let shard = |(_, shards): &(_, Vec<Option<SealedShard>>)| {
                Some(shards.get(slot)?.as_ref()?.file.shard.clone())
            };
            let shards = Vec::from_iter(self.written.iter().filter_map(shard));
            if !shards.is_empty() {
                let call =
                    PublishShards { allocation_id: self.allocation.id, slot: slot as u64, shards };
                self.client.send(&call.intent())?;
            }
        }
        Ok(())
    }

    fn regroup(&self, view: AllocationView) -> Result<Vec<Error>> {
        let change = |(path, shards): &(RemotePath, Vec<_>)| {
            (path.clone(), member(&self.allocation, path, shards))
        };
        Inspection::new(self.client, view)?.regroup(self.written.iter().map(change).collect())
    }
}

impl Writer<'_> {
    /// Whether a staged file has the MD5 and size of the one that it replaces, and other bytes.
    fn replaces_twin(&self, replica_set: &mut ReplicaSet<'_>) -> bool {
        let mut replicas = replica_set.replicas.iter_mut();
        let Some(replica) = replicas.find(|replica| replica.holder.index() == self.holder.index())
        else {
            return false;
        };
        self.staged.iter().any(|(path, staged)| match (staged, replica.find(path)) {
            (StagedChange::File(new), Ok(Some(TreeNode::File(old)))) => {
                new.identity(path).meta_hash() == old.identity(path).meta_hash()
                    && new.shard.validation_root != old.shard.validation_root
            }
            _ => false,
        })
    }

    /// Makes the staged changes to the holder's tree, and signs the root that they give.
    fn prepare(
        &self,
        replica: &mut Replica<'_>,
        now: Timestamp,
        known_ids: &BTreeMap<RemotePath, String>,
    ) -> Result<Commit> {
        let last = replica.markers.latest_write_marker.clone();
        let root = RemotePath::root();
        if replica.holder.root != last.as_ref().and_then(|last| last.allocation_root) {
            replica.select_version(last.clone());
        }
        let Replica { holder, tree, .. } = replica;
        let allocation = holder.slot.allocation_id;
        let size_before = tree.open(&root, holder)?.size();
        let file_ids = self.apply_staged(tree, holder, now, known_ids)?;
        let after = tree.summary(allocation, &root)?;
        let size = after.size.cast_signed().wrapping_sub(size_before.cast_signed());
        let empty = TreeNode::default().summary(allocation, &root)?;
        let root = (last.is_some() || after.hash != empty.hash).then_some(after.hash);
        let marker = WriteMarker {
            allocation_root: root,
            prev_allocation_root: holder.root,
            file_meta_root: Some(after.meta_hash),
            allocation_id: allocation,
            size,
            chain_size: last.as_ref().map_or(0, |last| last.chain_size).wrapping_add(size),
            chain_hash: Some(chain_hash(last.and_then(|last| last.chain_hash), root)),
            blobber_id: holder.slot.blobber_id,
            timestamp: now,
            ..WriteMarker::default()
        };
        Ok(Commit { marker: marker.signed(holder.client.keys), file_ids })
    }

    /// Returns the id of each file and folder that the changes add.
    fn apply_staged(
        &self,
        tree: &mut TreeNode,
        holder: &mut Holder<'_>,
        now: Timestamp,
        known_ids: &BTreeMap<RemotePath, String>,
    ) -> Result<BTreeMap<RemotePath, String>> {
        let allocation = holder.slot.allocation_id;
        let mut file_ids = BTreeMap::new();
        let label = &mut |path: &RemotePath| {
            let fresh =
                || known_ids.get(path).cloned().unwrap_or_else(|| file_id(allocation, path, now));
            let id = file_ids.entry(path.clone()).or_insert_with(fresh);
            Ok(Label::new(id.clone(), now))
        };
        for (path, staged) in &self.staged {
            match staged {
                StagedChange::Deletion => drop(tree.remove(path, holder)?),
                StagedChange::Folder => drop(tree.make_folder(path, holder, label)?),
                StagedChange::File(file) => tree.put_file(path, (**file).clone(), holder, label)?,
            }
        }
        Ok(file_ids)
    }
}
