//! Streams one file to the holders in a batch, a piece of each shard at a time. Small files wait, and go together.

use std::io::BufRead;

use holdfast_base::wire::Base64;
use holdfast_base::{Error, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::{SMALL_FILES, SMALL_SHARD_BYTES, SmallUploads};
use holdfast_protocol::files::{Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::tree::File;
use rayon::prelude::*;

use super::{StagedChange, WriteBatch, Writer};
use crate::TransferProgress;
use crate::encode::{EncodedRun, SealedShard, ShardSealer, StripedFile, stripe};

/// A file whose last run has yet to be sent.
pub(super) struct UnsentFile {
    path: RemotePath,
    meta: UploadMeta,
    sealer: ShardSealer,
    striped: StripedFile,
}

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
            self.send_unsent()?;
            let send =
                || self.each(|writer, connection| writer.send(connection, meta.clone(), run));
            rayon::join(send, || sealer.update(run)).0
        })?;
        let length = striped.length;
        let is_small = striped.layout(&self.allocation).shard_size <= SMALL_SHARD_BYTES;
        if !is_small {
            self.send_unsent()?;
        }
        self.unsent.push(UnsentFile { path: path.clone(), meta, sealer, striped });
        if !is_small || self.unsent.len() == SMALL_FILES {
            self.send_unsent()?;
        }
        Ok(length)
    }

    /// Signs the files that wait, and sends their last runs. They are one file, or all small.
    pub fn send_unsent(&mut self) -> Result<()> {
        let unsent = std::mem::take(&mut self.unsent);
        if unsent.is_empty() {
            return Ok(());
        }
        let client = self.client;
        let layouts = Vec::from_iter(unsent.iter().map(|it| it.striped.layout(&self.allocation)));
        let orders = client.orders(&self.ring, &layouts);
        let seal = |(index, UnsentFile { path, meta, sealer, striped }): (usize, UnsentFile)| {
            let shards = sealer.finish_under(client, &layouts[index], &orders[index], &striped);
            SealedFile { path, meta, last: striped.last, shards }
        };
        let files: Vec<_> = unsent.into_par_iter().enumerate().map(seal).collect();
        self.each(|writer, connection| writer.send_last_runs(connection, &files))?;
        self.written.extend(files.into_iter().map(|file| (file.path, file.shards)));
        Ok(())
    }
}

struct SealedFile {
    path: RemotePath,
    meta: UploadMeta,
    last: EncodedRun,
    shards: Vec<Option<SealedShard>>,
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
    fn send_last_runs(&mut self, connection: &str, files: &[SealedFile]) -> Result<()> {
        let slot = self.holder.index();
        let mut uploads = SmallUploads { connection_id: connection.to_owned(), shards: Vec::new() };
        for SealedFile { path, meta, last, shards } in files {
            let SealedShard { file, pieces, .. } = shards[slot]
                .clone()
                .ok_or_else(|| Error::internal("a shard was sent and not hashed"))?;
            uploads
                .shards
                .push((final_meta(meta, &file, pieces), Base64(last.pieces[slot].clone())));
            self.staged.push((path.clone(), StagedChange::File(file.into())));
        }
        if files.len() > 1 {
            match self.holder.ask_custody(|blobber, caller| blobber.upload_small(caller, &uploads))
            {
                // A blobber of the first release takes them one by one.
                Err(error) if error.code() == "unsupported_route" => {}
                sent => return sent,
            }
        }
        let mut each = uploads.shards.into_iter().zip(files);
        each.try_for_each(|((meta, _), file)| self.send(connection, meta, &file.last))
    }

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
