//! File bytes. A shard is staged in pieces, then sealed under its final name and never changed.
//! Names are hashes, so nothing a user types becomes a path.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::RwLock;

pub type ShardName = [u8; 32];

/// An open shard.
pub trait Shard: Send {
    /// Fills `buffer` from `offset`, or fails if any of those bytes is missing.
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

pub trait ShardStore: Send + Sync {
    /// Writes one piece of a shard that is not sealed yet. Pieces may come in any order.
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()>;
    /// Makes staged bytes durable under `name`, replacing what was there.
    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()>;
    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>>;
    /// Removing a shard that is not there succeeds.
    fn remove(&self, name: &ShardName) -> io::Result<()>;
    fn names(&self) -> io::Result<Vec<ShardName>>;
}

fn missing() -> io::Error {
    io::Error::new(ErrorKind::NotFound, "the bytes are not stored")
}

/// Disjoint pieces by offset.
type Pieces = BTreeMap<u64, Bytes>;

#[derive(Default)]
pub struct MemoryShards(RwLock<BTreeMap<ShardName, Arc<Pieces>>>);

impl Shard for Arc<Pieces> {
    fn read_at(&mut self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        while !buffer.is_empty() {
            let (start, piece) = self.range(..=offset).next_back().ok_or_else(missing)?;
            let rest = piece.get((offset - start) as usize..).filter(|rest| !rest.is_empty());
            let rest = rest.ok_or_else(missing)?;
            let (head, tail) = buffer.split_at_mut(rest.len().min(buffer.len()));
            head.copy_from_slice(&rest[..head.len()]);
            offset += head.len() as u64;
            buffer = tail;
        }
        Ok(())
    }
}

/// Splits the piece that straddles `at`, if one does.
fn cut(pieces: &mut Pieces, at: u64) {
    if let Some((start, piece)) = pieces.range_mut(..at).next_back()
        && at - start < piece.len() as u64
    {
        let tail = piece.split_off((at - start) as usize);
        pieces.insert(at, tail);
    }
}

impl ShardStore for MemoryShards {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        let mut shards = self.0.write();
        let pieces = Arc::make_mut(shards.entry(*name).or_default());
        let end = offset + bytes.len() as u64;
        cut(pieces, offset);
        cut(pieces, end);
        let covered: Vec<u64> = pieces.range(offset..end).map(|(start, _)| *start).collect();
        for start in covered {
            pieces.remove(&start);
        }
        if !bytes.is_empty() {
            pieces.insert(offset, bytes);
        }
        Ok(())
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        let mut shards = self.0.write();
        let pieces = shards.remove(staged).ok_or_else(missing)?;
        shards.insert(*name, pieces);
        Ok(())
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        Ok(Box::new(self.0.read().get(name).cloned().ok_or_else(missing)?))
    }

    fn remove(&self, name: &ShardName) -> io::Result<()> {
        self.0.write().remove(name);
        Ok(())
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        Ok(self.0.read().keys().copied().collect())
    }
}

/// One file a shard, in a directory that is made on the first write.
pub struct DiskShards(PathBuf);

impl DiskShards {
    pub fn new(directory: PathBuf) -> Self {
        Self(directory)
    }

    fn path(&self, name: &ShardName) -> PathBuf {
        self.0.join(const_hex::encode(name))
    }
}

impl Shard for File {
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        self.read_exact(buffer)
    }
}

impl ShardStore for DiskShards {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        fs::create_dir_all(&self.0)?;
        let mut file =
            OpenOptions::new().create(true).truncate(false).write(true).open(self.path(name))?;
        file.seek(SeekFrom::Start(offset))?;
        file.write_all(&bytes)
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        OpenOptions::new().write(true).open(self.path(staged))?.sync_all()?;
        fs::rename(self.path(staged), self.path(name))?;
        // The rename lives in the directory, which only Unix can open and sync.
        if cfg!(unix) { File::open(&self.0)?.sync_all() } else { Ok(()) }
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        Ok(Box::new(File::open(self.path(name))?))
    }

    fn remove(&self, name: &ShardName) -> io::Result<()> {
        match fs::remove_file(self.path(name)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            result => result,
        }
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        let entries = match fs::read_dir(&self.0) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            entries => entries?,
        };
        let mut names = Vec::new();
        for entry in entries {
            names.extend(const_hex::decode_to_array(entry?.file_name().as_encoded_bytes()));
        }
        names.sort_unstable();
        Ok(names)
    }
}
