//! Streams one file to the holders in a batch, a piece of each shard at a time.

use std::io::BufRead;

use holdfast_base::{Error, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::{Expect, Piece, UploadMeta};
use holdfast_protocol::merkle::BLOCK_BYTES;
use holdfast_protocol::tree::File;
use rayon::prelude::*;

use crate::batch::{Batch, Staged, Writer};
use crate::encode::{Run, Sealed, Sealer, stripe};
use crate::files::TransferProgress;

impl<'a> Batch<'a> {
    /// Uploads all of `reader` with the MIME type and custom metadata of `like`. Returns its length.
    pub fn upload(
        &mut self,
        path: &RemotePath,
        reader: &mut dyn BufRead,
        like: &File,
        progress: &dyn TransferProgress,
    ) -> Result<u64> {
        let meta = UploadMeta {
            filepath: path.to_string(),
            chunk_size: BLOCK_BYTES as u64,
            mimetype: like.mimetype.clone(),
            custom_meta: like.label.custom_meta.clone(),
            ..UploadMeta::default()
        };
        // Auditors need every slot's shard to be signed, those of holders that are away too.
        let code = self.code;
        let for_audits = self.is_audited();
        let is_written = |slot| self.writers.iter().any(|writer| writer.holder.index() == slot);
        let mut sealer =
            Sealer::new((0..code.shards()).map(|slot| for_audits || is_written(slot)), for_audits);

        let striped = stripe(&code, reader, progress, |run| {
            let send =
                || self.each(|writer, connection| writer.send(connection, meta.clone(), run));
            rayon::join(send, || sealer.update(run)).0
        })?;
        let shards = sealer.finish(self.client, &self.allocation, &self.ring, &striped);
        self.each(|writer, connection| {
            let sealed = shards[writer.holder.index()].clone();
            let Sealed { file, pieces, .. } =
                sealed.ok_or_else(|| Error::internal("a shard was sent and not hashed"))?;
            let meta = UploadMeta {
                is_final: true,
                actual_size: file.actual_size,
                actual_hash: Some(file.shard.actual_file_hash),
                actual_file_hash_signature: Some(file.shard.actual_file_hash_signature),
                fixed_merkle_root: Some(file.shard.fixed_merkle_root),
                validation_root: Some(file.shard.validation_root),
                validation_root_signature: Some(file.shard.validation_root_signature),
                pieces,
                ..meta.clone()
            };
            writer.send(connection, meta, &striped.last)?;
            writer.staged.push((path.clone(), Staged::File(file.into())));
            Ok(())
        })?;
        self.written.push((path.clone(), shards));
        Ok(striped.length)
    }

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
    fn send(&self, connection: &str, meta: UploadMeta, run: &Run) -> Result<()> {
        let piece = Piece {
            expect: Expect::Either,
            meta: UploadMeta { upload_offset: run.offset, ..meta },
            bytes: run.pieces[self.holder.index()].clone(),
            thumbnail: None,
        };
        self.holder.ask(|blobber, caller| blobber.upload(caller, connection, piece.clone()))
    }
}
