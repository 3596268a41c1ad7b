//! Signing with an ed25519 key that anyone can derive, as a devnet's nodes have. It gives the same signatures as
//! `ed25519-dalek`, and takes none of its care that the time should tell nothing of the key.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use curve25519_dalek::scalar::clamp_integer;
use curve25519_dalek::traits::Identity;
use curve25519_dalek::{EdwardsPoint, Scalar};
use ed25519_dalek::SigningKey;
use sha2::{Digest, Sha512};

use crate::multiples::BASE;

/// The table costs about as much as it saves on this many, so a short run does without.
const SIGNATURES_BEFORE_THE_TABLE: u32 = 200;

/// What RFC 8032 derives from a private key for each signature.
#[derive(Clone)]
pub(crate) struct KnownKey {
    secret: Scalar,
    prefix: [u8; 32],
    public: [u8; 32],
}

impl KnownKey {
    pub fn new(key: &SigningKey) -> Self {
        let expanded: [u8; 64] = Sha512::digest(key.as_bytes()).into();
        let (halves, _) = expanded.as_chunks();
        Self {
            secret: Scalar::from_bytes_mod_order(clamp_integer(halves[0])),
            prefix: halves[1],
            public: key.verifying_key().to_bytes(),
        }
    }

    /// `None` while this process has made few.
    pub fn sign(&self, message: &[u8]) -> Option<[u8; 64]> {
        static MADE: AtomicU32 = AtomicU32::new(0);
        if MADE.load(Relaxed) < SIGNATURES_BEFORE_THE_TABLE {
            MADE.fetch_add(1, Relaxed);
            return None;
        }
        let reduce = |hash: Sha512| Scalar::from_bytes_mod_order_wide(&hash.finalize().into());
        let nonce = reduce(Sha512::new().chain_update(self.prefix).chain_update(message));
        let mut point = EdwardsPoint::identity();
        BASE.add_to(&mut point, &nonce);
        let r = point.compress().0;
        let k =
            reduce(Sha512::new().chain_update(r).chain_update(self.public).chain_update(message));
        [r, (nonce + k * self.secret).to_bytes()].as_flattened().try_into().ok()
    }
}

#[cfg(test)]
mod tests {
    use ed25519_dalek::Signer;

    use super::*;

    #[test]
    fn it_signs_as_dalek_does() {
        let mut draw = crate::Draw::new(0, "known keys");
        let mut compared = 0;
        for length in 0..SIGNATURES_BEFORE_THE_TABLE as usize + 200 {
            let key = SigningKey::from_bytes(&draw.array());
            let message = draw.bytes(length);
            if let Some(signature) = KnownKey::new(&key).sign(&message) {
                assert_eq!(signature, key.sign(&message).to_bytes());
                compared += 1;
            }
        }
        assert!(compared >= 200);
    }
}
