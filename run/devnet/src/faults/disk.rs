//! A blobber's disk, with damage laid over it. The bytes underneath never change, so a snapshot need
//! not copy them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display};
use std::io;
use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::{AllocationId, Draw, Rate, Result};
use holdfast_blobber::{Blobber, shard_name, shard_row};
use holdfast_host::NodeId;
use holdfast_protocol::RemotePath;
use holdfast_protocol::merkle::block_count;
use holdfast_store::{Journal, Shard, ShardName, ShardStore, Space, Table, View};
use parking_lot::Mutex;

use super::damage::{Damage, DamagedShard, Harm};
use crate::storage::Storage;

const DAMAGE: Table<(NodeId, ShardName), Damage> = Table::new(0x06);
/// The length of each piece of an upload that is not sealed yet, by its offset.
pub(crate) const STAGED: Table<(NodeId, ShardName, u64), u64> = Table::new(0x08);

/// What a fault takes from a blobber's disk. A share is of all that it holds.
#[derive(Clone, Copy)]
pub(crate) enum DataLoss {
    Blocks(Rate),
    BlocksToNoise(Rate),
    MiddleOfBlocks(Rate),
    Shards(Rate),
    OneBit,
    /// Every byte, after its homomorphic hashes have been worked out.
    AllButHashes,
    /// Its tables too.
    Everything,
}

/// The files that a fault is to take from. With neither field it takes from all that a blobber holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FaultAim {
    pub allocation: Option<AllocationId>,
    /// A file or a folder.
    pub path: Option<RemotePath>,
}

impl Display for FaultAim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.iter().try_for_each(|path| write!(f, " at {path}"))?;
        self.allocation.iter().try_for_each(|id| write!(f, " in allocation {}", id.short()))
    }
}

impl FaultAim {
    /// The shards of those files, in every version that the blobber keeps.
    pub(crate) fn shards(&self, blobber: &Blobber) -> Result<BTreeSet<ShardName>> {
        let mut names = BTreeSet::new();
        for (allocation, sequence) in blobber.versions()? {
            if self.allocation.is_some_and(|wanted| wanted != allocation) {
                continue;
            }
            for (path, file) in blobber.files(allocation, sequence)?.unwrap_or_default() {
                if file.shard.size > 0
                    && self.path.as_ref().is_none_or(|wanted| path.is_within(wanted))
                {
                    names.insert(shard_name(allocation, &file.shard));
                }
            }
        }
        Ok(names)
    }
}

pub(crate) struct Disk {
    store: Box<dyn ShardStore>,
    node: NodeId,
    rows: Space,
    journal: Arc<Journal>,
    /// The staged pieces that some snapshot counts on: their lengths by name and offset.
    pinned: Mutex<BTreeMap<ShardName, BTreeMap<u64, u64>>>,
    /// The names that were written since the last snapshot or revert, while there is a snapshot.
    written: Mutex<BTreeSet<ShardName>>,
}

impl Disk {
    pub fn new(storage: &Storage, node: NodeId) -> Self {
        Self {
            store: storage.shards(node),
            node,
            rows: storage.own(),
            journal: storage.store.clone(),
            pinned: Mutex::default(),
            written: Mutex::default(),
        }
    }

    /// The bytes as they were written.
    pub fn sound(&self) -> &dyn ShardStore {
        &*self.store
    }

    pub fn is_damaged(&self, name: &ShardName) -> Result<bool> {
        Ok(DAMAGE.contains(&self.rows, &(self.node, *name))?)
    }

    /// For each block of a shard, whether no fault has touched it.
    pub fn intact_blocks(&self, name: &ShardName, size: u64) -> Result<Vec<bool>> {
        let damage = DAMAGE.get_or_default(&self.rows, &(self.node, *name))?;
        Ok((0..block_count(size)).map(|block| !damage.touches(block)).collect())
    }

    pub fn bytes_kept(&self, name: &ShardName, size: u64) -> Result<u64> {
        Ok(DAMAGE.get_or_default(&self.rows, &(self.node, *name))?.bytes_kept(size))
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

    pub fn unpin(&self) {
        self.pinned.lock().clear();
    }

    fn note_written(&self, name: &ShardName) {
        if self.journal.has_snapshots() {
            self.written.lock().insert(*name);
        }
    }

    pub fn forget_written(&self) {
        self.written.lock().clear();
    }

    /// Whether a snapshot has a row for a shard that has none now, or counts on these staged bytes.
    fn is_in_a_snapshot(&self, name: &ShardName) -> bool {
        self.pinned.lock().contains_key(name) || self.journal.remembers(&self.row_of(name))
    }

    fn row_of(&self, name: &ShardName) -> Vec<u8> {
        Space::stored_key(&self.node.to_string(), &shard_row(name))
    }

    /// After a revert, removes the bytes that were written since and that nothing needs.
    pub fn remove_reverted(&self) -> Result<()> {
        for name in std::mem::take(&mut *self.written.lock()) {
            if self.journal.get(&self.row_of(&name))?.is_none() && !self.is_in_a_snapshot(&name) {
                self.store.remove(&name)?;
            }
        }
        Ok(())
    }

    /// Removes every shard, unless a snapshot may need it.
    pub fn empty(&self) -> Result<()> {
        Ok(self.names()?.iter().try_for_each(|name| self.remove(name))?)
    }

    /// Takes `loss` from what the blobber holds now, or from `only` these shards.
    pub fn lose(
        &self,
        blobber: &Blobber,
        loss: DataLoss,
        only: Option<&BTreeSet<ShardName>>,
        draw: &mut Draw,
    ) -> Result<()> {
        let mut shards = blobber.shards()?;
        shards.retain(|(name, _)| only.is_none_or(|only| only.contains(name)));
        let sizes = Vec::from_iter(shards.iter().map(|(_, info)| info.size));
        let units = |in_shard: fn(u64) -> u64| Vec::from_iter(sizes.iter().copied().map(in_shard));
        let mut damage = BTreeMap::<usize, Damage>::new();
        match loss {
            DataLoss::Blocks(share) => {
                for (shard, block) in spread(&units(block_count), share, 1, draw) {
                    damage.entry(shard).or_default().blocks.insert(block, Harm::Lost);
                }
            }
            DataLoss::BlocksToNoise(share) => {
                for (shard, block) in spread(&units(block_count), share, 1, draw) {
                    damage.entry(shard).or_default().blocks.insert(block, Harm::Noise(draw.word()));
                }
            }
            DataLoss::MiddleOfBlocks(share) => {
                for (shard, size) in sizes.iter().enumerate() {
                    damage.entry(shard).or_default().hollow = (share, *size);
                }
            }
            DataLoss::Shards(share) => {
                for (shard, _) in spread(&units(|_| 1), share, 0, draw) {
                    damage.insert(shard, Damage::all_of(sizes[shard]));
                }
            }
            DataLoss::OneBit => {
                for (shard, bit) in spread(&units(|size| size * 8), Rate::ZERO, 1, draw) {
                    damage.entry(shard).or_default().flips.push(bit);
                }
            }
            DataLoss::AllButHashes => {
                blobber.hash_shards()?;
                return self.lose(blobber, DataLoss::Blocks(Rate::ONE), only, draw);
            }
            DataLoss::Everything if only.is_some() => {
                return self.lose(blobber, DataLoss::Shards(Rate::ONE), only, draw);
            }
            DataLoss::Everything => return blobber.erase(),
        }
        self.add_damage(damage.into_iter().map(|(shard, new)| (shards[shard].0, new)))
    }

    /// Loses these shards, which have these sizes.
    pub fn drop_shards(&self, shards: &[(ShardName, u64)]) -> Result<()> {
        self.add_damage(shards.iter().map(|(name, size)| (*name, Damage::all_of(*size))))
    }

    fn add_damage(&self, damage: impl Iterator<Item = (ShardName, Damage)>) -> Result<()> {
        let mut draft = self.rows.draft();
        for (name, new) in damage {
            DAMAGE.update(&mut draft, &(self.node, name), |old| old.add(new))?;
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
        self.note_written(name);
        self.store.stage(name, offset, bytes)?;
        let longest = |known: &mut u64| *known = length.max(*known);
        let noted = STAGED.update(&mut draft, &(self.node, *name, offset), longest);
        noted.and_then(|()| draft.commit()).map_err(io::Error::other)
    }

    fn seal(&self, staged: &ShardName, name: &ShardName) -> io::Result<()> {
        self.note_written(name);
        self.store.seal(staged, name)?;
        self.written.lock().remove(staged);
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
            Some(damage) => Box::new(DamagedShard { shard, damage }),
            None => shard,
        })
    }

    /// A snapshot may still refer to the shard. If so it stays until that is freed.
    fn remove(&self, name: &ShardName) -> io::Result<()> {
        self.mend(name)?;
        self.forget_staged(name)?;
        self.written.lock().remove(name);
        if self.is_in_a_snapshot(name) { Ok(()) } else { self.store.remove(name) }
    }

    fn names(&self) -> io::Result<Vec<ShardName>> {
        self.store.names()
    }
}
