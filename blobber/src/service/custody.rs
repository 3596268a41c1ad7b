//! Answers to owners' and auditors' checks of what it holds.

use holdfast_base::wire::Base64;
use holdfast_base::{Error, Hash, Result, ensure};
use holdfast_protocol::custody::{
    ADMISSION, ADMISSION_CHUNKS, Custody, GroupQuery, HashAhead, Object, Parcel, PieceQuery,
    PieceReply, RangeQuery, SampleQuery, Share, ShareId, SmallUploads, Timed,
};
use holdfast_protocol::files::{Caller, Target};
use holdfast_protocol::group::{Group, Header};
use holdfast_protocol::merkle::{BLOCK_BYTES, ValidationTree, block_count};
use holdfast_protocol::piece::{Action, Layout};
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::spot::{FRESH_FOR, SpotChallenge, SpotResponse, chunk_length};
use holdfast_protocol::tree::{File, TreeNode};
use holdfast_protocol::{RemotePath, TzHash};

use super::access::Reader;
use super::browse::{Browser, FoundNode};
use super::{Service, delivery, groups, small_files};
use crate::state::shards::{PIECES, VALIDATION_TREES, name_of, thumbnail_name};
use crate::state::spot_checks::{self, SAMPLES};

impl Service<'_> {
    fn inspected(
        &self,
        caller: &Caller,
        root: Option<Hash>,
        target: &Target,
    ) -> Result<(Reader, FoundNode)> {
        let reader = self.owner_or_auditor(caller)?;
        let found = Browser::new(self, caller, root)?.find(target, &reader)?;
        Ok((reader, found))
    }

    fn inspected_file(&self, caller: &Caller, object: &Object) -> Result<(Reader, File)> {
        let (reader, found) =
            self.inspected(caller, object.root, &Target::Path(object.path.clone()))?;
        let (_, file) = found.into_file()?;
        Ok((reader, file))
    }

    fn header(&self, caller: &Caller, path: &RemotePath, shard: &SignedShard) -> Result<Header> {
        self.blobber.header(name_of(caller.allocation, shard), path, shard.size)
    }

    fn sampled(&self, caller: &Caller, query: &SampleQuery) -> Result<Vec<u8>> {
        let SpotChallenge { owner, chunk_index, .. } = query.challenge;
        if caller.allocation == ADMISSION {
            self.auditor(caller)?;
            let chunk =
                SAMPLES.get_raw(&self.blobber.space, &chunk_index.into())?.unwrap_or_default();
            return Ok(chunk[query.challenge.span(chunk.len() as u64)?].to_vec());
        }
        let (_, found) = self.inspected(caller, query.root, &Target::Hash(owner))?;
        let (path, file) = found.into_file()?;
        let span = query.challenge.span(chunk_length(file.shard.size, chunk_index))?;
        let start = u64::from(chunk_index) * BLOCK_BYTES as u64;
        self.blobber.read(
            &name_of(caller.allocation, &file.shard),
            &path,
            start + span.start as u64..start + span.end as u64,
        )
    }

    fn use_nonce(&self, challenge: &SpotChallenge) -> Result<()> {
        let now = self.env.now.time;
        ensure!(
            challenge.is_fresh(now),
            "stale_spot_check",
            "a spot check is good for {FRESH_FOR} from its timestamp, and it is now {now}"
        );
        self.blobber.change(|batch| spot_checks::use_nonce(&mut batch.draft, challenge, now))
    }
}

impl Custody for Service<'_> {
    fn spot_check(&self, caller: &Caller, query: &SampleQuery) -> Result<Timed<SpotResponse>> {
        let answer = query.challenge.answer(&self.sampled(caller, query)?, self.blobber.id());
        self.use_nonce(&query.challenge).map(|()| Timed { answer, latency_ms: 0 })
    }

    fn sample(&self, caller: &Caller, query: &SampleQuery) -> Result<Base64> {
        Ok(Base64(self.sampled(caller, query)?.into()))
    }

    fn headers(&self, caller: &Caller, object: &Object) -> Result<Vec<(String, Header)>> {
        let (_, found) = self.inspected(caller, object.root, &Target::Path(object.path.clone()))?;
        if let TreeNode::File(file) = &found.node {
            return Ok(vec![(
                found.path.name().to_owned(),
                self.header(caller, &found.path, &file.shard)?,
            )]);
        }
        let files = Browser::new(self, caller, object.root)?.files_in(&found)?;
        let header = |(path, file): (RemotePath, File)| {
            Some((path.name().to_owned(), self.header(caller, &path, &file.shard).ok()?))
        };
        Ok(files.into_iter().filter_map(header).collect())
    }

    fn hash_ahead(&self, caller: &Caller, query: &HashAhead) -> Result<u64> {
        let Object { root, path } = &query.folder;
        let (_, found) = self.inspected(caller, *root, &Target::Path(path.clone()))?;
        let mut left = query.bytes;
        for (path, file) in Browser::new(self, caller, *root)?.files_in(&found)? {
            let name = name_of(caller.allocation, &file.shard);
            match self.blobber.hash_further(name, &path, file.shard.size, &mut left) {
                Ok(None) => break,
                Err(error) if error.code() != "data_lost" => return Err(error),
                Ok(Some(_)) | Err(_) => {}
            }
        }
        Ok(query.bytes - left)
    }

    fn range_hash(&self, caller: &Caller, query: &RangeQuery) -> Result<TzHash> {
        let RangeQuery { object, range } = query;
        let (_, file) = self.inspected_file(caller, &query.object)?;
        let size = file.shard.size;
        ensure!(
            range.start <= range.end && range.end <= size,
            "invalid_range",
            "the shard of {} has {size} bytes",
            object.path
        );
        self.blobber.hash_range(
            &name_of(caller.allocation, &file.shard),
            &object.path,
            range.clone(),
        )
    }

    fn groups(&self, caller: &Caller, (): &()) -> Result<Vec<RemotePath>> {
        groups::folders(self, caller)
    }

    fn group(&self, caller: &Caller, query: &GroupQuery) -> Result<Option<Group>> {
        let packed = groups::packed(self, caller, query)?;
        Ok(packed.map(|packed| holdfast_store::decode(&packed.0)).transpose()?)
    }

    fn put_group(&self, caller: &Caller, group: &Group) -> Result<()> {
        groups::put(self, caller, group)
    }

    fn packed_group(&self, caller: &Caller, query: &GroupQuery) -> Result<Option<Base64>> {
        groups::packed(self, caller, query)
    }

    fn put_packed_group(&self, caller: &Caller, packed: &Base64) -> Result<()> {
        groups::put(self, caller, &Group::unpack(packed)?)
    }

    fn piece(&self, caller: &Caller, query: &PieceQuery) -> Result<PieceReply> {
        let ring = self.auditor(caller)?;
        let (reader, file) = self.inspected_file(caller, &query.object)?;
        let layout = Layout::of(&reader.held.allocation, &file.shard);
        let blocks = &query.blocks;
        let segment = layout.segment_of(blocks.start);
        query.limit.verify(&ring, (&layout, segment, reader.held.slot.index))?;
        ensure!(
            query.limit.action != Action::Put,
            "invalid_order_limit",
            "the order limit is not one to fetch a piece"
        );
        ensure!(
            blocks.start < blocks.end && blocks.end <= layout.blocks(segment).end,
            "invalid_block",
            "the blocks are not within one segment of the shard"
        );
        let name = name_of(caller.allocation, &file.shard);
        let space = &self.blobber.space;
        let tree = VALIDATION_TREES.get_raw(space, &name)?.map(ValidationTree);
        let data = self.blobber.read(&name, &query.object.path, layout.bytes(blocks))?;
        let proof = tree.map(|tree| tree.prove(blocks.clone(), block_count(file.shard.size)));
        let signed = PIECES.get_or_default(space, &name)?.into_iter().nth(segment as usize);
        Ok(PieceReply { data: Base64(data.into()), proof: proof.unwrap_or_default(), signed })
    }

    fn thumbnail(&self, caller: &Caller, object: &Object) -> Result<Base64> {
        self.auditor(caller)?;
        let (_, file) = self.inspected_file(caller, object)?;
        let thumbnail = file.thumbnail.ok_or_else(|| {
            Error::invalid("invalid_path", format!("{} has no thumbnail", object.path))
        })?;
        let name = thumbnail_name(caller.allocation, thumbnail.hash);
        Ok(Base64(self.blobber.read(&name, &object.path, 0..thumbnail.size)?.into()))
    }

    fn shares(&self, caller: &Caller, after: &Option<ShareId>) -> Result<Vec<(ShareId, Share)>> {
        self.shares_after(caller, *after)
    }

    fn lacking(&self, caller: &Caller, shards: &[SignedShard]) -> Result<Vec<usize>> {
        delivery::lacking(self, caller, shards)
    }

    fn deliver(&self, caller: &Caller, parcel: &Parcel) -> Result<()> {
        delivery::take(self, caller, parcel)
    }

    fn upload_small(&self, caller: &Caller, uploads: &SmallUploads) -> Result<()> {
        small_files::upload(self, caller, uploads)
    }

    fn download_small(&self, caller: &Caller, files: &[Object]) -> Result<Vec<Option<Base64>>> {
        small_files::download(self, caller, files)
    }

    fn keep_samples(&self, caller: &Caller, chunks: &[Base64]) -> Result<()> {
        self.auditor(caller)?;
        ensure!(
            caller.allocation == ADMISSION
                && chunks.len() == ADMISSION_CHUNKS
                && chunks.iter().all(|chunk| chunk.0.len() == BLOCK_BYTES),
            "invalid_samples",
            "admission takes {ADMISSION_CHUNKS} chunks of {BLOCK_BYTES} bytes, under the allocation id of all zeros"
        );
        self.blobber.change(|batch| {
            (0..).zip(chunks).for_each(|(index, chunk)| {
                SAMPLES.put_raw(&mut batch.draft, &index, chunk.0.to_vec())
            });
            Ok(())
        })
    }
}
