//! Order limits and piece hashes, which let a repairer trust exactly k pieces.
//!
//! A segment is at most 64 MiB of one file, and a piece is one slot's part of it. An auditor gives
//! the owner one key for the segment and a limit for each piece, and the owner signs each piece's
//! hash with that key.

use std::ops::Range;

use holdfast_base::{
    AllocationId, FileDigest, Hash, KeyPair, PublicKey, Result, Signature, ensure,
};
use holdfast_store::encode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::allocation::Allocation;
use crate::audit::Ring;
use crate::merkle::{BLOCK_BYTES, ValidationTree, block_count};
use crate::shard::SignedShard;

const SEGMENT_BLOCKS: u64 = 1024;

/// How one file of an allocation is cut into segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Layout {
    pub allocation_id: AllocationId,
    pub digest: FileDigest,
    pub shard_size: u64,
    pub data_shards: u64,
}

impl Layout {
    pub fn of(allocation: &Allocation, shard: &SignedShard) -> Self {
        Self {
            allocation_id: allocation.id,
            digest: shard.actual_file_hash,
            shard_size: shard.size,
            data_shards: allocation.data_shards,
        }
    }

    fn blocks_per_piece(&self) -> u64 {
        (SEGMENT_BLOCKS / self.data_shards.max(1)).max(1)
    }

    pub fn segments(&self) -> u64 {
        block_count(self.shard_size).div_ceil(self.blocks_per_piece())
    }

    pub fn segment_of(&self, block: u64) -> u64 {
        block / self.blocks_per_piece()
    }

    /// The blocks of each shard that lie in a segment.
    pub fn blocks(&self, segment: u64) -> Range<u64> {
        let edge = |segment: u64| {
            segment.saturating_mul(self.blocks_per_piece()).min(block_count(self.shard_size))
        };
        edge(segment)..edge(segment.saturating_add(1))
    }

    pub fn bytes(&self, blocks: &Range<u64>) -> Range<u64> {
        let edge = |block: u64| block.saturating_mul(BLOCK_BYTES as u64).min(self.shard_size);
        edge(blocks.start)..edge(blocks.end)
    }

    fn piece_size(&self, segment: u64) -> u64 {
        let bytes = self.bytes(&self.blocks(segment));
        bytes.end - bytes.start
    }

    pub fn segment_id(&self, segment: u64) -> Hash {
        Hash::sha256(&[b"segment", &self.allocation_id.0, &self.digest.0, &segment.to_be_bytes()])
    }

    pub fn piece_id(&self, segment: u64, slot: u64) -> Hash {
        Hash::sha256(&[&self.segment_id(segment).0, &slot.to_be_bytes()])
    }

    /// SHA-256 of the SHA-256 of each block. Those are the validation tree's leaves, so a piece's
    /// hash takes no further pass over its bytes.
    pub fn piece_hash(&self, segment: u64, tree: &ValidationTree) -> Hash {
        let blocks = self.blocks(segment);
        let leaves = tree.0.get(blocks.start as usize * 32..blocks.end as usize * 32);
        Hash::sha256(&[leaves.unwrap_or_default()])
    }
}

/// The same hash, from a piece's bytes.
pub fn hash_piece(bytes: &[u8]) -> Hash {
    let leaves = bytes.chunks(BLOCK_BYTES).flat_map(|block| Hash::sha256(&[block]).0);
    Hash::sha256(&[&Vec::from_iter(leaves)])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Action {
    Put,
    GetAudit,
    GetRepair,
}

/// An auditor's leave to store or fetch one piece. It names a slot, which outlives its holders.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct OrderLimit {
    pub auditor: PublicKey,
    pub action: Action,
    pub piece_id: Hash,
    /// The key that is to sign the piece's hash. Only a limit to store has one.
    pub piece_key: Option<PublicKey>,
    /// The most bytes.
    pub limit: u64,
    pub signature: Signature,
}

impl OrderLimit {
    pub fn new(
        auditor: &KeyPair,
        action: Action,
        (layout, segment, slot): (&Layout, u64, u64),
        piece_key: Option<PublicKey>,
    ) -> Self {
        let unsigned = Self {
            auditor: auditor.public(),
            action,
            piece_id: layout.piece_id(segment, slot),
            piece_key,
            limit: layout.piece_size(segment),
            signature: Signature::default(),
        };
        Self { signature: auditor.sign(&unsigned.hash().0), ..unsigned }
    }

    fn hash(&self) -> Hash {
        let signed = (self.action, self.piece_id, self.piece_key, self.limit);
        Hash::sha256(&[b"order limit", &encode(&signed)])
    }

    /// Checks that an auditor signed this, for that piece.
    pub fn verify(&self, ring: &Ring, (layout, segment, slot): (&Layout, u64, u64)) -> Result<()> {
        ensure!(
            ring.key_of(self.auditor.id()).is_some()
                && self.auditor.verifies(&self.hash().0, &self.signature),
            "invalid_order_limit",
            "the order limit is not signed by an auditor"
        );
        ensure!(
            self.piece_id == layout.piece_id(segment, slot)
                && self.limit >= layout.piece_size(segment),
            "invalid_order_limit",
            "the order limit is for another piece, or a smaller one"
        );
        Ok(())
    }
}

/// An auditor's answer for one segment: its key, and a limit for each slot.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct Order {
    pub piece_secret: Hash,
    pub limits: Vec<OrderLimit>,
}

/// What a blobber keeps beside a piece.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SignedPiece {
    pub limit: OrderLimit,
    pub piece_id: Hash,
    pub hash: Hash,
    pub size: u64,
    pub signature: Signature,
}

impl SignedPiece {
    pub fn new(limit: OrderLimit, hash: Hash, piece_keys: &KeyPair) -> Self {
        let piece_id = limit.piece_id;
        let size = limit.limit;
        let unsigned = Self { limit, piece_id, hash, size, signature: Signature::default() };
        Self { signature: piece_keys.sign(&unsigned.message().0), ..unsigned }
    }

    fn message(&self) -> Hash {
        Hash::sha256(&[b"piece", &self.piece_id.0, &self.hash.0, &self.size.to_be_bytes()])
    }

    /// Checks the limit, the signature, the id, the hash and the size, and returns the piece key.
    pub fn verify(&self, ring: &Ring, place: (&Layout, u64, u64), hash: Hash) -> Result<PublicKey> {
        self.limit.verify(ring, place)?;
        let (layout, segment, _) = place;
        let refuse = |cause: &str| Err(holdfast_base::Error::invalid("invalid_piece_hash", cause));
        match self.limit.piece_key.filter(|_| self.limit.action == Action::Put) {
            None => refuse("the order limit is not one to store a piece"),
            Some(key) if !key.verifies(&self.message().0, &self.signature) => {
                refuse("the piece hash is not signed with the order limit's key")
            }
            Some(_) if self.piece_id != self.limit.piece_id => {
                refuse("the piece hash is of another piece")
            }
            Some(_) if self.size != layout.piece_size(segment) => {
                refuse("the piece is not of the signed size")
            }
            Some(_) if self.hash != hash => refuse("the piece does not have the signed hash"),
            Some(key) => Ok(key),
        }
    }
}

/// Signs one slot's pieces of a file under the orders for its segments.
pub fn sign_pieces(
    layout: &Layout,
    slot: usize,
    orders: &[Order],
    tree: &ValidationTree,
) -> Vec<SignedPiece> {
    let sign = |(segment, order): (u64, &Order)| {
        let keys = KeyPair::from_seed(&order.piece_secret.0);
        Some(SignedPiece::new(
            order.limits.get(slot)?.clone(),
            layout.piece_hash(segment, tree),
            &keys,
        ))
    };
    (0..).zip(orders).map(sign).collect::<Option<_>>().unwrap_or_default()
}
