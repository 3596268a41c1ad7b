//! File bytes. A shard is staged in pieces, then sealed under its final name and never changed.
//! Names are hashes, so nothing a user types becomes a path.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::RwLock;

use crate::Meter;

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
pub struct MemoryShards {
    shards: RwLock<BTreeMap<ShardName, Arc<Pieces>>>,
    meter: Meter,
}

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

impl MemoryShards {
    pub fn metered(meter: Meter) -> Self {
        Self { shards: RwLock::default(), meter }
    }

    /// Splits the piece that straddles `at`, if one does. The halves are copies, so that a sliver
    /// does not keep a whole piece in memory.
    fn cut(&self, pieces: &mut Pieces, at: u64) {
        if let Some((start, piece)) = pieces.range_mut(..at).next_back()
            && at - start < piece.len() as u64
        {
            let (head, tail) = piece.split_at((at - start) as usize);
            let head = Bytes::copy_from_slice(head);
            let tail = Bytes::copy_from_slice(tail);
            *piece = head;
            pieces.insert(at, tail);
            self.meter.add(0);
        }
    }

    fn release(&self, pieces: Option<Arc<Pieces>>) {
        for piece in pieces.iter().flat_map(|pieces| pieces.values()) {
            self.meter.remove(piece.len());
        }
    }
}

impl ShardStore for MemoryShards {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        let mut shards = self.shards.write();
        let pieces = Arc::make_mut(shards.entry(*name).or_default());
        let end = offset + bytes.len() as u64;
        self.cut(pieces, offset);
        self.cut(pieces, end);
        let covered: Vec<u64> = pieces.range(offset..end).map(|(start, _)| *start).collect();
        for piece in covered.iter().filter_map(|start| pieces.remove(start)) {
            self.meter.remove(piece.len());
        }
        if !bytes.is_empty() {
            self.meter.add(bytes.len());
            pieces.insert(offset, bytes);
        }
        Ok(())
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        let mut shards = self.shards.write();
        let pieces = shards.remove(staged).ok_or_else(missing)?;
        self.release(shards.insert(*name, pieces));
        Ok(())
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        Ok(Box::new(self.shards.read().get(name).cloned().ok_or_else(missing)?))
    }

    fn remove(&self, name: &ShardName) -> io::Result<()> {
        self.release(self.shards.write().remove(name));
        Ok(())
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        Ok(self.shards.read().keys().copied().collect())
    }
}
