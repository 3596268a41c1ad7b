//! Takes a whole slot from its supplier: one that it has bid for, or its own from an auditor after
//! it missed writes. Every shard must hash to its roots, and the tree to the marker's.

use std::collections::BTreeSet;

use bytes::Bytes;
use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Hash, Result, Signature, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{PARCEL_BYTES, PARCEL_ENTRIES, Parcel};
use holdfast_protocol::files::Caller;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::{File, Summary, TreeNode};
use holdfast_protocol::view::AllocationView;
use holdfast_store::{Draft, ShardName};

use super::Service;
use super::shard_checks::{check_pieces, merkle_trees};
use crate::state::bids::{ACTIVE_BIDS, ActiveBid};
use crate::state::deliveries::{self, DELIVERED, DELIVERED_BYTES, DELIVERED_ENTRIES, staging_name};
use crate::state::nodes;
use crate::state::shards::{SHARDS, WriteBatch, name_of, shards_of, thumbnail_name};
use crate::state::versions::{self, Difference, Version};

/// The most files and folders of a delivered tree.
const ENTRIES: u64 = 1_000_000;

/// A delivery that this blobber will take.
pub(crate) struct Delivery {
    pub view: AllocationView,
    slot: Slot,
}

/// The owner supplies a new request, and auditors all else.
pub(super) fn expected(service: &Service<'_>, caller: &Caller) -> Result<Delivery> {
    let supplier = service.signer(caller)?;
    let id = caller.allocation;
    let view = service.env.peers.sharder()?.allocation(id)?;
    if view.is_unstarted() {
        view.allocation.check_owner(supplier)?;
    } else {
        service.auditor(caller)?;
    }
    view.check_active(service.env.now.time)?;
    let bid = ACTIVE_BIDS.get(&service.blobber.space, &id)?;
    let opening =
        bid.and_then(|bid| view.opening(bid.slot).filter(|opening| opening.opened == bid.opened));
    let slot = match opening {
        Some(opening) => view.slots[opening.slot as usize].clone(),
        None => {
            let held = service.held_slot(id)?;
            held.check_writable()?;
            held.slot
        }
    };
    Ok(Delivery { view, slot })
}

impl Delivery {
    fn id(&self) -> AllocationId {
        self.view.allocation.id
    }

    /// Whether it is for a slot that the blobber has bid for, and not for its own.
    fn is_for_bid(&self) -> bool {
        self.slot.vacant
    }

    /// Keeps bytes until the tree comes. A supplier may start again, so there is room for two slots.
    fn keep(&self, batch: &mut WriteBatch, name: ShardName, size: u64) -> Result<()> {
        if DELIVERED.contains(&batch.draft, &(self.id(), name))? {
            return Ok(());
        }
        let total = DELIVERED_BYTES.get_or_default(&batch.draft, &self.id())?.saturating_add(size);
        ensure!(
            total / 2 <= self.slot.size,
            "allocation_full",
            "the delivery is more than twice the slot's {}",
            Size(self.slot.size)
        );
        DELIVERED_BYTES.put(&mut batch.draft, &self.id(), &total);
        DELIVERED.put(&mut batch.draft, &(self.id(), name), &());
        batch.retain(name, size)
    }

    fn seal(
        &self,
        service: &Service<'_>,
        shard: &SignedShard,
        pieces: &[SignedPiece],
    ) -> Result<()> {
        let store = &*service.blobber.store;
        let staging = staging_name(self.id());
        ensure!(
            (1..=self.slot.size).contains(&shard.size),
            "invalid_upload",
            "the shard is empty, or larger than the slot"
        );
        // Hashing under the lock keeps other bytes from landing between the check and the seal.
        service.change(|batch| {
            let trees = merkle_trees(store, &staging, shard.size).map_err(|_| {
                Error::invalid("invalid_upload", "some of the shard's bytes never came")
            })?;
            check_pieces(service, &self.view.allocation, self.slot.index, shard, pieces, &trees.1)?;
            let name = batch.seal(store, &staging, self.id(), shard, trees, pieces)?;
            self.keep(batch, name, shard.size)
        })
    }

    /// Whether it has a shard. What it kept of a slot that it lost counts only once it is found sound.
    fn has(&self, service: &Service<'_>, shard: &SignedShard) -> Result<bool> {
        let space = &service.blobber.space;
        let name = name_of(self.id(), shard);
        if !SHARDS.contains(space, &name)? {
            let renewed = self.view.request.as_ref().and_then(|request| request.renews);
            return Ok(renewed.is_some_and(|id| self.reuse(service, id, shard).is_ok()));
        }
        let is_returning = self.is_for_bid() && self.slot.blobber_id == service.blobber.id();
        Ok(!is_returning
            || DELIVERED.contains(space, &(self.id(), name))?
            || self.reuse(service, self.id(), shard).is_ok())
    }

    /// Copies a shard that it has in the allocation `from`, if it is sound.
    fn reuse(&self, service: &Service<'_>, from: AllocationId, shard: &SignedShard) -> Result<()> {
        let earlier = name_of(from, shard);
        for start in (0..shard.size).step_by(PARCEL_BYTES) {
            let bytes = service.blobber.read(
                &earlier,
                &RemotePath::root(),
                start..shard.size.min(start + PARCEL_BYTES as u64),
            )?;
            self.stage(service, start, bytes.into())?;
        }
        self.seal(service, shard, &[])
    }

    fn stage(&self, service: &Service<'_>, offset: u64, bytes: Bytes) -> Result<()> {
        let room = Size(self.slot.size.min(limits::SHARD_BYTES));
        ensure!(
            offset.saturating_add(bytes.len() as u64) <= room.0,
            "allocation_full",
            "a shard may be {room} at most"
        );
        let store = &service.blobber.store;
        let staging = staging_name(self.id());
        service.change(|_| {
            if offset == 0 {
                store.remove(&staging)?;
            }
            Ok(store.stage(&staging, offset, bytes)?)
        })
    }

    fn take_thumbnail(&self, service: &Service<'_>, hash: Hash, bytes: Bytes) -> Result<()> {
        let name = thumbnail_name(self.id(), hash);
        let size = bytes.len();
        ensure!(
            (1..=limits::THUMBNAIL_BYTES).contains(&size),
            "invalid_upload",
            "a thumbnail has 1 to {} bytes",
            limits::THUMBNAIL_BYTES
        );
        self.stage(service, 0, bytes)?;
        service.change(|batch| {
            self.keep(batch, name, size as u64)?;
            Ok(service.blobber.store.seal(&staging_name(self.id()), &name)?)
        })
    }

    /// Replaces the tree's entries from the one numbered `first` on.
    fn take_entries(
        &self,
        draft: &mut Draft,
        first: u64,
        entries: &[(RemotePath, TreeNode)],
    ) -> Result<()> {
        if entries.len() > PARCEL_ENTRIES || first.saturating_add(entries.len() as u64) > ENTRIES {
            return Err(Error::too_large(format!(
                "a parcel may have {PARCEL_ENTRIES} entries at most, and a tree {ENTRIES}"
            )));
        }
        DELIVERED_ENTRIES.clear(draft, DELIVERED_ENTRIES.from(&self.id(), &first))?;
        for (place, entry) in (first..).zip(entries) {
            DELIVERED_ENTRIES.put(draft, &(self.id(), place), entry);
        }
        Ok(())
    }

    /// Makes what was delivered the version after the one numbered `sequence`.
    fn finish(
        &self,
        service: &Service<'_>,
        marker: &WriteMarker,
        sequence: u64,
        delivery_note: Option<Signature>,
    ) -> Result<()> {
        self.check_marker(service, marker)?;
        service.change(|batch| {
            let last = versions::latest(&batch.draft, self.id())?;
            let is_same = |last: &Version| {
                last.marker == *marker && last.sequence == sequence.saturating_add(1)
            };
            let is_repeat = self.is_for_bid() && last.as_ref().is_some_and(is_same);
            if !is_repeat {
                self.check_replaceable(&batch.draft, sequence)?;
                let last_root = last.and_then(|last| last.root);
                let (root, difference) =
                    self.save_tree(batch, sequence.saturating_add(1), last_root)?;
                self.check_root(marker, &root)?;
                let allocation = &self.view.allocation;
                let version = Version {
                    is_emptied: false,
                    sequence: sequence.saturating_add(1),
                    marker: marker.clone(),
                    owner_key: allocation
                        .key_of_owner(marker.client_id)
                        .unwrap_or(allocation.owner_public_key),
                    root: Some(root),
                    made_at: service.env.now.live,
                    redeemed: None,
                };
                // A bid's marker reaches the chain with the fill.
                if self.is_for_bid() {
                    versions::add(&mut batch.draft, &version, &difference)?;
                } else {
                    service.add_version(batch, &version, &difference, Vec::new(), false)?;
                }
            }
            if let Some(bid) = ACTIVE_BIDS.get(&batch.draft, &self.id())? {
                ACTIVE_BIDS.put(&mut batch.draft, &self.id(), &ActiveBid { delivery_note, ..bid });
            }
            deliveries::clear(batch, self.id())
        })?;
        service.acknowledge()
    }

    fn check_marker(&self, service: &Service<'_>, marker: &WriteMarker) -> Result<()> {
        let allocation = &self.view.allocation;
        service.env.peers.sharder()?.ring()?.verify_marker(marker, allocation)?;
        let names_slot = if self.is_for_bid() {
            self.slot.is_or_was_held_by(marker.blobber_id)
        } else {
            marker.blobber_id == self.slot.blobber_id && marker.is_attested(allocation)
        };
        ensure!(names_slot, "invalid_write_marker", "the marker is for another slot");
        Ok(())
    }

    /// The slot must be as it was when the delivery began, with no fill under way. The write lock does not
    /// count, or an owner could hold it until the auditor took the slot away.
    fn check_replaceable(&self, draft: &Draft, sequence: u64) -> Result<()> {
        let id = self.id();
        let newest = if self.is_for_bid() {
            self.slot.sequence
        } else {
            versions::last_sequence(draft, id, &self.slot)?
        };
        ensure!(
            newest == sequence,
            "stale_delivery",
            "the slot has changed since the delivery began"
        );
        if ACTIVE_BIDS.get(draft, &id)?.is_some_and(|bid| bid.is_filling) {
            return Err(Error::unreachable(
                "its fill of the content before this one is on its way",
            ));
        }
        Ok(())
    }

    /// Stores the delivered tree in place of the whole of the last one.
    fn save_tree(
        &self,
        batch: &mut WriteBatch,
        sequence: u64,
        last_root: Option<Summary>,
    ) -> Result<(Summary, Difference)> {
        let id = self.id();
        let entries = DELIVERED_ENTRIES.values(&batch.draft, DELIVERED_ENTRIES.under(&id))?;
        for (path, node) in &entries {
            if let TreeNode::File(file) = node {
                self.claim(batch, path, file)?;
            }
        }
        let retired = if self.is_for_bid() {
            versions::clear(batch, id)?;
            Vec::new()
        } else {
            nodes::keys_of(&batch.draft, id, last_root)?
        };
        let (root, created) = nodes::save(batch, id, sequence, &mut TreeNode::assemble(entries)?)?;
        Ok((root, Difference { created, retired }))
    }

    fn check_root(&self, marker: &WriteMarker, root: &Summary) -> Result<()> {
        let is_markers = (marker.allocation_root, marker.file_meta_root)
            == (Some(root.hash), Some(root.meta_hash));
        ensure!(
            is_markers && root.size <= self.slot.size,
            "allocation_root_mismatch",
            "the delivered tree has the root {}, which is not the marker's, or does not fit the slot",
            root.hash
        );
        Ok(())
    }

    /// Holds on to a file's bytes while the version that has them now is replaced.
    fn claim(&self, batch: &mut WriteBatch, path: &RemotePath, file: &File) -> Result<()> {
        for (name, size) in shards_of(self.id(), file) {
            let held = SHARDS.get(&batch.draft, &name)?.map(|info| info.size);
            ensure!(held == Some(size), "invalid_upload", "the shard of {path} was not delivered");
            if !DELIVERED.contains(&batch.draft, &(self.id(), name))? {
                DELIVERED.put(&mut batch.draft, &(self.id(), name), &());
                batch.retain(name, size)?;
            }
        }
        Ok(())
    }
}

pub(crate) fn lacking(
    service: &Service<'_>,
    caller: &Caller,
    shards: &[SignedShard],
) -> Result<Vec<usize>> {
    let delivery = expected(service, caller)?;
    let most = limits::LISTING_ENTRIES;
    if shards.len() > most {
        return Err(Error::too_large(format!("one request may name {most} shards at most")));
    }
    let mut lacking = Vec::new();
    let mut named = BTreeSet::new();
    for (place, shard) in shards.iter().enumerate() {
        if named.insert(name_of(caller.allocation, shard)) && !delivery.has(service, shard)? {
            lacking.push(place);
        }
    }
    Ok(lacking)
}

pub(super) fn take(service: &Service<'_>, caller: &Caller, parcel: &Parcel) -> Result<()> {
    let delivery = expected(service, caller)?;
    match parcel {
        Parcel::Bytes { offset, data } => delivery.stage(service, *offset, data.0.clone()),
        Parcel::Seal { shard, pieces } => delivery.seal(service, shard, pieces),
        Parcel::Thumbnail { hash, data } => delivery.take_thumbnail(service, *hash, data.0.clone()),
        Parcel::Entries { first, entries } => {
            service.change(|batch| delivery.take_entries(&mut batch.draft, *first, entries))
        }
        Parcel::Finish { marker, sequence, note } => {
            delivery.finish(service, marker, *sequence, *note)
        }
        Parcel::Shares(shares) => service.take_shares(delivery.id(), shares),
    }
}
