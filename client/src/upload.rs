//! Streams one file to the holders in a batch, a piece of each shard at a time.

use std::io::{BufRead, Read};

use bytes::Bytes;
use holdfast_protocol::calls::SignedShard;
use holdfast_protocol::files::{Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::{BLOCK_BYTES, ShardHasher};
use holdfast_protocol::tree::File;
use holdfast_protocol::{FileDigest, RemotePath, Result};
use md5::{Digest, Md5};
use rayon::prelude::*;

use crate::batch::{Batch, Staged, Writer};
use crate::download::EMPTY_FILE;
use crate::files::Progress;

impl Batch<'_> {
    /// Uploads all of `reader` with the MIME type and custom metadata of `like`. Returns its length.
    pub fn upload(
        &mut self,
        path: &RemotePath,
        reader: &mut dyn BufRead,
        like: &File,
        progress: &dyn Progress,
    ) -> Result<u64> {
        let capacity = self.code.blocks_per_piece() * self.code.data_shards() * BLOCK_BYTES;
        let mut meta = UploadMeta {
            filepath: path.to_string(),
            chunk_size: BLOCK_BYTES as u64,
            mimetype: like.mimetype.clone(),
            custom_meta: like.label.custom_meta.clone(),
            ..UploadMeta::default()
        };
        let (mut digest, mut length, mut bytes) = (Md5::new(), 0, Vec::new());
        loop {
            bytes.clear();
            let count = reader.take(capacity as u64).read_to_end(&mut bytes)? as u64;
            length += count;
            if reader.fill_buf()?.is_empty() {
                digest.update(&bytes);
                if length == 0 {
                    bytes.extend(EMPTY_FILE.as_bytes());
                }
                meta.actual_size = length.max(bytes.len() as u64);
                self.finish_upload(
                    path,
                    meta,
                    FileDigest(digest.finalize().into()),
                    self.code.encode(&bytes)?,
                )?;
                progress.advance(count);
                return Ok(length);
            }
            let send = || {
                let pieces = self.code.encode(&bytes)?;
                self.each(|writer, connection| {
                    let bytes = &pieces[writer.holder.index()];
                    writer.hasher.update(bytes);
                    writer.send(connection, &meta, bytes)
                })
            };
            rayon::join(send, || digest.update(&bytes)).0?;
            meta.upload_offset += count / self.code.data_shards() as u64;
            progress.advance(count);
        }
    }

    /// Sends each shard's last piece, with its roots and the owner's signatures.
    fn finish_upload(
        &mut self,
        path: &RemotePath,
        meta: UploadMeta,
        digest: FileDigest,
        pieces: Vec<Bytes>,
    ) -> Result<()> {
        let keys = self.client.keys;
        let digest_signature = keys.sign(&digest.0);
        self.each(|writer, connection| {
            let bytes = &pieces[writer.holder.index()];
            writer.hasher.update(bytes);
            let (fixed, validation) = std::mem::take::<ShardHasher>(&mut writer.hasher).finish();
            let mut shard = SignedShard {
                size: meta.upload_offset + bytes.len() as u64,
                fixed_merkle_root: fixed.root(),
                validation_root: validation.root().unwrap_or_default(),
                actual_file_hash: digest,
                actual_file_hash_signature: digest_signature,
                ..SignedShard::default()
            };
            shard.validation_root_signature = keys.sign(&shard.signed_root());
            let meta = UploadMeta {
                is_final: true,
                actual_hash: Some(digest),
                actual_file_hash_signature: Some(digest_signature),
                fixed_merkle_root: Some(shard.fixed_merkle_root),
                validation_root: Some(shard.validation_root),
                validation_root_signature: Some(shard.validation_root_signature),
                ..meta.clone()
            };
            writer.send(connection, &meta, bytes)?;
            let file = File {
                shard,
                actual_size: meta.actual_size,
                chunk_size: meta.chunk_size,
                ..File::default()
            };
            writer.staged.push((path.clone(), Staged::File(file.into())));
            Ok(())
        })
    }
}

impl<'a> Batch<'a> {
    /// Does something with every holder at once, and goes on without those for which it fails.
    pub fn each(
        &mut self,
        work: impl Fn(&mut Writer<'a>, &str) -> Result<()> + Sync,
    ) -> Result<()> {
        let results =
            self.writers.par_iter_mut().map(|writer| work(writer, &self.connection)).collect();
        self.keep(results)
    }
}

impl Writer<'_> {
    fn send(&self, connection: &str, meta: &UploadMeta, bytes: &Bytes) -> Result<()> {
        let piece = Piece {
            expect: Expect::Either,
            meta: meta.clone(),
            bytes: bytes.clone(),
            thumbnail: None,
        };
        self.holder.ask(|blobber, caller| blobber.upload(caller, connection, piece.clone()))
    }
}
