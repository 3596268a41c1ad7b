//! Streams one file to the holders in a batch, a piece of each shard at a time.

use std::io::BufRead;

use holdfast_base::{Error, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::tree::File;

use super::{StagedChange, WriteBatch, Writer};
use crate::TransferProgress;
use crate::encode::{EncodedRun, SealedShard, ShardSealer, stripe};

impl WriteBatch<'_> {
    /// Uploads all of `reader` with the MIME type and custom metadata of `template`.
    /// Returns its length.
    pub fn upload(
        &mut self,
        path: &RemotePath,
        reader: &mut dyn BufRead,
        template: &File,
        progress: &dyn TransferProgress,
    ) -> Result<u64> {
        let meta = UploadMeta {
            filepath: path.to_string(),
            chunk_size: BLOCK_BYTES as u64,
            mimetype: template.mimetype.clone(),
            custom_meta: template.label.custom_meta.clone(),
            ..UploadMeta::default()
        };
        // Auditors need every slot's shard to be signed, those of holders that are away too.
        let code = self.code;
        let for_audits = self.is_audited();
        let is_written = |slot| self.writers.iter().any(|writer| writer.holder.index() == slot);
        let mut sealer = ShardSealer::new(
            (0..code.shards()).map(|slot| for_audits || is_written(slot)),
            for_audits,
        );

        let striped = stripe(&code, reader, progress, |run| {
            let send =
                || self.each(|writer, connection| writer.send(connection, meta.clone(), run));
            rayon::join(send, || sealer.update(run)).0
        })?;
        let shards = sealer.finish(self.client, &self.allocation, &self.ring, &striped);
        self.each(|writer, connection| {
            let sealed = shards[writer.holder.index()].clone();
            let SealedShard { file, pieces, .. } =
                sealed.ok_or_else(|| Error::internal("a shard was sent and not hashed"))?;
            writer.send(connection, final_meta(&meta, &file, pieces), &striped.last)?;
            writer.staged.push((path.clone(), StagedChange::File(file.into())));
            Ok(())
        })?;
        self.written.push((path.clone(), shards));
        Ok(striped.length)
    }
}

/// What goes with a shard's last piece: its roots and the owner's signatures.
fn final_meta(meta: &UploadMeta, file: &File, pieces: Vec<SignedPiece>) -> UploadMeta {
    UploadMeta {
        is_final: true,
        actual_size: file.actual_size,
        actual_hash: Some(file.shard.actual_file_hash),
        actual_file_hash_signature: Some(file.shard.actual_file_hash_signature),
        fixed_merkle_root: Some(file.shard.fixed_merkle_root),
        validation_root: Some(file.shard.validation_root),
        validation_root_signature: Some(file.shard.validation_root_signature),
        pieces,
        ..meta.clone()
    }
}

impl Writer<'_> {
    fn send(&self, connection: &str, meta: UploadMeta, run: &EncodedRun) -> Result<()> {
        let piece = Piece {
            expect: Expect::Either,
            meta: UploadMeta { upload_offset: run.offset, ..meta },
            bytes: run.pieces[self.holder.index()].clone(),
            thumbnail: None,
        };
        self.holder.ask(|blobber, caller| blobber.upload(caller, connection, piece.clone()))
    }
}
