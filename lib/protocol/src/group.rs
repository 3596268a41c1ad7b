//! Storage groups: the owner's word on the size and homomorphic hash of a folder's files.

use std::collections::BTreeMap;

use holdfast_base::wire::Base64;
use holdfast_base::{AllocationId, Error, Hash, KeyPair, Result, Signature, ensure};
use holdfast_store::{decode, encode};
use holdfast_tzhash::{TzHash, concat};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RemotePath;
use crate::allocation::Allocation;

/// The most members of a group, and the most hashes over all its members and slots.
const MEMBERS: usize = 10_000;
const HASHES: usize = 60_000;

/// The size and hash of one shard, or of several end to end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ObjectHeader")]
pub struct Header {
    pub size: u64,
    pub hash: TzHash,
}

impl Header {
    pub fn total(parts: impl Iterator<Item = Self> + Clone) -> Self {
        let size = parts.clone().fold(0, |size: u64, part| size.saturating_add(part.size));
        Self { size, hash: concat(parts.map(|part| part.hash)) }
    }
}

/// One file. Each slot holds another shard of it, so each has its own hash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Member {
    /// Says which content this is of.
    pub meta_hash: Hash,
    pub size: u64,
    pub hashes: Vec<TzHash>,
}

impl Member {
    pub fn header(&self, slot: usize) -> Option<Header> {
        Some(Header { size: self.size, hash: *self.hashes.get(slot)? })
    }
}

pub type Members = BTreeMap<String, Member>;

/// For each slot that every member has a hash for, the members' total in order of name.
pub fn totals(members: &Members) -> Vec<Header> {
    let slots = members.values().map(|member| member.hashes.len()).min().unwrap_or(0);
    let total =
        |slot| Header::total(members.values().filter_map(move |member| member.header(slot)));
    (0..slots).map(total).collect()
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Group {
    pub allocation_id: AllocationId,
    pub folder: RemotePath,
    /// A higher revision replaces a lower.
    pub revision: u64,
    pub members: Members,
    /// The total size and composite hash, for each slot.
    pub totals: Vec<Header>,
    pub signature: Signature,
}

impl Group {
    pub fn capacity(slots: usize) -> usize {
        MEMBERS.min(HASHES / slots.max(1))
    }

    pub fn new(
        allocation_id: AllocationId,
        folder: RemotePath,
        revision: u64,
        members: Members,
        owner: &KeyPair,
    ) -> Self {
        let totals = totals(&members);
        let signature = Signature::default();
        let unsigned = Self { allocation_id, folder, revision, members, totals, signature };
        Self { signature: owner.sign(&unsigned.hash().0), ..unsigned }
    }

    /// The form in which a holder stores it.
    pub fn pack(&self) -> Base64 {
        Base64(encode(self).into())
    }

    pub fn unpack(packed: &Base64) -> Result<Self> {
        decode(&packed.0).map_err(|_| {
            Error::invalid("invalid_group", "the bytes are not a storage group in MessagePack")
        })
    }

    pub fn id(&self) -> Hash {
        self.folder.lookup_hash(self.allocation_id)
    }

    fn hash(&self) -> Hash {
        let signed = (self.id(), self.revision, &self.members, &self.totals);
        Hash::sha256(&[b"storage group", &encode(&signed)])
    }

    pub fn verify(&self, allocation: &Allocation) -> Result<()> {
        let slots = self.members.values().map(|member| member.hashes.len()).max().unwrap_or(0);
        if self.members.len() > Self::capacity(slots) {
            return Err(Error::too_large(format!(
                "a storage group may have {MEMBERS} members and {HASHES} hashes at most"
            )));
        }
        ensure!(
            self.allocation_id == allocation.id
                && allocation.owner_keys().any(|key| key.verifies(&self.hash().0, &self.signature)),
            "invalid_group",
            "the storage group is not signed by this allocation's owner"
        );
        Ok(())
    }
}
