//! Shards are named by their content and counted by what refers to them, so a copy costs nothing
//! and bytes go only when the last version that has them does.

use std::collections::BTreeSet;

use holdfast_base::{AllocationId, Hash, Result, Round, ensure};
use holdfast_protocol::TzHash;
use holdfast_protocol::merkle::{FixedTree, ValidationTree};
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::File;
use holdfast_store::{Draft, ShardName, ShardStore, Table};
use serde::{Deserialize, Serialize};

pub(crate) const SHARDS: Table<ShardName, ShardInfo> = Table::new(0x10);
pub(crate) const FIXED_TREES: Table<ShardName, ()> = Table::new(0x11);
pub(crate) const VALIDATION_TREES: Table<ShardName, ()> = Table::new(0x12);
/// Each shard's order limits and piece hashes, and its homomorphic hash once that was asked for.
pub(crate) const PIECES: Table<ShardName, Vec<SignedPiece>> = Table::new(0x13);
pub(crate) const OBJECT_HASHES: Table<ShardName, TzHash> = Table::new(0x14);
/// How many bytes of a shard have been hashed so far, and to what.
pub(crate) const PARTIAL_HASHES: Table<ShardName, (u64, TzHash)> = Table::new(0x16);
/// Whether a shard was sound, and the round of the auditor's report that had it checked.
pub(crate) const CHECKED: Table<ShardName, (Round, bool)> = Table::new(0x15);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ShardInfo {
    pub size: u64,
    references: u64,
}

pub fn name_of(allocation: AllocationId, shard: &SignedShard) -> ShardName {
    Hash::sha256(&[b"shard", &allocation.0, &shard.validation_root.0, &shard.fixed_merkle_root.0]).0
}

/// The key of the row that a blobber has for as long as it needs a sealed shard.
pub fn row_of(name: &ShardName) -> Vec<u8> {
    SHARDS.key(name)
}

pub(crate) fn thumbnail_name(allocation: AllocationId, hash: Hash) -> ShardName {
    Hash::sha256(&[b"thumbnail", &allocation.0, &hash.0]).0
}

/// The name and size of a file's shard, and of its thumbnail's.
pub(crate) fn shards_of(
    allocation: AllocationId,
    file: &File,
) -> impl Iterator<Item = (ShardName, u64)> {
    let thumbnail = file.thumbnail.as_ref().map(|t| (thumbnail_name(allocation, t.hash), t.size));
    thumbnail.into_iter().chain([(name_of(allocation, &file.shard), file.shard.size)])
}

/// One change to the tables, and the bytes that can go once it is made.
pub(crate) struct WriteBatch {
    pub draft: Draft,
    freed: BTreeSet<ShardName>,
}

impl WriteBatch {
    pub fn new(draft: Draft) -> Self {
        Self { draft, freed: BTreeSet::new() }
    }

    pub fn retain(&mut self, name: ShardName, size: u64) -> Result<()> {
        let references =
            SHARDS.get(&self.draft, &name)?.map_or(0, |info| info.references).saturating_add(1);
        SHARDS.put(&mut self.draft, &name, &ShardInfo { size, references });
        self.freed.remove(&name);
        Ok(())
    }

    pub fn release(&mut self, name: ShardName) -> Result<()> {
        let mut info = SHARDS.expect(&self.draft, &name)?;
        info.references = info.references.saturating_sub(1);
        if info.references > 0 {
            SHARDS.put(&mut self.draft, &name, &info);
            return Ok(());
        }
        SHARDS.delete(&mut self.draft, &name);
        FIXED_TREES.delete(&mut self.draft, &name);
        VALIDATION_TREES.delete(&mut self.draft, &name);
        PIECES.delete(&mut self.draft, &name);
        self.forget_findings(&name);
        self.discard(name);
        Ok(())
    }

    /// Forgets what was worked out from a shard's bytes.
    fn forget_findings(&mut self, name: &ShardName) {
        OBJECT_HASHES.delete(&mut self.draft, name);
        PARTIAL_HASHES.delete(&mut self.draft, name);
        CHECKED.delete(&mut self.draft, name);
    }

    /// Writes a row about a shard, unless the shard has gone meanwhile.
    pub fn annotate(&mut self, name: ShardName, write: impl FnOnce(&mut Draft)) -> Result<()> {
        SHARDS.contains(&self.draft, &name)?.then(|| write(&mut self.draft));
        Ok(())
    }

    /// Gives staged bytes their shard's name if `trees`, which they hash to, have its roots. That
    /// replaces a stored shard of the same content, so uploading a file again mends it. The caller
    /// retains the shard.
    pub fn seal(
        &mut self,
        store: &dyn ShardStore,
        staging: &ShardName,
        allocation: AllocationId,
        shard: &SignedShard,
        (fixed, validation): (FixedTree, ValidationTree),
        pieces: &[SignedPiece],
    ) -> Result<ShardName> {
        ensure!(
            (fixed.root(), validation.root())
                == (shard.fixed_merkle_root, Some(shard.validation_root)),
            "invalid_upload",
            "the bytes sent do not hash to the shard's roots"
        );
        let name = name_of(allocation, shard);
        store.seal(staging, &name)?;
        FIXED_TREES.put_raw(&mut self.draft, &name, fixed.0.into());
        VALIDATION_TREES.put_raw(&mut self.draft, &name, validation.0.into());
        self.forget_findings(&name);
        if !pieces.is_empty() {
            PIECES.put(&mut self.draft, &name, &pieces.to_vec());
        }
        Ok(name)
    }

    pub fn retain_file(&mut self, allocation: AllocationId, file: &File) -> Result<()> {
        shards_of(allocation, file).try_for_each(|(name, size)| self.retain(name, size))
    }

    pub fn release_file(&mut self, allocation: AllocationId, file: &File) -> Result<()> {
        shards_of(allocation, file).try_for_each(|(name, _)| self.release(name))
    }

    pub fn discard(&mut self, name: ShardName) {
        self.freed.insert(name);
    }

    /// The tables go first: a crash in between leaves spare bytes, never a row without its bytes.
    pub fn commit(self, store: &dyn ShardStore) -> Result<()> {
        self.draft.commit()?;
        Ok(self.freed.iter().try_for_each(|name| store.remove(name))?)
    }
}
