//! The shards and files that a blobber has: reading, hashing and listing them.

use std::collections::BTreeSet;
use std::ops::Range;

use holdfast_base::{AllocationId, Error, Result};
use holdfast_protocol::group::Header;
use holdfast_protocol::tree::{File, TreeNode};
use holdfast_protocol::{RemotePath, TzHash};
use holdfast_store::{Draft, ShardName};
use holdfast_tzhash::concat;

use crate::Blobber;
use crate::state::connections::{UPLOADS, staging_name};
use crate::state::nodes::{NodeLoader, tree_of};
use crate::state::shards::{OBJECT_HASHES, PARTIAL_HASHES, SHARDS, ShardInfo};
use crate::state::versions::VERSIONS;

const HASHING_BYTES: u64 = 1 << 20;

impl Blobber {
    /// Bytes of the shard of the file at `path`.
    pub(crate) fn read(
        &self,
        name: &ShardName,
        path: &RemotePath,
        range: Range<u64>,
    ) -> Result<Vec<u8>> {
        let mut data = vec![0; (range.end - range.start) as usize];
        let read =
            self.store.open(name).and_then(|mut shard| shard.read_at(range.start, &mut data));
        read.map(|()| data).map_err(|error| {
            Error::invalid("data_lost", format!("it cannot read its shard of {path}: {error}"))
        })
    }

    pub(crate) fn hash_range(
        &self,
        name: &ShardName,
        path: &RemotePath,
        range: Range<u64>,
    ) -> Result<TzHash> {
        let mut hasher = holdfast_tzhash::Hasher::default();
        for start in range.clone().step_by(HASHING_BYTES as usize) {
            hasher.update(&self.read(name, path, start..range.end.min(start + HASHING_BYTES))?);
        }
        Ok(hasher.finish())
    }

    /// Goes on with a shard's homomorphic hash for at most `left` bytes, and gives it once it is whole. That is
    /// computed only when it is asked for, so that an upload costs nothing more.
    pub(crate) fn hash_further(
        &self,
        name: ShardName,
        path: &RemotePath,
        size: u64,
        left: &mut u64,
    ) -> Result<Option<TzHash>> {
        if let Some(hash) = OBJECT_HASHES.get(&self.space, &name)? {
            return Ok(Some(hash));
        }
        let (start, before) = PARTIAL_HASHES.get_or_default(&self.space, &name)?;
        let end = size.min(start.saturating_add(*left));
        let hash = concat([before, self.hash_range(&name, path, start..end)?]);
        *left -= end.saturating_sub(start);
        let note = |draft: &mut Draft| {
            if end < size {
                return PARTIAL_HASHES.put(draft, &name, &(end, hash));
            }
            PARTIAL_HASHES.delete(draft, &name);
            OBJECT_HASHES.put(draft, &name, &hash);
        };
        self.change(|batch| batch.annotate(name, note))?;
        Ok((end == size).then_some(hash))
    }

    pub(crate) fn header(&self, name: ShardName, path: &RemotePath, size: u64) -> Result<Header> {
        let hash = self.hash_further(name, path, size, &mut size.clone())?;
        Ok(Header { size, hash: hash.unwrap_or_default() })
    }

    /// Whether it keeps no version and no shard. Its disk may still have bytes that a snapshot needs.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(VERSIONS.keys(&self.space, VERSIONS.all().limit(1))?.is_empty()
            && SHARDS.keys(&self.space, SHARDS.all().limit(1))?.is_empty())
    }

    /// Computes the header of every shard that it can read, ahead of being asked.
    pub fn hash_shards(&self) -> Result<()> {
        self.shards()?.into_iter().try_for_each(|(name, info)| {
            match self.header(name, &RemotePath::root(), info.size) {
                Err(error) if error.code() != "data_lost" => Err(error),
                _ => Ok(()),
            }
        })
    }

    /// Every sealed shard that something refers to.
    pub fn shards(&self) -> Result<Vec<(ShardName, ShardInfo)>> {
        Ok(SHARDS.rows(&self.space, SHARDS.all())?)
    }

    /// The allocation and sequence number of each version that it keeps, in order.
    pub fn versions(&self) -> Result<Vec<(AllocationId, u64)>> {
        Ok(VERSIONS.keys(&self.space, VERSIONS.all())?)
    }

    /// Every file of one version, or `None` if that version is not kept.
    pub fn files(
        &self,
        allocation: AllocationId,
        sequence: u64,
    ) -> Result<Option<Vec<(RemotePath, File)>>> {
        let version = VERSIONS.get(&self.space, &(allocation, sequence))?;
        let Some(version) = version.filter(|version| !version.is_emptied) else {
            return Ok(None);
        };
        let mut files = Vec::new();
        tree_of(version.root).walk(
            &RemotePath::root(),
            &mut NodeLoader::new(&self.space, allocation),
            &mut |path, node| {
                if let TreeNode::File(file) = node {
                    files.push((path.clone(), (**file).clone()));
                }
                Ok(())
            },
        )?;
        Ok(Some(files))
    }

    /// Removes bytes that no table knows of, which a crash can leave. A delivery's unfinished shard is
    /// among them, unless it `is_spared`.
    pub fn sweep(&self, is_spared: impl Fn(ShardName) -> Result<bool>) -> Result<()> {
        let _writing = self.writing.lock();
        let uploads = UPLOADS.keys(&self.space, UPLOADS.all())?;
        let staged = BTreeSet::from_iter(uploads.iter().map(staging_name));
        for name in self.store.names()? {
            if !staged.contains(&name) && !SHARDS.contains(&self.space, &name)? && !is_spared(name)?
            {
                self.store.remove(&name)?;
            }
        }
        Ok(())
    }
}
