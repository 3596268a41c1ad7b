//! Turns a connection and the owner's marker into a new version, and sends the marker to the chain.

use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Result, ensure};
use holdfast_protocol::calls::{Call, CommitConnection};
use holdfast_protocol::files::{Caller, Commit};
use holdfast_protocol::marker::{Succession, WriteMarker};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::Summary;

use super::Service;
use super::access::HeldSlot;
use super::tree_editor::{EditedTree, apply_changes};
use crate::state::connections::{self, CONNECTIONS};
use crate::state::outbox::OutboxNote;
use crate::state::shards::WriteBatch;
use crate::state::versions::{self, DIFFERENCES, Difference, Version};
use crate::state::{locks, nodes};

impl Service<'_> {
    /// A commit or rollback is authorized by its marker alone.
    fn check_marker(&self, allocation: AllocationId, marker: &WriteMarker) -> Result<HeldSlot> {
        let held = self.held_slot(allocation)?;
        marker.verify(&held.allocation)?;
        held.allocation.check_owner(marker.client_id)?;
        held.check_writable()?;
        // The SDK's rollback names whichever holder the marker that it undoes did.
        let is_ours = marker.blobber_id == self.blobber.id()
            || (marker.is_rollback() && held.slot.is_or_was_held_by(marker.blobber_id));
        ensure!(is_ours, "invalid_write_marker", "the write marker is for another blobber");
        Ok(held)
    }

    /// Records a version and queues its marker for the chain.
    pub(super) fn add_version(
        &self,
        batch: &mut WriteBatch,
        version: &Version,
        difference: &Difference,
        shards: Vec<SignedShard>,
        adopts: bool,
    ) -> Result<()> {
        let allocation = version.marker.allocation_id;
        let draft = &mut batch.draft;
        // Any other marker names the root before it, and so stands or falls with that one.
        let may_overtake = version.marker.prev_allocation_root.is_none()
            && versions::latest(draft, allocation)?.is_some_and(|last| last.redeemed.is_none());
        versions::add(draft, version, difference)?;
        let call = CommitConnection {
            write_marker: version.marker.clone(),
            size_root: version.root.map(|root| root.size_hash),
            shards,
            adopts,
            sequence: may_overtake.then_some(version.sequence),
        };
        self.blobber.outbox().push(
            draft,
            self.env,
            call.intent(),
            OutboxNote::Redeem(allocation, version.sequence),
        )
    }

    /// The owner hears of success only once it would survive a crash.
    pub(super) fn acknowledge(&self) -> Result<()> {
        self.blobber.space.sync()?;
        self.blobber.send(self.env).map(drop)
    }
}

/// Checks that a marker follows the last version's. Returns whether it adopts a version that an
/// auditor or a former owner signed: the SDK is not shown that marker, so its own names no previous root.
fn check_order(marker: &WriteMarker, last: Option<&Version>) -> Result<bool> {
    let has_root = last.is_some_and(|last| last.root.is_some());
    let is_foreign = last.is_some_and(|last| last.is_foreign_to(marker.client_id));
    let adopts = is_foreign && marker.prev_allocation_root.is_none();
    let expected = if has_root && !adopts { Succession::Change } else { Succession::Restart };
    ensure!(
        marker.follows(last.map(|last| &last.marker))? == expected,
        "invalid_write_marker",
        "the write marker does not follow this blobber's last one"
    );
    Ok(adopts)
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

pub(super) fn connection(
    service: &Service<'_>,
    caller: &Caller,
    id: &str,
    commit: Commit,
) -> Result<()> {
    let allocation = caller.allocation;
    let marker = &commit.marker;
    let held = service.check_marker(allocation, marker)?;
    let key = connections::key(allocation, id)?;
    service.change(|batch| {
        locks::check_free(&batch.draft, key, service.env.now.live)?;
        ensure!(
            CONNECTIONS.contains(&batch.draft, &key)?,
            "invalid_connection",
            "the connection has no changes, or was collected"
        );
        let last = versions::latest(&batch.draft, allocation)?;
        let adopts = check_order(marker, last.as_ref())?;
        let base = last.and_then(|last| last.root);
        let EditedTree { mut tree, retired, shards } =
            apply_changes(&batch.draft, key, base, &commit)?;

        let sequence =
            versions::last_sequence(&batch.draft, allocation, &held.slot)?.saturating_add(1);
        let (root, created) = nodes::save(batch, allocation, sequence, &mut tree)?;
        check_result(&held, marker, base.map_or(0, |base| base.size), &root, service)?;
        let version = Version {
            sequence,
            marker: marker.clone(),
            owner_key: held.allocation.owner_public_key,
            root: Some(root),
            made_at: service.env.now.live,
            redeemed: None,
            is_emptied: false,
        };
        service.add_version(batch, &version, &Difference { created, retired }, shards, adopts)?;
        connections::close(batch, key)
    })?;
    service.acknowledge()
}

/// Makes the version before the last one current again, as a new version.
pub(crate) fn roll_back(
    service: &Service<'_>,
    allocation: AllocationId,
    marker: &WriteMarker,
) -> Result<()> {
    let held = service.check_marker(allocation, marker)?;
    service.change(|batch| {
        let mut kept = versions::newest(&batch.draft, allocation, 2)?.into_iter();
        let last = kept.next().ok_or_else(|| {
            Error::invalid("invalid_write_marker", "there is no commit to roll back")
        })?;
        let previous = kept.next();
        ensure!(
            !previous.as_ref().is_some_and(|version| version.is_emptied),
            "version_gone",
            "what the last commit removed was kept for {}, which blobber.rollback_time sets",
            service.blobber.settings.rollback_time
        );
        let root = previous.and_then(|version| version.root);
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
            sequence: last.sequence.saturating_add(1),
            marker: marker.clone(),
            root,
            made_at: service.env.now.live,
            redeemed: None,
            is_emptied: false,
            owner_key: held.allocation.owner_public_key,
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
