//! A blobber's shard files, on the disk that they share with the database.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::units::{MIB, Size};
use holdfast_store::{DiskShards, Shard, ShardName, ShardStore, Store};

/// Free space that shards leave to the database, so that a large upload cannot stop the chain.
const RESERVE_BYTES: u64 = 128 * MIB;

/// The free bytes of the disk under `path`, and its size.
#[cfg(unix)]
fn space(path: &Path) -> Option<(u64, u64)> {
    let disk = rustix::fs::statvfs(path).ok().filter(|disk| disk.f_blocks > 0)?;
    Some((disk.f_bavail.saturating_mul(disk.f_frsize), disk.f_blocks.saturating_mul(disk.f_frsize)))
}

#[cfg(not(unix))]
fn space(_: &Path) -> Option<(u64, u64)> {
    None
}

pub(super) struct ShardFiles {
    pub files: DiskShards,
    pub rows: Arc<dyn Store>,
    pub root: PathBuf,
}

impl ShardStore for ShardFiles {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        if let Some((free, size)) = space(&self.root) {
            let reserve = RESERVE_BYTES.min(size / 2);
            if free < reserve + bytes.len() as u64 {
                let cause = format!(
                    "the blobber's disk is full, but for {} that is kept for the database; \
                     free some space or delete files",
                    Size(reserve)
                );
                return Err(io::Error::new(io::ErrorKind::StorageFull, cause));
            }
        }
        self.files.stage(name, offset, bytes)
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        self.files.seal(staged, name)
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        self.files.open(name)
    }

    /// The rows go to the disk first, or a power cut could bring back a row whose file is gone.
    fn remove(&self, name: &ShardName) -> io::Result<()> {
        if !self.files.contains(name) {
            return Ok(());
        }
        self.rows.sync().map_err(io::Error::other)?;
        self.files.remove(name)
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        self.files.names()
    }
}
