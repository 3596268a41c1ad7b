//! What owners and readers sign for blobbers: write markers, read markers and auth tickets.

use holdfast_base::wire::{OrBlank, blank};
use holdfast_base::{
    AllocationId, BlobberId, ClientId, Hash, KeyPair, PublicKey, Result, Signature, Timestamp,
    ensure,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::allocation::Allocation;

/// The owner's word that one blobber's tree went from one root to another.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct WriteMarker {
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub allocation_root: Option<Hash>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub prev_allocation_root: Option<Hash>,
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub file_meta_root: Option<Hash>,
    pub allocation_id: AllocationId,
    /// The change in stored bytes.
    pub size: i64,
    #[serde(default)]
    pub chain_size: i64,
    #[serde(default, with = "blank")]
    #[schemars(with = "String")]
    pub chain_hash: Option<Hash>,
    pub blobber_id: BlobberId,
    pub timestamp: Timestamp,
    pub client_id: ClientId,
    pub signature: Signature,
}

/// How a marker follows the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Succession {
    /// It changes the tree that the last one left.
    Change,
    /// It undoes the last one.
    Rollback,
    /// It builds on an empty tree: the first marker, or the owner refilling a wiped blobber.
    Restart,
}

/// The chain hash of a marker for `root` that comes after one with the chain hash `previous`.
pub fn chain_hash(previous: Option<Hash>, root: Option<Hash>) -> Hash {
    let parts: Vec<&[u8]> = previous.iter().chain(&root).map(|hash| &hash.0[..]).collect();
    Hash::sha256(&parts)
}

impl WriteMarker {
    pub fn hash(&self) -> Hash {
        let root = OrBlank(&self.allocation_root);
        let previous = OrBlank(&self.prev_allocation_root);
        let meta = OrBlank(&self.file_meta_root);
        let Self { allocation_id, blobber_id, client_id, size, chain_size, timestamp, .. } = self;
        // Without a chain hash, the chain's size is left out too.
        let chain = self.chain_hash.map(|hash| format!("{hash}:")).unwrap_or_default();
        let chain_size = self.chain_hash.map(|_| format!("{chain_size}:")).unwrap_or_default();
        Hash::of_text(format_args!(
            "{root}:{previous}:{meta}:{chain}{allocation_id}:{blobber_id}:{client_id}:{size}:{chain_size}{timestamp}"
        ))
    }

    pub fn signed(mut self, owner: &KeyPair) -> Self {
        self.client_id = owner.id();
        self.signature = owner.sign(&self.hash().0);
        self
    }

    /// Checks that the allocation's owner, or a former one, signed this for that allocation.
    pub fn verify(&self, allocation: &Allocation) -> Result<()> {
        const CODE: &str = "invalid_write_marker";
        let refuse = |cause: &str| Err(holdfast_base::Error::invalid(CODE, cause));
        if self.allocation_id != allocation.id {
            return refuse("the write marker is for another allocation");
        }
        let Some(key) = allocation.key_of_owner(self.client_id) else {
            return allocation.check_owner(self.client_id);
        };
        if !key.verifies(&self.hash().0, &self.signature) {
            return refuse("the write marker's signature is not the owner's");
        }
        if i64::try_from(self.timestamp.0).is_err() {
            return refuse("the write marker's timestamp overflows a signed 64-bit number");
        }
        Ok(())
    }

    /// Whether it claims to be an auditor's, and not an owner's.
    pub fn is_attested(&self, allocation: &Allocation) -> bool {
        allocation.key_of_owner(self.client_id).is_none()
    }

    pub fn is_rollback(&self) -> bool {
        self.allocation_root == self.prev_allocation_root
    }

    /// How this follows `last`. Timestamps play no part, since the SDK's can go backwards. Whoever
    /// accepts markers must remember them, or one could be replayed when a root comes round again.
    pub fn follows(&self, last: Option<&Self>) -> Result<Succession> {
        if self.is_rollback() {
            let undone = last.filter(|last| !last.is_rollback());
            ensure!(
                undone.is_some_and(|last| self.allocation_root == last.prev_allocation_root
                    && self.timestamp == last.timestamp
                    && last.size.checked_neg() == Some(self.size)),
                "invalid_write_marker",
                "the write marker neither changes the root nor undoes the last change"
            );
            return Ok(Succession::Rollback);
        }

        let Some(previous) = self.prev_allocation_root else { return Ok(Succession::Restart) };
        let current = last.and_then(|last| last.allocation_root);
        ensure!(
            current == Some(previous),
            "invalid_write_marker",
            "the write marker follows root {previous}, and the current root is `{}`",
            OrBlank(&current)
        );
        let expected = chain_hash(last.and_then(|last| last.chain_hash), self.allocation_root);
        ensure!(
            self.chain_hash.is_none_or(|hash| hash == expected),
            "invalid_write_marker",
            "the write marker's chain hash does not follow the last marker's"
        );
        Ok(Succession::Change)
    }
}

/// A reader's running count of the blocks that it has paid one blobber for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ReadMarker {
    pub client_id: ClientId,
    pub client_public_key: PublicKey,
    pub blobber_id: BlobberId,
    pub allocation_id: AllocationId,
    pub owner_id: ClientId,
    pub timestamp: Timestamp,
    pub counter: u64,
    pub signature: Signature,
    /// The blocks that this marker adds. It is not signed.
    #[serde(default)]
    pub session_rc: u64,
}

impl ReadMarker {
    pub fn hash(&self) -> Hash {
        let Self { allocation_id, blobber_id, client_id, client_public_key: key, .. } = self;
        let Self { owner_id, counter, timestamp, .. } = self;
        Hash::of_text(format_args!(
            "{allocation_id}:{blobber_id}:{client_id}:{key}:{owner_id}:{counter}:{timestamp}"
        ))
    }

    /// Checks that its reader signed it, for this blobber and allocation.
    pub fn verify(&self, allocation: &Allocation, blobber: BlobberId) -> Result<()> {
        ensure!(
            (self.allocation_id, self.blobber_id) == (allocation.id, blobber)
                && allocation.key_of_owner(self.owner_id).is_some(),
            "invalid_read_marker",
            "the read marker is for another allocation, owner or blobber"
        );
        let key = self.client_public_key;
        ensure!(
            key.id() == self.client_id && key.verifies(&self.hash().0, &self.signature),
            "invalid_read_marker",
            "the read marker's signature is not its client's"
        );
        Ok(())
    }
}

/// The owner's leave to read one file or folder.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AuthTicket {
    /// Who may use it. Anyone may if there is none.
    #[serde(with = "blank")]
    pub client_id: Option<ClientId>,
    pub owner_id: ClientId,
    pub allocation_id: AllocationId,
    pub file_path_hash: Hash,
    pub actual_file_hash: String,
    pub file_name: String,
    pub reference_type: String,
    /// On the owner's clock, and 0 for never.
    pub expiration: Timestamp,
    pub timestamp: Timestamp,
    #[serde(default)]
    pub re_encryption_key: String,
    pub encrypted: bool,
    pub signature: Signature,
}

impl AuthTicket {
    pub fn hash(&self) -> Hash {
        Hash::of_text(format_args!(
            "{}:{}:{}:{}:{}:{}:{}:{}:{}:{}:{}",
            self.allocation_id,
            OrBlank(&self.client_id),
            self.owner_id,
            self.file_path_hash,
            self.file_name,
            self.reference_type,
            self.re_encryption_key,
            self.expiration,
            self.timestamp,
            self.actual_file_hash,
            self.encrypted
        ))
    }
}
