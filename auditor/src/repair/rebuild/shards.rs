//! Rebuilds a slot's shards, and sends each to the recipients that lack it.

use std::collections::{BTreeMap, BTreeSet};

use bytes::Bytes;
use holdfast_base::units::MIB;
use holdfast_base::{Hash, Result, ensure};
use holdfast_client::Recipient;
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::Parcel;
use holdfast_protocol::merkle::ShardHasher;
use holdfast_protocol::piece::{Layout, sign_pieces};
use holdfast_protocol::repair::ENCRYPTED;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::File;

use super::{SlotRebuild, TreeEntries, files};
use crate::pieces::Part;
use crate::repair::state::{LOST, REBUILT};

/// No further file is begun in a block once this much has been downloaded, or this many were done.
const BYTES_PER_BLOCK: u64 = 256 * MIB;
const FILES_PER_BLOCK: usize = 5000;

impl SlotRebuild<'_, '_> {
    /// The holders' records of this slot's shard of a file, where the owner's signatures hold.
    fn listed_shards(&self, path: &RemotePath, file: &File) -> impl Iterator<Item = &SignedShard> {
        let code = self.inspection.code;
        let mut records = self.listings.records(path, file);
        // With one data shard, all shards are the same.
        records.retain(|(slot, _)| {
            code.data_shards() == 1 && code.is_linear(file) && self.sources.contains(slot)
        });
        if records.is_empty() {
            records.extend(self.listings.own(path, file).map(|(_, own)| (self.slot, own)));
        }
        let allocation = &self.inspection.view.allocation;
        records
            .into_iter()
            .map(|(_, record)| &record.shard)
            .filter(|shard| allocation.has_signed(shard))
    }

    /// What the owner has signed for this slot's shard of any file with this one's MD5.
    fn signed_shards(&self, path: &RemotePath, file: &File) -> Result<Vec<SignedShard>> {
        let digest = file.shard.actual_file_hash;
        let allocation = &self.inspection.view.allocation;
        let mut found =
            self.context.ask(|chain| chain.signed_shards(self.id, self.slot as u64, digest))?;
        found.retain(|shard| shard.size == file.shard.size && allocation.has_signed(shard));
        found.extend(self.listed_shards(path, file).cloned());
        Ok(found)
    }

    /// Rebuilds what any recipient lacks. Returns the slot's shard of each content that is not lost,
    /// or `None` if there is more to do in the next block.
    pub(super) fn send_shards(
        &mut self,
        entries: &TreeEntries,
        recipients: &mut [Recipient<'_>],
    ) -> Result<Option<BTreeMap<Hash, SignedShard>>> {
        let contents = BTreeMap::from_iter(
            files(entries).map(|(path, file)| (self.listings.content_id(path, file), (path, file))),
        );
        let mut shards = BTreeMap::new();
        for (content, (path, file)) in &contents {
            shards.extend(self.known_shard(*content, path, file)?.map(|shard| (*content, shard)));
        }
        let held = held_by_each(recipients, &shards);
        let is_dry_run = recipients.is_empty();

        let start = self.fetcher.effort.bytes_downloaded;
        let mut done = 0;
        for (content, (path, file)) in contents {
            let key = self.key(content);
            let wanting = recipients
                .iter_mut()
                .zip(&held)
                .filter(|(recipient, held)| recipient.status.is_ok() && !held.contains(&content));
            let mut wanting = Vec::from_iter(wanting.map(|(recipient, _)| recipient));
            let is_needed = !wanting.is_empty()
                || !shards.contains_key(&content)
                || (is_dry_run && !REBUILT.contains(&self.context.draft, &key)?);
            if !is_needed || LOST.contains(&self.context.draft, &key)? {
                continue;
            }
            if done >= FILES_PER_BLOCK
                || self.fetcher.effort.bytes_downloaded - start >= BYTES_PER_BLOCK
            {
                return Ok(None);
            }
            done += 1;
            let signed = self.signed_shards(path, file)?;
            match self.send_shard(path, file, &signed, &mut wanting) {
                Ok(shard) => {
                    REBUILT.put(&mut self.context.draft, &key, &shard);
                    shards.insert(content, shard);
                }
                Err(error) => LOST.put(&mut self.context.draft, &key, &error.to_string()),
            }
        }
        Ok(Some(shards))
    }

    /// The slot's shard of a content, if its roots are known without rebuilding it.
    fn known_shard(
        &self,
        content: Hash,
        path: &RemotePath,
        file: &File,
    ) -> Result<Option<SignedShard>> {
        let rebuilt = REBUILT.get(&self.context.draft, &self.key(content))?;
        Ok(rebuilt.or_else(|| self.listed_shards(path, file).next().cloned()))
    }

    /// The slot's piece of one segment, from k others. The last holder's own is the last resort, and
    /// for an encrypted file the only one.
    fn piece(&mut self, path: &RemotePath, file: &File, segment: u64) -> Result<Bytes> {
        let piece = match self.rebuild_piece(path, file, segment) {
            Ok(piece) => piece,
            Err(error) => self.last_holders_piece(path, file, segment).ok_or(error)?,
        };
        self.fetcher.effort.segments = self.fetcher.effort.segments.saturating_add(1);
        Ok(piece)
    }

    fn rebuild_piece(&mut self, path: &RemotePath, file: &File, segment: u64) -> Result<Bytes> {
        ensure!(self.inspection.code.is_linear(file), "encrypted_file", "{ENCRYPTED}");
        // A slot that is at another version serves the files that it has too.
        let listing = self.listings.records(path, file).into_iter().map(|(slot, _)| slot);
        let sources = Vec::from_iter(listing.filter(|slot| *slot != self.slot));
        let strays =
            Vec::from_iter(sources.iter().copied().filter(|slot| !self.sources.contains(slot)));
        let pieces = self.fetcher.fetch_segment(
            self.inspection,
            path,
            &Part { segment, blocks: None },
            &sources,
            &strays,
        )?;
        self.inspection.code.rebuild(&pieces, self.slot)
    }

    fn last_holders_piece(
        &mut self,
        path: &RemotePath,
        file: &File,
        segment: u64,
    ) -> Option<Bytes> {
        let (path, own) = self.listings.own(path, file)?;
        let fetched =
            self.fetcher.fetch_piece(self.inspection, self.slot, path, &own.shard, segment);
        Some(fetched.ok()?.data)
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
        let shard = SignedShard {
            fixed_merkle_root: fixed.root(),
            ..shard_with_root(file, signed, validation_root)
        };

        let slots = self.inspection.code.shards() as u64;
        let orders = Vec::from_iter(
            (0..layout.segments())
                .map(|segment| self.context.auditor.order(&layout, segment, slots)),
        );
        let seal = Parcel::Seal {
            shard: shard.clone(),
            pieces: sign_pieces(&layout, self.slot, &orders, &validation),
        };
        recipients.iter_mut().for_each(|recipient| recipient.send(&seal));
        Ok(shard)
    }
}

/// The shard with this root and the owner's signature of it. If there is no such signature, the
/// owner missed this slot or signed shards that do not fit together.
fn shard_with_root(file: &File, signed: &[SignedShard], validation_root: Hash) -> SignedShard {
    match signed.iter().find(|shard| shard.validation_root == validation_root) {
        Some(shard) => shard.clone(),
        None => SignedShard {
            validation_root,
            validation_root_signature: Default::default(),
            ..file.shard.clone()
        },
    }
}

/// The contents whose shard each recipient says that it has.
fn held_by_each(
    recipients: &mut [Recipient<'_>],
    shards: &BTreeMap<Hash, SignedShard>,
) -> Vec<BTreeSet<Hash>> {
    let signed = Vec::from_iter(shards.values().cloned());
    let held_by = |recipient: &mut Recipient<'_>| {
        let answers = shards.keys().zip(recipient.lacks(&signed));
        answers.filter(|(_, lacks)| !lacks).map(|(content, _)| *content).collect()
    };
    recipients.iter_mut().map(held_by).collect()
}
