//! Takes a shard in pieces, in any order, and seals it once it hashes to what the owner signed.

use std::ops::Range;

use holdfast_base::units::Size;
use holdfast_base::{Error, Hash, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::{ALL_OPERATIONS, Allocation, Operation};
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::{BLOCK_BYTES, FixedTree, ShardHasher, ValidationTree};
use holdfast_protocol::piece::{Layout, SignedPiece};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, Kind, Label, Thumbnail};
use holdfast_store::{ShardName, ShardStore};
use serde::{Deserialize, Serialize};

use crate::Service;
use crate::access::HeldSlot;
use crate::connection::{self, Change, check_metadata};
use crate::shards::{WriteBatch, name_of, thumbnail_name};
use crate::tables::{CONNECTIONS, ConnectionKey, UPLOADS};

/// The most separate stretches of one shard that may wait for the pieces between them.
const WAITING_RANGES: usize = 4096;

type UploadKey = (ConnectionKey, Hash);

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Upload {
    /// The staged bytes, sorted and apart.
    received: Vec<Range<u64>>,
    /// Counts pieces, so that one which lands while the shard is hashed is noticed.
    pieces: u64,
    /// The furthest that any piece has reached.
    reach: u64,
    /// What the final piece said, and whether the bytes were found to match and are sealed.
    file: Option<File>,
    sealed: bool,
    thumbnail: Option<Thumbnail>,
    #[serde(default)]
    signed_pieces: Vec<SignedPiece>,
}

pub(crate) fn staging_name(((allocation, connection), path): &UploadKey) -> ShardName {
    Hash::sha256(&[b"staging", &allocation.0, &connection.0, &path.0]).0
}

impl Upload {
    /// The file, if all of it is here.
    pub fn finished(self) -> Option<File> {
        self.file.filter(|_| self.sealed).map(|file| File { thumbnail: self.thumbnail, ..file })
    }

    pub fn discard(self, batch: &mut WriteBatch, key: UploadKey) -> Result<()> {
        let allocation = key.0.0;
        batch.discard(staging_name(&key));
        self.thumbnail.map_or(Ok(()), |thumbnail| {
            batch.release(thumbnail_name(allocation, thumbnail.hash))
        })?;
        self.file
            .filter(|_| self.sealed)
            .map_or(Ok(()), |file| batch.release(name_of(allocation, &file.shard)))
    }

    fn receive(&mut self, mut span: Range<u64>) -> Result<()> {
        self.received.retain(|known| {
            let apart = known.end < span.start || span.end < known.start;
            if !apart {
                span = span.start.min(known.start)..span.end.max(known.end);
            }
            apart
        });
        self.received.insert(self.received.partition_point(|known| known.start < span.start), span);
        self.pieces += 1;
        match self.received.len() {
            0..=WAITING_RANGES => Ok(()),
            _ => Err(Error::too_large(format!("an upload may have {WAITING_RANGES} gaps at most"))),
        }
    }

    /// The shard that the staged bytes should be, once they are all here.
    fn complete(&self) -> Option<SignedShard> {
        let shard = &self.file.as_ref().filter(|_| !self.sealed)?.shard;
        (self.received.len() == 1 && self.received[0] == (0..shard.size)).then(|| shard.clone())
    }
}

/// The file that a final piece describes, for a shard of `size` bytes.
fn described(meta: UploadMeta, size: u64, held: &HeldSlot) -> Result<File> {
    let shard = (|| {
        Some(SignedShard {
            size,
            fixed_merkle_root: meta.fixed_merkle_root?,
            validation_root: meta.validation_root?,
            validation_root_signature: meta.validation_root_signature?,
            actual_file_hash: meta.actual_hash?,
            actual_file_hash_signature: meta.actual_file_hash_signature?,
        })
    })();
    let shard = shard.ok_or_else(|| {
        Error::invalid("invalid_upload", "the final piece lacks a root, hash or signature")
    })?;
    ensure!(
        shard.is_signed_by(&held.allocation.owner_public_key),
        "invalid_signature",
        "the owner did not sign this shard's roots"
    );
    ensure!(
        size > 0 && meta.chunk_size == BLOCK_BYTES as u64,
        "invalid_upload",
        "a shard has at least one byte, in chunks of {BLOCK_BYTES}"
    );
    ensure!(
        meta.actual_size <= size.saturating_mul(held.allocation.data_shards),
        "invalid_upload",
        "actual_size is more than the shards can hold"
    );
    let UploadMeta {
        custom_meta,
        mimetype,
        encrypted_key,
        encrypted_key_point,
        actual_size,
        chunk_size,
        ..
    } = meta;
    let label = Label { custom_meta, ..Label::default() };
    Ok(File {
        label,
        shard,
        actual_size,
        chunk_size,
        mimetype,
        encrypted_key,
        encrypted_key_point,
        ..File::default()
    })
}

fn check_target(
    held: &HeldSlot,
    path: &RemotePath,
    found: Option<Kind>,
    expect: Expect,
) -> Result<()> {
    // The SDK takes any error that says "duplicate" for a success.
    match (found, expect) {
        (Some(Kind::Folder), _) => {
            Err(Error::invalid("invalid_path", format!("{path} is a folder, not a file")))
        }
        (Some(_), Expect::Nothing) => {
            Err(Error::invalid("file_exists", format!("{path} already exists; update it instead")))
        }
        (None, Expect::File) => Err(connection::missing(path)),
        (Some(_), _) => held.allocation.check_allows(Operation::Update),
        (None, _) => held.allocation.check_allows(Operation::Upload),
    }
}

pub(crate) fn piece(service: &Service<'_>, caller: &Caller, id: &str, piece: Piece) -> Result<()> {
    let held = service.writer(caller)?;
    let allocation = caller.allocation;
    let Piece { expect, mut meta, bytes, thumbnail } = piece;
    let path: RemotePath = meta.filepath.parse()?;
    let key = (connection::key(allocation, id)?, path.lookup_hash(allocation));
    let texts = [
        &meta.custom_meta,
        &meta.mimetype,
        &meta.encrypted_key,
        &meta.encrypted_key_point,
        &meta.actual_thumb_hash,
    ];
    texts.into_iter().try_for_each(|text| check_metadata(text))?;
    let span = meta.upload_offset..meta.upload_offset.saturating_add(bytes.len() as u64);
    if span.end > limits::SHARD_BYTES
        || thumbnail.as_ref().is_some_and(|t| t.len() > limits::THUMBNAIL_BYTES)
    {
        let shard = Size(limits::SHARD_BYTES);
        let thumbnail = Size(limits::THUMBNAIL_BYTES as u64);
        return Err(Error::too_large(format!(
            "a shard may be {shard} at most, and a thumbnail's {thumbnail}"
        )));
    }
    let thumbnail = thumbnail.map(|bytes| {
        let hash = Thumbnail::hash_of(&bytes, &path);
        let actual_size = meta.actual_thumb_size;
        let actual_hash = meta.actual_thumb_hash.clone();
        (Thumbnail { size: bytes.len() as u64, hash, actual_size, actual_hash }, bytes)
    });
    let signed_pieces = std::mem::take(&mut meta.pieces);
    let file = meta.is_final.then(|| described(meta, span.end, &held)).transpose()?;

    let store = &*service.blobber.store;
    let staging = staging_name(&key);
    let complete = service.change(|batch| {
        let mut connection = connection::open(batch, service.env, key.0)?;
        let known = UPLOADS.get(&batch.draft, &key)?;
        if known.is_none() {
            // Looking the path up reads its whole folder, so it is skipped where it cannot matter.
            if expect != Expect::Either || held.allocation.file_options != ALL_OPERATIONS {
                check_target(
                    &held,
                    &path,
                    connection.kind_at(&batch.draft, allocation, &path)?,
                    expect,
                )?;
            }
            connection.add(&mut batch.draft, key.0, &Change::Upload(path.clone()))?;
        }
        let mut upload = known.unwrap_or_default();
        connection.bytes += span.end.saturating_sub(upload.reach);
        upload.reach = upload.reach.max(span.end);
        let room = Size(held.slot.size);
        ensure!(
            connection.bytes <= room.0,
            "allocation_full",
            "the upload is larger than this blobber's {room} of the allocation"
        );
        upload.receive(span.clone())?;
        store.stage(&staging, span.start, bytes)?;
        if let Some((thumbnail, bytes)) = thumbnail {
            let name = thumbnail_name(allocation, thumbnail.hash);
            let staged = Hash::sha256(&[&staging]).0;
            store
                .remove(&staged)
                .and_then(|()| store.stage(&staged, 0, bytes))
                .and_then(|()| store.seal(&staged, &name))?;
            batch.retain(name, thumbnail.size)?;
            upload
                .thumbnail
                .replace(thumbnail)
                .map_or(Ok(()), |old| batch.release(thumbnail_name(allocation, old.hash)))?;
        }
        if let Some(file) = file {
            // A resumed upload may send the end of a shard that is already sealed.
            if let Some(old) =
                upload.file.take().filter(|old| upload.sealed && old.shard != file.shard)
            {
                upload.sealed = false;
                batch.release(name_of(allocation, &old.shard))?;
            }
            upload.file = Some(file);
            upload.signed_pieces = signed_pieces;
        }
        CONNECTIONS.put(&mut batch.draft, &key.0, &connection);
        UPLOADS.put(&mut batch.draft, &key, &upload);
        Ok(upload.complete().map(|shard| (shard, upload.pieces)))
    })?;
    complete.map_or(Ok(()), |(shard, pieces)| seal(service, &held, key, &shard, pieces))
}

/// Checks a shard's order limits and piece hashes, if it comes with any.
pub(crate) fn check_pieces(
    service: &Service<'_>,
    allocation: &Allocation,
    slot: u64,
    shard: &SignedShard,
    pieces: &[SignedPiece],
    tree: &ValidationTree,
) -> Result<()> {
    if pieces.is_empty() {
        return Ok(());
    }
    let layout = Layout::of(allocation, shard);
    let ring = service.env.peers.sharder()?.ring()?;
    let segments = layout.segments();
    ensure!(
        pieces.len() as u64 == segments,
        "invalid_piece_hash",
        "the shard has {segments} pieces, and each needs a hash"
    );
    (0..).zip(pieces).try_for_each(|(segment, piece)| {
        piece.verify(&ring, (&layout, segment, slot), layout.piece_hash(segment, tree)).map(drop)
    })
}

pub(crate) fn hash(
    store: &dyn ShardStore,
    name: &ShardName,
    size: u64,
) -> Result<(FixedTree, ValidationTree)> {
    let mut shard = store.open(name)?;
    let mut hasher = ShardHasher::default();
    let mut buffer = vec![0; size.min(16 * BLOCK_BYTES as u64) as usize];
    for offset in (0..size).step_by(buffer.len()) {
        let length = buffer.len().min((size - offset) as usize);
        shard.read_at(offset, &mut buffer[..length])?;
        hasher.update(&buffer[..length]);
    }
    Ok(hasher.finish())
}

fn seal(
    service: &Service<'_>,
    held: &HeldSlot,
    key: UploadKey,
    shard: &SignedShard,
    pieces: u64,
) -> Result<()> {
    let store = &*service.blobber.store;
    let staging = staging_name(&key);
    let trees = hash(store, &staging, shard.size);
    service.change(|batch| {
        // If another piece came meanwhile, its request does the hashing again.
        let Some(mut upload) =
            UPLOADS.get(&batch.draft, &key)?.filter(|upload| upload.pieces == pieces)
        else {
            return Ok(());
        };
        let trees = trees?;
        let signed = std::mem::take(&mut upload.signed_pieces);
        check_pieces(service, &held.allocation, held.slot.index, shard, &signed, &trees.1)?;
        let name = batch.seal(store, &staging, key.0.0, shard, trees, &signed)?;
        batch.retain(name, shard.size)?;
        upload.sealed = true;
        upload.received = Vec::new();
        UPLOADS.put(&mut batch.draft, &key, &upload);
        Ok(())
    })
}
