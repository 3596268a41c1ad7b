//! A blobber's disk, with damage laid over it. The bytes underneath never change, so a snapshot need
//! not copy them.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::{Draw, Hash, Rate, Result};
use holdfast_blobber::Blobber;
use holdfast_host::NodeId;
use holdfast_protocol::merkle::{BLOCK_BYTES, block_count};
use holdfast_store::{Journal, Shard, ShardName, ShardStore, Space};
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::Fault;
use crate::storage::{DAMAGE, STAGED, Storage};

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Harm {
    Lost,
    /// The block is noise from this seed.
    Noise(u64),
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Damage {
    blocks: BTreeMap<u64, Harm>,
    /// Bits that are flipped, counted through the shard.
    flips: Vec<u64>,
    /// The share of each block that is gone from its middle, and the shard's size.
    #[serde(default)]
    hollow: (Rate, u64),
}

pub(crate) struct Disk {
    store: Box<dyn ShardStore>,
    node: NodeId,
    rows: Space,
    journal: Arc<Journal>,
    /// The staged pieces that some snapshot counts on: their lengths by name and offset.
    pinned: Mutex<BTreeMap<ShardName, BTreeMap<u64, u64>>>,
}

struct Damaged {
    shard: Box<dyn Shard>,
    damage: Damage,
}

impl Shard for Damaged {
    fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.shard.read_at(offset, buffer)?;
        let block_bytes = BLOCK_BYTES as u64;
        let end = offset + buffer.len() as u64;
        for (block, harm) in self.damage.blocks.range(offset / block_bytes..block_count(end)) {
            let Harm::Noise(seed) = harm else {
                return Err(io::Error::other(format!("block {block} is gone")));
            };
            let mut word = u64::MAX;
            let mut noise = Hash::default();
            for at in offset.max(block * block_bytes)..end.min((block + 1) * block_bytes) {
                if word != at / 32 {
                    word = at / 32;
                    noise = Hash::sha256(&[&seed.to_be_bytes(), &(at / 32).to_be_bytes()]);
                }
                // Never zero, so that even a block of one byte is sure to change.
                buffer[(at - offset) as usize] ^= noise.0[at as usize % 32].max(1);
            }
        }
        let (share, size) = self.damage.hollow;
        for start in (offset / block_bytes..block_count(end)).map(|block| block * block_bytes) {
            let length = size.saturating_sub(start).min(block_bytes);
            let first = start + (length - share.of(length)) / 2;
            // Every guess is wrong, which one in 256 would not be.
            for at in offset.max(first)..end.min(first + share.of(length)) {
                buffer[(at - offset) as usize] ^= 0xff;
            }
        }
        for bit in self.damage.flips.iter().filter(|bit| (offset..end).contains(&(*bit / 8))) {
            buffer[(bit / 8 - offset) as usize] ^= 1 << (bit % 8);
        }
        Ok(())
    }
}

impl Disk {
    pub fn new(storage: &Storage, node: NodeId) -> Self {
        Self {
            store: storage.shards(node),
            node,
            rows: storage.own(),
            journal: storage.store.clone(),
            pinned: Mutex::default(),
        }
    }

    /// The bytes as they were written.
    pub fn sound(&self) -> &dyn ShardStore {
        &*self.store
    }

    pub fn is_damaged(&self, name: &ShardName) -> Result<bool> {
        Ok(DAMAGE.contains(&self.rows, &(self.node, *name))?)
    }

    fn mend(&self, name: &ShardName) -> io::Result<()> {
        if !self.is_damaged(name).map_err(io::Error::other)? {
            return Ok(());
        }
        let mut draft = self.rows.draft();
        DAMAGE.delete(&mut draft, &(self.node, *name));
        draft.commit().map_err(io::Error::other)
    }

    /// Keeps a staged piece in place even after its shard is sealed, for a revert to find.
    pub fn pin(&self, name: ShardName, offset: u64, length: u64) {
        let mut pinned = self.pinned.lock();
        let known = pinned.entry(name).or_default().entry(offset).or_default();
        *known = length.max(*known);
    }

    /// One piece as it was written, if it is there. A crash can lose staged bytes.
    pub fn piece(&self, name: &ShardName, offset: u64, length: u64) -> Option<Bytes> {
        let mut bytes = vec![0; length as usize];
        self.store.open(name).ok()?.read_at(offset, &mut bytes).ok().map(|()| bytes.into())
    }

    fn forget_staged(&self, name: &ShardName) -> io::Result<()> {
        let mut draft = self.rows.draft();
        let cleared = STAGED.clear(&mut draft, STAGED.under(&(self.node, *name)));
        cleared.and_then(|()| draft.commit()).map_err(io::Error::other)
    }

    /// Does the damage of one fault to what the blobber holds now.
    pub fn harm(&self, blobber: &Blobber, fault: Fault, draw: &mut Draw) -> Result<()> {
        let shards = blobber.shards()?;
        let sizes = |unit: fn(u64) -> u64| {
            shards.iter().map(|(_, info)| unit(info.size)).collect::<Vec<_>>()
        };
        let mut damage = BTreeMap::<usize, Damage>::new();
        match fault {
            Fault::Lose(share) | Fault::Corrupt(share) => {
                for (shard, block) in spread(&sizes(block_count), share, 1, draw) {
                    let harm = if matches!(fault, Fault::Lose(_)) {
                        Harm::Lost
                    } else {
                        Harm::Noise(draw.word())
                    };
                    damage.entry(shard).or_default().blocks.insert(block, harm);
                }
            }
            Fault::Cheat(_, share) => {
                for (shard, _) in spread(&sizes(|_| 1), share, 0, draw) {
                    let blocks =
                        (0..block_count(shards[shard].1.size)).map(|block| (block, Harm::Lost));
                    damage.entry(shard).or_default().blocks.extend(blocks);
                }
            }
            Fault::Bitrot => {
                for (shard, bit) in spread(&sizes(|size| size * 8), Rate::ZERO, 1, draw) {
                    damage.entry(shard).or_default().flips.push(bit);
                }
            }
            Fault::Partial(share) => {
                for (shard, (_, info)) in shards.iter().enumerate() {
                    damage.entry(shard).or_default().hollow = (share, info.size);
                }
            }
            Fault::ShareCopy | Fault::HashesOnly | Fault::Collude => {
                blobber.hash_shards()?;
                return self.harm(blobber, Fault::Lose(Rate::ONE), draw);
            }
            _ => return blobber.erase(),
        }
        let mut draft = self.rows.draft();
        for (shard, new) in damage {
            DAMAGE.update(&mut draft, &(self.node, shards[shard].0), |old| {
                for (block, harm) in new.blocks {
                    let known = old.blocks.entry(block).or_insert(harm);
                    *known = if matches!(known, Harm::Lost) { Harm::Lost } else { harm };
                }
                old.flips.extend(new.flips);
                old.hollow = old.hollow.max(new.hollow);
            })?;
        }
        Ok(draft.commit()?)
    }
}

/// Picks `share` of all the units, and at least `least`, each as its owner and its place there.
fn spread(units: &[u64], share: Rate, least: u64, draw: &mut Draw) -> Vec<(usize, u64)> {
    let starts: Vec<u64> =
        units.iter().scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
    let total = units.iter().sum();
    let place = |unit: u64| {
        let owner = starts.partition_point(|start| *start <= unit) - 1;
        (owner, unit - starts[owner])
    };
    draw.distinct(share.of(total).max(least), total).into_iter().map(place).collect()
}

impl ShardStore for Disk {
    fn stage(&self, name: &ShardName, offset: u64, bytes: Bytes) -> io::Result<()> {
        let mut draft = self.rows.draft();
        let length = bytes.len() as u64;
        self.store.stage(name, offset, bytes)?;
        let longest = |known: &mut u64| *known = length.max(*known);
        let noted = STAGED.update(&mut draft, &(self.node, *name, offset), longest);
        noted.and_then(|()| draft.commit()).map_err(io::Error::other)
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        self.store.seal(staged, name)?;
        self.forget_staged(staged)?;
        for (offset, length) in self.pinned.lock().get(staged).into_iter().flatten() {
            let piece = self.piece(name, *offset, *length);
            piece.map_or(Ok(()), |piece| self.store.stage(staged, *offset, piece))?;
        }
        self.mend(name)
    }

    fn open(&self, name: &ShardName) -> io::Result<Box<dyn Shard>> {
        let shard = self.store.open(name)?;
        Ok(match DAMAGE.get(&self.rows, &(self.node, *name)).map_err(io::Error::other)? {
            Some(damage) => Box::new(Damaged { shard, damage }),
            None => shard,
        })
    }

    /// A snapshot may still refer to the shard. If so it stays until the next start sweeps it away.
    fn remove(&self, name: &ShardName) -> io::Result<()> {
        self.mend(name)?;
        self.forget_staged(name)?;
        if self.journal.has_snapshots() { Ok(()) } else { self.store.remove(name) }
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        self.store.names()
    }
}
