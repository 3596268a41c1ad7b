//! Puts together a rebuilt slot's tree and marker, and sends them with its thumbnails, groups and shares.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, Error, Hash, Result};
use holdfast_client::Recipient;
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, Summary, Thumbnail, TreeNode};

use super::listings::Listings;
use super::{SlotRebuild, TreeEntries};

/// A holder's listing, with the rebuilt slot's shards in place of that holder's.
pub(super) struct SlotTree {
    pub entries: TreeEntries,
    pub root: Summary,
}

impl SlotTree {
    /// `None` if a file has no shard, or the entries make no tree.
    fn new(
        id: AllocationId,
        mut entries: TreeEntries,
        listings: &Listings,
        shards: &BTreeMap<Hash, SignedShard>,
    ) -> Option<Self> {
        for (path, node) in &mut entries {
            if let TreeNode::File(file) = node {
                file.shard = shards.get(&listings.content_id(path, file))?.clone();
            }
        }
        let tree = TreeNode::assemble(entries.clone()).ok()?;
        let root = tree.summary(id, &RemotePath::root()).ok()?;
        Some(Self { entries, root })
    }
}

impl SlotRebuild<'_, '_> {
    /// The slot's tree and its marker. That is the slot's last marker if some holder's ids give its
    /// root, and otherwise one that this auditor signs.
    pub(super) fn signed_tree(
        &mut self,
        first: TreeEntries,
        listers: &[usize],
        shards: &BTreeMap<Hash, SignedShard>,
    ) -> Result<(SlotTree, WriteMarker)> {
        if let Some(found) = self.tree_of_last_marker(listers, shards) {
            return Ok(found);
        }
        let tree = SlotTree::new(self.id, first, &self.listings, shards).ok_or_else(|| {
            Error::invalid("invalid_listing", "the holders' tree cannot be put together")
        })?;
        let marker = self.attest(&tree.root);
        Ok((tree, marker))
    }

    fn tree_of_last_marker(
        &mut self,
        listers: &[usize],
        shards: &BTreeMap<Hash, SignedShard>,
    ) -> Option<(SlotTree, WriteMarker)> {
        let slot = &self.inspection.view.slots[self.slot];
        if !slot.vacant || slot.version() != self.inspection.version() {
            return None;
        }
        let marker = slot.last_write_marker.clone()?;
        let mut trees = listers.iter().filter_map(|lister| {
            SlotTree::new(self.id, self.listings.agreed(*lister)?, &self.listings, shards)
        });
        let tree = trees.find(|tree| Some(tree.root.hash) == marker.allocation_root)?;
        Some((tree, marker))
    }

    /// This auditor's marker for the whole tree with `root`.
    fn attest(&self, root: &Summary) -> WriteMarker {
        let slot = &self.inspection.view.slots[self.slot];
        let slots = self.inspection.view.slots.iter();
        let current = slots.filter(|slot| slot.version() == self.inspection.version());
        let markers = current.filter_map(|slot| slot.last_write_marker.as_ref());
        let elected = self.inspection.elected.write.map(|write| write.timestamp);
        let marker = WriteMarker {
            allocation_root: Some(root.hash),
            file_meta_root: Some(root.meta_hash),
            allocation_id: self.id,
            size: root.size.cast_signed(),
            chain_size: root.size.cast_signed(),
            // This sets it apart from any earlier marker for the same tree.
            chain_hash: Some(Hash::sha256(&[&slot.sequence.to_be_bytes()])),
            blobber_id: slot.blobber_id,
            timestamp: markers
                .map(|marker| marker.timestamp)
                .chain(elected)
                .max()
                .unwrap_or_default(),
            ..WriteMarker::default()
        };
        marker.signed(&self.context.auditor.keys)
    }

    /// No root covers a thumbnail, so it is rebuilt unchecked, and left out if that fails.
    fn thumbnail(&self, path: &RemotePath, file: &File) -> Option<Bytes> {
        let inspection = &*self.inspection;
        let size = file.thumbnail.as_ref()?.size;
        let fetch = |slot: usize| {
            let object = inspection.object(slot, path);
            let fetched =
                inspection.ask(slot, |blobber, caller| blobber.thumbnail(caller, &object));
            Some((slot, fetched.ok()?.0)).filter(|(_, bytes)| bytes.len() as u64 == size)
        };
        let mut pieces = vec![None; inspection.code.shards()];
        let others = self
            .sources
            .iter()
            .copied()
            .filter(|_| inspection.code.is_linear(file))
            .filter_map(fetch);
        for (slot, bytes) in others.take(inspection.code.data_shards()) {
            pieces[slot] = Some(bytes);
        }
        inspection.code.rebuild(&pieces, self.slot).ok().or_else(|| Some(fetch(self.slot)?.1))
    }

    pub(super) fn send_tree(
        &self,
        entries: &mut TreeEntries,
        marker: &WriteMarker,
        recipients: &mut [Recipient<'_>],
    ) {
        self.send_thumbnails(entries, recipients);
        self.send_shares(recipients);
        let sequence = self.inspection.view.slots[self.slot].sequence;
        recipients.iter_mut().for_each(|recipient| recipient.send_tree(entries, marker, sequence));
        self.send_groups(recipients);
    }

    /// Sends the slot's shard of each thumbnail, and makes `entries` name those.
    fn send_thumbnails(&self, entries: &mut TreeEntries, recipients: &mut [Recipient<'_>]) {
        for (path, node) in entries {
            let TreeNode::File(file) = node else { continue };
            let rebuilt = self.thumbnail(path, file).zip(file.thumbnail.take());
            let Some((bytes, listed)) = rebuilt else { continue };
            let hash = Thumbnail::hash_of(&bytes, path);
            let parcel = Parcel::Thumbnail { hash, data: Base64(bytes) };
            recipients.iter_mut().for_each(|recipient| recipient.send(&parcel));
            file.thumbnail = Some(Thumbnail { hash, ..listed });
        }
    }

    fn send_groups(&self, recipients: &mut [Recipient<'_>]) {
        for folder in self.inspection.grouped_folders() {
            if let Some(group) = self.inspection.group(&folder) {
                recipients.iter_mut().for_each(|recipient| recipient.send_group(&group));
            }
        }
    }
}
