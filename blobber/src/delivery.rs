//! Takes a whole slot from its supplier: one that it has bid for, or its own from an auditor after
//! it missed writes. Every shard must hash to its roots, and the tree to the marker's.

use std::collections::BTreeSet;

use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Hash, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{PARCEL_BYTES, PARCEL_ENTRIES, Parcel};
use holdfast_protocol::files::Caller;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::{File, TreeNode};
use holdfast_protocol::view::AllocationView;
use holdfast_store::ShardName;

use crate::shards::{WriteBatch, name_of, shards_of, thumbnail_name};
use crate::tables::*;
use crate::versions::{self, Difference, NodeLoader, Version};
use crate::{Service, lock, upload};

/// The most files and folders of a delivered tree.
const ENTRIES: u64 = 1_000_000;

/// A delivery that this blobber will take.
pub(crate) struct Delivery {
    pub view: AllocationView,
    slot: Slot,
}

/// The owner supplies a new request, and auditors all else.
pub(crate) fn expected(service: &Service<'_>, caller: &Caller) -> Result<Delivery> {
    let supplier = service.signer(caller)?;
    let id = caller.allocation;
    let view = service.env.peers.sharder()?.allocation(id)?;
    if view.is_unstarted() {
        view.allocation.check_owner(supplier)
    } else {
        service.auditor(caller).map(drop)
    }?;
    view.check_active(service.env.now.time)?;
    let bid = ACTIVE_BIDS.get(&service.blobber.space, &id)?;
    let slot = match bid
        .and_then(|bid| view.opening(bid.slot).filter(|opening| opening.opened == bid.opened))
    {
        Some(opening) => view.slots[opening.slot as usize].clone(),
        None => service.held_slot(id).and_then(|held| held.check_writable().map(|()| held.slot))?,
    };
    Ok(Delivery { view, slot })
}

/// One shard at a time is on its way to each allocation.
pub(crate) fn staging_name(allocation: AllocationId) -> ShardName {
    Hash::sha256(&[b"delivery", &allocation.0]).0
}

impl Delivery {
    fn id(&self) -> AllocationId {
        self.view.allocation.id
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
            let trees = upload::hash(store, &staging, shard.size).map_err(|_| {
                Error::invalid("invalid_upload", "some of the shard's bytes never came")
            })?;
            upload::check_pieces(
                service,
                &self.view.allocation,
                self.slot.index,
                shard,
                pieces,
                &trees.1,
            )?;
            let name = batch.seal(store, &staging, self.id(), shard, trees, pieces)?;
            self.keep(batch, name, shard.size)
        })
    }

    /// Copies a shard from the allocation that this one renews, if it has it there and it is sound.
    fn reuse(&self, service: &Service<'_>, shard: &SignedShard) -> Result<()> {
        let earlier = self
            .view
            .request
            .as_ref()
            .and_then(|request| request.renews)
            .map(|earlier| name_of(earlier, shard));
        let earlier = earlier.ok_or_else(|| Error::not_found("the request renews nothing"))?;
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

    fn stage(&self, service: &Service<'_>, offset: u64, bytes: bytes::Bytes) -> Result<()> {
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

    fn finish(&self, service: &Service<'_>, marker: &WriteMarker, sequence: u64) -> Result<()> {
        let id = self.id();
        let allocation = &self.view.allocation;
        let is_bid = self.slot.vacant;
        let ring = service.env.peers.sharder()?.ring()?;
        ring.verify_marker(marker, allocation)?;
        let names_slot = if is_bid {
            self.slot.is_or_was_held_by(marker.blobber_id)
        } else {
            marker.blobber_id == self.slot.blobber_id && marker.is_attested(allocation)
        };
        ensure!(names_slot, "invalid_write_marker", "the marker is for another slot");
        service.change(|batch| {
            let last = versions::latest(&batch.draft, id)?;
            if is_bid && last.as_ref().is_some_and(|last| last.marker == *marker) {
                return clear(batch, id);
            }
            let newest = if is_bid { self.slot.sequence } else { SEQUENCES.get_or_default(&batch.draft, &id)?.max(self.slot.sequence) };
            ensure!(newest == sequence, "stale_delivery", "the slot has changed since the delivery began");
            if ACTIVE_BIDS.get(&batch.draft, &id)?.is_some_and(|bid| bid.is_filling) {
                return Err(Error::unreachable("its fill of the content before this one is on its way"));
            }
            lock::check_free(&batch.draft, (id, Hash::default()), service.env.now.live)?;

            let entries = DELIVERED_ENTRIES.values(&batch.draft, DELIVERED_ENTRIES.under(&id))?;
            let files = Vec::from_iter(entries.iter().filter_map(|(path, node)| if let TreeNode::File(file) = node { Some((path, &**file)) } else { None }));
            files.iter().try_for_each(|(path, file)| self.claim(batch, path, file))?;
            let shards = if is_bid { versions::clear(batch, id).map(|()| Vec::new())? } else { keys_of(batch, id, last)? };
            let (root, created) = versions::save(batch, id, sequence + 1, &mut TreeNode::assemble(entries)?)?;
            ensure!(
                (marker.allocation_root, marker.file_meta_root) == (Some(root.hash), Some(root.meta_hash)) && root.size <= self.slot.size,
                "allocation_root_mismatch",
                "the delivered tree has the root {}, which is not the marker's, or does not fit the slot",
                root.hash
            );
            let version = Version {
                sequence: sequence + 1,
                marker: marker.clone(),
                owner_key: allocation.owner_public_key,
                root: Some(root),
                made_at: service.env.now.live,
                redeemed: None,
            };
            let difference = Difference { created, retired: shards };
            match is_bid {
                true => versions::add(&mut batch.draft, &version, &difference)?,
                false => service.add_version(batch, &version, &difference, Vec::new(), false)?,
            }
            clear(batch, id)
        })?;
        service.acknowledge()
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

/// Every node of a version.
fn keys_of(
    batch: &WriteBatch,
    allocation: AllocationId,
    version: Option<Version>,
) -> Result<Vec<NodeKey>> {
    let mut nodes = NodeLoader::new(&batch.draft, allocation);
    versions::tree_of(version.and_then(|version| version.root)).walk(
        &RemotePath::root(),
        &mut nodes,
        &mut |_, _| Ok(()),
    )?;
    Ok(nodes.opened)
}

/// Lets go of what a delivery brought. What a version has of it stays.
pub(crate) fn clear(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    for key @ (_, name) in DELIVERED.keys(&batch.draft, DELIVERED.under(&allocation))? {
        batch.release(name)?;
        DELIVERED.delete(&mut batch.draft, &key);
    }
    DELIVERED_BYTES.delete(&mut batch.draft, &allocation);
    batch.discard(staging_name(allocation));
    Ok(DELIVERED_ENTRIES.clear(&mut batch.draft, DELIVERED_ENTRIES.under(&allocation))?)
}

pub(crate) fn lacking(
    service: &Service<'_>,
    caller: &Caller,
    shards: &[SignedShard],
) -> Result<Vec<usize>> {
    let expected = expected(service, caller)?;
    let most = limits::LISTING_ENTRIES;
    if shards.len() > most {
        return Err(Error::too_large(format!("one request may name {most} shards at most")));
    }
    let mut lacking = Vec::new();
    let mut named = BTreeSet::new();
    for (place, shard) in shards.iter().enumerate() {
        let name = name_of(caller.allocation, shard);
        if named.insert(name)
            && !SHARDS.contains(&service.blobber.space, &name)?
            && expected.reuse(service, shard).is_err()
        {
            lacking.push(place);
        }
    }
    Ok(lacking)
}

pub(crate) fn take(service: &Service<'_>, caller: &Caller, parcel: &Parcel) -> Result<()> {
    let expected = expected(service, caller)?;
    let id = caller.allocation;
    match parcel {
        Parcel::Bytes { offset, data } => expected.stage(service, *offset, data.0.clone()),
        Parcel::Seal { shard, pieces } => expected.seal(service, shard, pieces),
        Parcel::Thumbnail { hash, data } => {
            let name = thumbnail_name(id, *hash);
            let size = data.0.len();
            ensure!(
                (1..=limits::THUMBNAIL_BYTES).contains(&size),
                "invalid_upload",
                "a thumbnail has 1 to {} bytes",
                limits::THUMBNAIL_BYTES
            );
            expected.stage(service, 0, data.0.clone())?;
            service.change(|batch| {
                expected.keep(batch, name, size as u64)?;
                Ok(service.blobber.store.seal(&staging_name(id), &name)?)
            })
        }
        Parcel::Entries { first, entries } => service.change(|batch| {
            if entries.len() > PARCEL_ENTRIES
                || first.saturating_add(entries.len() as u64) > ENTRIES
            {
                return Err(Error::too_large(format!(
                    "a parcel may have {PARCEL_ENTRIES} entries at most, and a tree {ENTRIES}"
                )));
            }
            DELIVERED_ENTRIES.clear(&mut batch.draft, DELIVERED_ENTRIES.from(&id, first))?;
            (*first..).zip(entries).for_each(|(place, entry)| {
                DELIVERED_ENTRIES.put(&mut batch.draft, &(id, place), entry)
            });
            Ok(())
        }),
        Parcel::Finish { marker, sequence } => expected.finish(service, marker, *sequence),
    }
}
