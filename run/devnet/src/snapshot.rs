//! Going back in time, and carrying a whole network in a file.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use holdfast_base::{Error, Hash, Result, ensure, limits};
use holdfast_host::directory::{DEVNET_SPACE, FORMAT, check_format};
use holdfast_host::{Identity, NodeKind, Status};
use holdfast_store::{
    MemoryStore, Scan, ShardName, ShardStore, Space, Store, View, decode, encode,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Network;
use crate::faults::STAGED;
use crate::network::Snapshots;
use crate::roster::{ROSTER, Roster};
use crate::schedule::Schedule;

const MAX_SNAPSHOTS: usize = 100_000;
const MAGIC: &[u8] = b"holdfast state\n";
const PIECE_BYTES: u64 = 16 << 20;

/// A point that a network can go back to, any number of times, until it is freed or its process ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct SnapshotId(pub u64);

/// A state file is [`MAGIC`], the format as eight big-endian bytes, the SHA-256 of the rest, and this.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedState {
    pub identity: Identity,
    rows: Vec<(Bytes, Bytes)>,
    schedule: Schedule,
    /// For each blobber, its shards in pieces.
    shards: Vec<Vec<(Hash, Vec<Bytes>)>>,
    /// The pieces of uploads under way, each with its blobber, name and offset.
    #[serde(default)]
    staged: Vec<(usize, Hash, u64, Bytes)>,
}

impl Network {
    /// Costs nothing now. From here on each row's old value is kept, and so is each shard that it has.
    pub fn snapshot(&self) -> Result<SnapshotId> {
        let _configuring = self.configuring.lock();
        let _paused = self.pause();
        let mut snapshots = self.snapshots.lock();
        if snapshots.kept.len() >= MAX_SNAPSHOTS {
            return Err(Error::too_large(format!(
                "a network keeps {MAX_SNAPSHOTS} snapshots at most; free one, or revert to one many times"
            )));
        }
        self.storage.memory.check_room()?;
        for ((node, name, offset), length) in STAGED.rows(&self.own, STAGED.all())? {
            self.nodes.disks[node.index].pin(name, offset, length);
        }
        self.nodes.forget_written();
        let schedule = self.schedule.lock().clone();
        self.storage.memory.meter.add(room_for(&schedule));
        let id = self.storage.store.snapshot() as u64 + 1;
        snapshots.kept.insert(id, schedule);
        snapshots.last_id = id;
        self.log(format_args!("snapshot {id} is taken"));
        Ok(SnapshotId(id))
    }

    /// Ends any run of mining that is under way.
    pub fn revert(&self, id: SnapshotId) -> Result<Status> {
        let _configuring = self.configuring.lock();
        let _paused = self.pause();
        let snapshots = self.snapshots.lock();
        let schedule = snapshots.kept.get(&id.0).ok_or_else(|| no_snapshot(id, &snapshots))?;
        self.stop_mining();
        self.activity.restart();
        self.storage.store.revert(id.0 as usize - 1)?;
        *self.schedule.lock() = schedule.clone();
        self.reload()?;
        self.nodes.remove_reverted()?;
        self.log(format_args!("the network is back at snapshot {}", id.0));
        self.sync().map(|()| self.status())
    }

    /// Frees the rows and the shards that only this snapshot needs.
    pub fn free_snapshot(&self, id: SnapshotId) -> Result<()> {
        let _paused = self.pause();
        let mut snapshots = self.snapshots.lock();
        let Some(schedule) = snapshots.kept.remove(&id.0) else {
            return Err(no_snapshot(id, &snapshots));
        };
        self.storage.memory.meter.remove(room_for(&schedule));
        self.storage.store.release(id.0 as usize - 1)?;
        if snapshots.kept.is_empty() {
            self.nodes.unpin();
            self.nodes.forget_written();
        }
        self.sweep()
    }

    /// Removes the bytes that nothing needs. Uploads and deliveries that are under way go on.
    pub(crate) fn sweep(&self) -> Result<()> {
        let staged = STAGED.keys(&self.own, STAGED.all())?;
        self.nodes.sweep(&staged.into_iter().map(|(node, name, _)| (node, name)).collect())
    }

    /// The whole network, as a file for `--load-state`.
    pub fn save_state(&self) -> Result<Vec<u8>> {
        let body = encode(&self.saved_state()?);
        Ok([MAGIC, &FORMAT.to_be_bytes(), &Hash::sha256(&[&body]).0, &body].concat())
    }

    pub(crate) fn saved_state(&self) -> Result<SavedState> {
        let _configuring = self.configuring.lock();
        let _paused = self.pause();
        let mut shards = Vec::new();
        for (blobber, disk) in self.nodes.blobbers.iter().zip(&self.nodes.disks) {
            let held = blobber
                .shards()?
                .into_iter()
                .map(|(name, info)| Ok((Hash(name), pieces(disk.sound(), &name, info.size)?)));
            let held = held.collect::<Result<_>>();
            shards.push(held.map_err(|error| error.about("the state cannot be saved"))?);
        }
        let mut staged = Vec::new();
        for ((node, name, offset), length) in STAGED.rows(&self.own, STAGED.all())? {
            let piece = self.nodes.disks[node.index].piece(&name, offset, length);
            staged.extend(piece.map(|piece| (node.index, Hash(name), offset, piece)));
        }
        let rows = self.storage.store.scan(&Scan::prefix(Vec::new()))?;
        let rows = rows.into_iter().map(|(key, value)| (key.into(), value)).collect();
        Ok(SavedState {
            identity: self.identity.clone(),
            rows,
            schedule: self.schedule.lock().clone(),
            shards,
            staged,
        })
    }
}

/// Its maps take about three times the room of its encoding.
fn room_for(schedule: &Schedule) -> usize {
    3 * encode(schedule).len()
}

fn no_snapshot(SnapshotId(id): SnapshotId, snapshots: &Snapshots) -> Error {
    let taken = snapshots.last_id;
    Error::not_found(match (1..=taken).contains(&id) {
        true => format!("snapshot {id} has been freed"),
        false => format!("there is no snapshot {id}; {taken} have been taken"),
    })
}

fn pieces(store: &dyn ShardStore, name: &ShardName, size: u64) -> Result<Vec<Bytes>> {
    let mut shard = store.open(name)?;
    let piece = |offset: u64| {
        let mut bytes = vec![0; PIECE_BYTES.min(size - offset) as usize];
        shard.read_at(offset, &mut bytes)?;
        Ok(bytes.into())
    };
    (0..size).step_by(PIECE_BYTES as usize).map(piece).collect()
}

/// A checksum shows only that a file is whole, and anyone can compute one.
fn check_piece(offset: u64, length: u64) -> Result<()> {
    ensure!(
        offset <= limits::SHARD_BYTES && length <= limits::BODY_BYTES as u64,
        "invalid_state",
        "an unfinished upload in the saved state has a piece that no client could have sent"
    );
    Ok(())
}

impl SavedState {
    pub fn read(file: &[u8]) -> Result<Self> {
        let parts = file.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk);
        let (format, rest) = parts.ok_or_else(|| {
            Error::usage("it is not a holdfast state file; `holdfast state FILE` saves one")
        })?;
        check_format(u64::from_be_bytes(*format))?;
        let body =
            rest.split_first_chunk().filter(|(hash, body)| Hash::sha256(&[body]).0 == **hash);
        let (_, body) = body.ok_or_else(|| {
            Error::usage("it is damaged or cut short: its checksum does not match")
        })?;
        let saved: Self = decode(body).map_err(Error::usage)?;
        ensure!(
            saved.shards.len() == saved.roster()?.count(&saved.identity, NodeKind::Blobber)?
                && saved.staged.iter().all(|(blobber, ..)| *blobber < saved.shards.len()),
            "invalid_state",
            "it has shards for another number of blobbers"
        );
        for (_, _, offset, piece) in &saved.staged {
            check_piece(*offset, piece.len() as u64)?;
        }
        Ok(saved)
    }

    /// The driver's own tables, for a look before anything is restored.
    pub fn own_tables(&self) -> Result<Space> {
        let prefix = Space::stored_key(DEVNET_SPACE, &[]);
        let own = self.rows.iter().filter(|(key, _)| key.starts_with(&prefix));
        let store = MemoryStore::default();
        store.write(own.map(|(key, value)| (key.to_vec(), Some(value.clone()))).collect())?;
        Ok(Space::new(Arc::new(store), DEVNET_SPACE))
    }

    fn roster(&self) -> Result<Roster> {
        ROSTER.get_or_default(&self.own_tables()?, &()).map_err(Error::usage)
    }

    /// Replaces all that a network holds. The shards go first, so that a crash leaves no row without its bytes.
    pub fn restore(self, network: &Network) -> Result<()> {
        network.switch_nodes(self.roster()?)?;
        for (shards, disk) in self.shards.into_iter().zip(&network.nodes.disks) {
            for (name, pieces) in shards {
                let staged = Hash::sha256(&[&name.0]).0;
                let mut offset = 0;
                for piece in pieces {
                    let length = piece.len() as u64;
                    disk.stage(&staged, offset, piece)?;
                    offset += length;
                }
                disk.seal(&staged, &name.0)?;
            }
        }
        for (blobber, name, offset, piece) in self.staged {
            network.nodes.disks[blobber].sound().stage(&name.0, offset, piece)?;
        }
        let store = &network.storage.store;
        let present =
            store.scan(&Scan::prefix(Vec::new()))?.into_iter().map(|(key, _)| (key, None));
        let saved = self.rows.into_iter().map(|(key, value)| (key.into(), Some(value)));
        store.write(BTreeMap::from_iter(present.chain(saved)).into_iter().collect())?;
        for ((node, _, offset), length) in STAGED.rows(&network.own, STAGED.all())? {
            ensure!(
                node.index < network.nodes.disks.len(),
                "invalid_state",
                "the saved state has an upload to {node}, and no such node"
            );
            check_piece(offset, length)?;
        }
        for (index, miner) in network.nodes.miners.iter().enumerate() {
            let subject =
                format!("the saved state of {} has been changed", NodeKind::Miner.at(index));
            miner.check_state_root().map_err(|error| error.about(subject))?;
        }

        network.migrate()?;
        *network.schedule.lock() = self.schedule;
        network.reload()?;
        network.sync()
    }
}
