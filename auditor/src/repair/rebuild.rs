//! Rebuilds one slot at the allocation's version, a segment at a time, and sends it on as it goes.
//!
//! Each block starts again from the tree and asks the recipients what they lack, so a write in
//! between costs only its own files.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::units::MIB;
use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, Error, Hash, Result};
use holdfast_client::{Inspection, Recipient, is_linear};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::market::Content;
use holdfast_protocol::merkle::ShardHasher;
use holdfast_protocol::piece::{Action, Layout, sign_pieces};
use holdfast_protocol::repair::{Effort, LOST_FILES_NAMED, LostFile};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, Summary, Thumbnail, TreeNode};

use crate::Shift;
use crate::pieces::Gatherer;
use crate::tables::{LOST, REBUILT};

/// No further file is begun in a block once this much has been downloaded, or this many were done.
const BYTES_PER_BLOCK: u64 = 256 * MIB;
const FILES_PER_BLOCK: usize = 5000;

pub enum Outcome {
    Unfinished,
    /// The recipients that have no error have all of it.
    Whole(Box<Content>),
    /// Some file cannot be rebuilt, so no tree was sent.
    Lost,
}

type Entries = Vec<(RemotePath, TreeNode)>;

/// The same for files that have the same shards.
fn content_of(file: &File) -> Hash {
    Hash::sha256(&[
        &file.shard.actual_file_hash.0,
        &file.shard.size.to_be_bytes(),
        file.encrypted_key.as_bytes(),
    ])
}

fn files(entries: &Entries) -> impl Iterator<Item = (&RemotePath, &File)> {
    entries.iter().filter_map(|(path, node)| {
        if let TreeNode::File(file) = node { Some((path, &**file)) } else { None }
    })
}

struct Job<'j, 'a> {
    shift: &'j mut Shift<'a>,
    inspection: &'j mut Inspection<'a>,
    id: AllocationId,
    slot: usize,
    gatherer: Gatherer,
    /// The other slots that have the version.
    sources: Vec<usize>,
    /// What the slot's last holder can still list, by content.
    own: BTreeMap<Hash, (RemotePath, File)>,
}

/// Does one block's share. The effort that it returns includes `effort`.
pub fn step<'a>(
    shift: &mut Shift<'a>,
    inspection: &mut Inspection<'a>,
    slot: usize,
    recipients: &mut [Recipient<'a>],
    effort: Effort,
) -> Result<(Outcome, Effort)> {
    let gatherer = Gatherer::new(shift, inspection, Action::GetRepair, effort);
    let sources = inspection.sources().into_iter().filter(|source| *source != slot).collect();
    let listed = inspection.entries(slot).unwrap_or_default();
    let own = files(&listed)
        .map(|(path, file)| (content_of(file), (path.clone(), file.clone())))
        .collect();
    let mut job =
        Job { id: inspection.view.allocation.id, shift, inspection, slot, gatherer, sources, own };
    let outcome = job.run(recipients)?;

    let Gatherer { mut effort, bad, .. } = job.gatherer;
    for holder in bad.into_keys().filter_map(|bad| job.inspection.view.slots[bad].holder()) {
        if !effort.bad_holders.contains(&holder) {
            effort.bad_holders.push(holder);
        }
    }
    Ok((outcome, effort))
}

impl Job<'_, '_> {
    fn key(&self, content: Hash) -> (AllocationId, u64, Hash) {
        (self.id, self.slot as u64, content)
    }

    fn lose(&mut self, lost: Vec<LostFile>) -> Outcome {
        let effort = &mut self.gatherer.effort;
        effort.files_lost = lost.len() as u64;
        effort.lost = lost.into_iter().take(LOST_FILES_NAMED).collect();
        Outcome::Lost
    }

    fn run(&mut self, recipients: &mut [Recipient<'_>]) -> Result<Outcome> {
        if self.inspection.version.is_none() {
            return Ok(Outcome::Whole(Box::default()));
        }
        // The slot's own listing comes first, since only that is sure to have its ids.
        let mut guides = self.inspection.sources();
        guides.sort_by_key(|guide| *guide != self.slot);
        let Some(entries) = guides.iter().find_map(|guide| self.inspection.entries(*guide).ok())
        else {
            return Ok(self.lose(vec![LostFile {
                path: RemotePath::root(),
                reason: "no holder can list the files".into(),
            }]));
        };
        let Some(shards) = self.send_shards(&entries, recipients)? else {
            return Ok(Outcome::Unfinished);
        };

        let mut lost = Vec::new();
        for (path, file) in files(&entries) {
            let reason = LOST.get(&self.shift.draft, &self.key(content_of(file)))?;
            lost.extend(reason.map(|reason| LostFile { path: path.clone(), reason }));
        }
        LOST.clear(&mut self.shift.draft, LOST.under(&(self.id, self.slot as u64)))?;
        if !lost.is_empty() {
            return Ok(self.lose(lost));
        }
        (self.gatherer.effort.files_lost, self.gatherer.effort.lost) = Default::default();
        let (mut entries, root, marker) = self.settle_tree(entries, &guides, &shards)?;
        if !recipients.is_empty() {
            self.send_tree(&mut entries, &marker, recipients);
        }
        Ok(Outcome::Whole(
            Content { marker: Some(marker), size: root.size, size_root: Some(root.size_hash) }
                .into(),
        ))
    }

    /// What the owner has signed for this slot's shard of a file.
    fn signed(&self, file: &File) -> Result<Vec<SignedShard>> {
        let like = &file.shard;
        let allocation = &self.inspection.view.allocation;
        let mut found = self
            .shift
            .ask(|chain| chain.signed_shards(self.id, self.slot as u64, like.actual_file_hash))?;
        // With one data shard, all shards are the same.
        found.extend((allocation.data_shards == 1).then(|| like.clone()));
        found.retain(|shard| {
            shard.size == like.size && shard.is_signed_by(&allocation.owner_public_key)
        });
        Ok(found)
    }

    /// Rebuilds what any recipient lacks. Returns the slot's shard of each content that is not lost,
    /// or `None` if there is more to do in the next block.
    fn send_shards(
        &mut self,
        entries: &Entries,
        recipients: &mut [Recipient<'_>],
    ) -> Result<Option<BTreeMap<Hash, SignedShard>>> {
        let contents = BTreeMap::from_iter(
            files(entries).map(|(path, file)| (content_of(file), (path, file))),
        );
        let mut shards = BTreeMap::new();
        for (content, (_, file)) in &contents {
            let own = self.own.get(content).map(|(_, own)| own.shard.clone());
            let known = match REBUILT.get(&self.shift.draft, &self.key(*content))?.or(own) {
                None if is_linear(file) => self.signed(file)?.pop(),
                known => known,
            };
            shards.extend(known.map(|shard| (*content, shard)));
        }
        let known = Vec::from_iter(shards.values().cloned());
        let lacks = recipients.iter_mut().map(|recipient| {
            BTreeMap::from_iter(shards.keys().copied().zip(recipient.lacks(&known)))
        });
        let lacks = Vec::from_iter(lacks);

        let start = self.gatherer.effort.bytes_downloaded;
        let mut done = 0;
        for (content, (path, file)) in contents {
            let key = self.key(content);
            let is_survey = recipients.is_empty();
            let wanting = recipients.iter_mut().zip(&lacks).filter(|(recipient, lacks)| {
                recipient.status.is_ok() && lacks.get(&content) != Some(&false)
            });
            let mut wanting = Vec::from_iter(wanting.map(|(recipient, _)| recipient));
            let is_needed = !wanting.is_empty()
                || !shards.contains_key(&content)
                || (is_survey && !REBUILT.contains(&self.shift.draft, &key)?);
            if !is_needed || LOST.contains(&self.shift.draft, &key)? {
                continue;
            }
            if done >= FILES_PER_BLOCK
                || self.gatherer.effort.bytes_downloaded - start >= BYTES_PER_BLOCK
            {
                return Ok(None);
            }
            done += 1;
            let signed = self.signed(file)?;
            match self.send_shard(path, file, &signed, &mut wanting) {
                Ok(shard) => {
                    REBUILT.put(&mut self.shift.draft, &key, &shard);
                    shards.insert(content, shard);
                }
                Err(error) => LOST.put(&mut self.shift.draft, &key, &error.to_string()),
            }
        }
        Ok(Some(shards))
    }

    /// The slot's piece of one segment, from k others. The last holder's own is the last resort, and
    /// for an encrypted file the only one.
    fn piece(&mut self, path: &RemotePath, file: &File, segment: u64) -> Result<Bytes> {
        let rebuilt = match is_linear(file) {
            true => self.gatherer.gather(self.inspection, path, segment, &self.sources, &[]),
            false => Err(Error::invalid(
                "encrypted_file",
                "its shards were encrypted after coding, so only its owner can rebuild one",
            )),
        };
        let rebuilt = rebuilt.and_then(|pieces| self.inspection.code.rebuild(&pieces, self.slot));
        let piece = match (rebuilt, self.own.get(&content_of(file))) {
            (Err(error), Some((path, own))) => self
                .gatherer
                .own(self.inspection, self.slot, path, &own.shard, segment)
                .map(|own| own.data)
                .map_err(|_| error),
            (rebuilt, _) => rebuilt,
        }?;
        self.gatherer.effort.segments += 1;
        Ok(piece)
    }

    fn send_shard(
        &mut self,
        path: &RemotePath,
        file: &File,
        signed: &[SignedShard],
        recipients: &mut [&mut Recipient<'_>],
    ) -> Result<SignedShard> {
        let layout = Layout::of(&self.inspection.view.allocation, &file.shard);
        let mut hasher = ShardHasher::default();
        for segment in 0..layout.segments() {
            let piece = self.piece(path, file, segment)?;
            hasher.update(&piece);
            let offset = layout.bytes(&layout.blocks(segment)).start;
            recipients.iter_mut().for_each(|recipient| recipient.send_bytes(offset, &piece));
        }
        let (fixed, validation) = hasher.finish();
        let validation_root = validation.root().unwrap_or_default();
        // If the owner signed no such root, it missed this slot or signed shards that do not fit together.
        let own = self.own.get(&content_of(file)).map(|(_, own)| &own.shard);
        let signed =
            signed.iter().chain(own).find(|signed| signed.validation_root == validation_root);
        let unsigned = SignedShard {
            validation_root,
            validation_root_signature: Default::default(),
            ..file.shard.clone()
        };
        let shard =
            SignedShard { fixed_merkle_root: fixed.root(), ..signed.cloned().unwrap_or(unsigned) };

        let slots = self.inspection.code.shards() as u64;
        let orders = Vec::from_iter(
            (0..layout.segments()).map(|segment| self.shift.auditor.order(&layout, segment, slots)),
        );
        let seal = Parcel::Seal {
            shard: shard.clone(),
            pieces: sign_pieces(&layout, self.slot, &orders, &validation),
        };
        recipients.iter_mut().for_each(|recipient| recipient.send(&seal));
        Ok(shard)
    }

    /// The slot's tree and its marker. That is the slot's last marker if some holder's ids give its
    /// root, and otherwise one that this auditor signs.
    fn settle_tree(
        &mut self,
        first: Entries,
        guides: &[usize],
        shards: &BTreeMap<Hash, SignedShard>,
    ) -> Result<(Entries, Summary, WriteMarker)> {
        let id = self.id;
        let slot = self.inspection.view.slots[self.slot].clone();
        let with_own_shards = |mut entries: Entries| {
            for (_, node) in &mut entries {
                if let TreeNode::File(file) = node {
                    file.shard = shards.get(&content_of(file))?.clone();
                }
            }
            let root = TreeNode::assemble(entries.clone())
                .and_then(|tree| tree.summary(id, &RemotePath::root()))
                .ok()?;
            Some((entries, root))
        };
        if let Some(marker) =
            slot.last_write_marker.clone().filter(|_| slot.vacant && guides.contains(&self.slot))
        {
            let mut trees = guides
                .iter()
                .filter_map(|guide| with_own_shards(self.inspection.entries(*guide).ok()?));
            if let Some((entries, root)) =
                trees.find(|(_, root)| Some(root.hash) == marker.allocation_root)
            {
                return Ok((entries, root, marker));
            }
        }
        let (entries, root) = with_own_shards(first).ok_or_else(|| {
            Error::invalid("invalid_listing", "the holders' tree cannot be put together")
        })?;
        let markers = guides
            .iter()
            .filter_map(|guide| self.inspection.view.slots[*guide].last_write_marker.as_ref());
        let marker = WriteMarker {
            allocation_root: Some(root.hash),
            file_meta_root: Some(root.meta_hash),
            allocation_id: id,
            size: root.size.cast_signed(),
            chain_size: root.size.cast_signed(),
            // This sets it apart from any earlier marker for the same tree.
            chain_hash: Some(Hash::sha256(&[&slot.sequence.to_be_bytes()])),
            blobber_id: slot.blobber_id,
            timestamp: markers.map(|marker| marker.timestamp).max().unwrap_or_default(),
            ..WriteMarker::default()
        };
        Ok((entries, root, marker.signed(&self.shift.auditor.keys)))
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
        let others = self.sources.iter().copied().filter(|_| is_linear(file)).filter_map(fetch);
        others
            .take(inspection.code.data_shards())
            .for_each(|(slot, bytes)| pieces[slot] = Some(bytes));
        inspection.code.rebuild(&pieces, self.slot).ok().or_else(|| Some(fetch(self.slot)?.1))
    }

    fn send_tree(
        &self,
        entries: &mut Entries,
        marker: &WriteMarker,
        recipients: &mut [Recipient<'_>],
    ) {
        for (path, node) in entries.iter_mut() {
            let TreeNode::File(file) = node else { continue };
            let rebuilt = self.thumbnail(path, file).zip(file.thumbnail.take());
            file.thumbnail = rebuilt.map(|(bytes, like)| {
                let hash = Thumbnail::hash_of(&bytes, path);
                let parcel = Parcel::Thumbnail { hash, data: Base64(bytes) };
                recipients.iter_mut().for_each(|recipient| recipient.send(&parcel));
                Thumbnail { hash, ..like }
            });
        }
        let sequence = self.inspection.view.slots[self.slot].sequence;
        recipients.iter_mut().for_each(|recipient| recipient.send_tree(entries, marker, sequence));
        for group in self
            .inspection
            .grouped_folders()
            .iter()
            .filter_map(|folder| self.inspection.group(folder))
        {
            recipients.iter_mut().for_each(|recipient| recipient.send_group(&group));
        }
    }
}
