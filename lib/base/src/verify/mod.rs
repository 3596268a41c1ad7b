//! Checking signatures.

mod bls;
mod ed25519;

use crate::{PublicKey, Signature, cost};

impl PublicKey {
    /// Whether this key signed `message`. A key of small order, for which anyone can sign, never did.
    pub fn verifies(&self, message: &[u8], signature: &Signature) -> bool {
        cost::note(|cost| cost.verifications += 1);
        match (self, signature) {
            (Self::Ed25519(key), Signature::Ed25519(signature)) => {
                ed25519::verifies(key, message, signature)
            }
            (Self::Bls(key), Signature::Bls(signature)) => bls::verifies(key, message, signature),
            (Self::Ed25519(_), Signature::Bls(_)) | (Self::Bls(_), Signature::Ed25519(_)) => false,
        }
    }
}
