//! What an owner signs about one shard of a file.

use holdfast_base::{FileDigest, Hash, PublicKey, Signature};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The roots of one shard, and the owner's signatures that let a reader trust them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct SignedShard {
    pub size: u64,
    pub fixed_merkle_root: Hash,
    pub validation_root: Hash,
    pub validation_root_signature: Signature,
    pub actual_file_hash: FileDigest,
    pub actual_file_hash_signature: Signature,
}

impl SignedShard {
    /// What the second signature covers: the first, then the validation root.
    pub fn signed_root(&self) -> Vec<u8> {
        [self.actual_file_hash_signature.as_bytes(), &self.validation_root.0].concat()
    }

    /// An auditor rebuilt it, and the owner has never signed its root.
    pub fn is_unsigned(&self) -> bool {
        self.validation_root_signature == Signature::default()
    }

    pub fn is_signed_by(&self, owner: &PublicKey) -> bool {
        owner.verifies(&self.actual_file_hash.0, &self.actual_file_hash_signature)
            && owner.verifies(&self.signed_root(), &self.validation_root_signature)
    }
}
