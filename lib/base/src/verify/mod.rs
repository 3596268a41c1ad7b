//! Checking signatures.

mod bls;
mod ed25519;

use crate::sharing::Memo;
use crate::{Hash, PublicKey, Signature, cost};

/// The signatures that this process has made, or has checked and found valid.
static VALID: Memo<(), 8192> = Memo::new();

impl PublicKey {
    /// Whether this key signed `message`. A key of small order, for which anyone can sign, never did.
    pub fn verifies(&self, message: &[u8], signature: &Signature) -> bool {
        let Some(inputs) = self.hash_with(message, signature) else { return false };
        if VALID.get(inputs.0).is_some() {
            return true;
        }
        cost::note(|cost| cost.verifications += 1);
        let is_valid = match (self, signature) {
            (Self::Ed25519(key), Signature::Ed25519(signature)) => {
                ed25519::verifies(key, message, signature)
            }
            (Self::Bls(key), Signature::Bls(signature)) => bls::verifies(key, message, signature),
            (Self::Ed25519(_), Signature::Bls(_)) | (Self::Bls(_), Signature::Ed25519(_)) => false,
        };
        if is_valid {
            VALID.put(inputs.0, ());
        }
        is_valid
    }

    /// For a signature that the private key has just made.
    pub(crate) fn note_signed(&self, message: &[u8], signature: &Signature) {
        self.hash_with(message, signature).into_iter().for_each(|inputs| VALID.put(inputs.0, ()));
    }

    /// `None` if the two are of different schemes. The first byte names the scheme, since either's key and
    /// signature come to 96 bytes.
    fn hash_with(&self, message: &[u8], signature: &Signature) -> Option<Hash> {
        match (self, signature) {
            (Self::Ed25519(key), Signature::Ed25519(signature)) => {
                Some(Hash::sha256(&[b"e", key, signature, message]))
            }
            (Self::Bls(key), Signature::Bls(signature)) => {
                Some(Hash::sha256(&[b"b", key, signature, message]))
            }
            (Self::Ed25519(_), Signature::Bls(_)) | (Self::Bls(_), Signature::Ed25519(_)) => None,
        }
    }
}
