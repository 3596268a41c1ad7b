//! Takes a shard in pieces, in any order, and seals it once it hashes to what the owner signed.

use std::ops::Range;

use bytes::Bytes;
use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Hash, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::{ALL_OPERATIONS, Operation};
use holdfast_protocol::files::{Caller, Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, Kind, Label, Thumbnail};
use holdfast_store::{Draft, ShardName, ShardStore};

use super::Service;
use super::access::HeldSlot;
use super::shard_checks::{check_pieces, merkle_trees};
use crate::state::connections::{
    self, CONNECTIONS, Change, Connection, UPLOADS, Upload, UploadKey, check_metadata, staging_name,
};
use crate::state::nodes::missing;
use crate::state::shards::{WriteBatch, thumbnail_name};

pub(super) fn piece(service: &Service<'_>, caller: &Caller, id: &str, piece: Piece) -> Result<()> {
    take(service, &service.writer(caller)?, id, piece)
}

pub(super) fn take(service: &Service<'_>, held: &HeldSlot, id: &str, piece: Piece) -> Result<()> {
    let piece = CheckedPiece::new(piece, held.allocation.id, id, held)?;
    let key = piece.key;
    let upload = service.change(|batch| stage(service, batch, held, piece))?;
    match upload.complete() {
        Some(shard) => seal(service, held, key, &shard, upload.pieces),
        None => Ok(()),
    }
}

/// A piece that has passed the checks that need no table.
struct CheckedPiece {
    key: UploadKey,
    path: RemotePath,
    expect: Expect,
    /// Where its bytes go in the shard.
    span: Range<u64>,
    bytes: Bytes,
    thumbnail: Option<(Thumbnail, Bytes)>,
    /// Only the final piece describes the file.
    file: Option<File>,
    signed_pieces: Vec<SignedPiece>,
}

impl CheckedPiece {
    fn new(
        piece: Piece,
        allocation: AllocationId,
        connection: &str,
        held: &HeldSlot,
    ) -> Result<Self> {
        let Piece { expect, mut meta, bytes, thumbnail } = piece;
        let path: RemotePath = meta.filepath.parse()?;
        let key = (connections::key(allocation, connection)?, path.lookup_hash(allocation));
        let span = meta.upload_offset..meta.upload_offset.saturating_add(bytes.len() as u64);
        check_limits(&meta, span.end, thumbnail.as_ref().map_or(0, Bytes::len))?;
        let thumbnail = thumbnail.map(|bytes| (described_thumbnail(&meta, &bytes, &path), bytes));
        let signed_pieces = std::mem::take(&mut meta.pieces);
        let file = meta.is_final.then(|| described_file(meta, span.end, held)).transpose()?;
        Ok(Self { key, path, expect, span, bytes, thumbnail, file, signed_pieces })
    }
}

fn check_limits(meta: &UploadMeta, shard_end: u64, thumbnail_size: usize) -> Result<()> {
    let texts = [
        &meta.custom_meta,
        &meta.mimetype,
        &meta.encrypted_key,
        &meta.encrypted_key_point,
        &meta.actual_thumb_hash,
    ];
    texts.into_iter().try_for_each(|text| check_metadata(text))?;
    if shard_end > limits::SHARD_BYTES || thumbnail_size > limits::THUMBNAIL_BYTES {
        let shard = Size(limits::SHARD_BYTES);
        let thumbnail = Size(limits::THUMBNAIL_BYTES as u64);
        return Err(Error::too_large(format!(
            "a shard may be {shard} at most, and a thumbnail's {thumbnail}"
        )));
    }
    Ok(())
}

fn described_thumbnail(meta: &UploadMeta, bytes: &[u8], path: &RemotePath) -> Thumbnail {
    Thumbnail {
        size: bytes.len() as u64,
        hash: Thumbnail::hash_of(bytes, path),
        actual_size: meta.actual_thumb_size,
        actual_hash: meta.actual_thumb_hash.clone(),
    }
}

/// `None` if a root, hash or signature is missing.
fn signed_shard(meta: &UploadMeta, size: u64) -> Option<SignedShard> {
    Some(SignedShard {
        size,
        fixed_merkle_root: meta.fixed_merkle_root?,
        validation_root: meta.validation_root?,
        validation_root_signature: meta.validation_root_signature?,
        actual_file_hash: meta.actual_hash?,
        actual_file_hash_signature: meta.actual_file_hash_signature?,
    })
}

/// The file that a final piece describes, for a shard of `size` bytes.
fn described_file(meta: UploadMeta, size: u64, held: &HeldSlot) -> Result<File> {
    let shard = signed_shard(&meta, size).ok_or_else(|| {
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

/// Stores a piece's bytes, and returns the upload as it is with them.
fn stage(
    service: &Service<'_>,
    batch: &mut WriteBatch,
    held: &HeldSlot,
    piece: CheckedPiece,
) -> Result<Upload> {
    let (connection_key @ (allocation, _), _) = piece.key;
    let mut connection = connections::open(batch, service.env, connection_key)?;
    let mut upload = match UPLOADS.get(&batch.draft, &piece.key)? {
        Some(upload) => upload,
        None => begin(&mut batch.draft, &mut connection, held, &piece)?,
    };
    connection.bytes = connection.bytes.saturating_add(upload.extend_to(piece.span.end));
    let room = Size(held.slot.size);
    ensure!(
        connection.bytes <= room.0,
        "allocation_full",
        "the upload is larger than this blobber's {room} of the allocation"
    );
    upload.receive(piece.span.clone())?;

    let store = &*service.blobber.store;
    let staging = staging_name(&piece.key);
    store.stage(&staging, piece.span.start, piece.bytes)?;
    if let Some((thumbnail, bytes)) = piece.thumbnail {
        store_thumbnail(store, &staging, &thumbnail_name(allocation, thumbnail.hash), bytes)?;
        upload.set_thumbnail(batch, allocation, thumbnail)?;
    }
    if let Some(file) = piece.file {
        upload.set_file(batch, allocation, file)?;
        upload.signed_pieces = piece.signed_pieces;
    }
    CONNECTIONS.put(&mut batch.draft, &connection_key, &connection);
    UPLOADS.put(&mut batch.draft, &piece.key, &upload);
    Ok(upload)
}

/// Adds an upload to its connection when its first piece comes.
fn begin(
    draft: &mut Draft,
    connection: &mut Connection,
    held: &HeldSlot,
    piece: &CheckedPiece,
) -> Result<Upload> {
    let (connection_key @ (allocation, _), _) = piece.key;
    if piece.expect != Expect::Either || held.allocation.file_options != ALL_OPERATIONS {
        let found = connection.kind_at(draft, allocation, &piece.path)?;
        check_target(held, &piece.path, found, piece.expect)?;
    }
    connection.add(draft, connection_key, &Change::Upload(piece.path.clone()))?;
    Ok(Upload::default())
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
        (None, Expect::File) => Err(missing(path)),
        (Some(_), _) => held.allocation.check_allows(Operation::Update),
        (None, _) => held.allocation.check_allows(Operation::Upload),
    }
}

/// A thumbnail comes whole, so it is sealed at once, by way of a staging name beside its shard's.
fn store_thumbnail(
    store: &dyn ShardStore,
    shard_staging: &ShardName,
    name: &ShardName,
    bytes: Bytes,
) -> Result<()> {
    let staging = Hash::sha256(&[shard_staging]).0;
    store.remove(&staging)?;
    store.stage(&staging, 0, bytes)?;
    Ok(store.seal(&staging, name)?)
}

/// Hashes a complete shard outside the lock, and seals it if the upload still has `pieces` pieces.
fn seal(
    service: &Service<'_>,
    held: &HeldSlot,
    key: UploadKey,
    shard: &SignedShard,
    pieces: u64,
) -> Result<()> {
    let store = &*service.blobber.store;
    let staging = staging_name(&key);
    let trees = merkle_trees(store, &staging, shard.size);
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
        upload.mark_sealed();
        UPLOADS.put(&mut batch.draft, &key, &upload);
        Ok(())
    })
}
