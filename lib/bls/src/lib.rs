//! Züs's `bls0chain` signatures: BLS on the curve Fp254BNb, with signatures in G1 and keys in G2.
//!
//! That curve is not Ethereum's, which most crates call bn254. The fields and the pairing are arkworks'. This
//! crate has the constants, the hash to the curve and the byte layouts. Signing does not run in constant time.
//!
//! ```
//! use holdfast_bls::{SigningKey, VerifyingKey};
//!
//! let secret = SigningKey::from_seed(&[7; 32]);
//! let key = VerifyingKey::from_bytes(&secret.public()).unwrap();
//! assert!(key.verifies(b"hello", &secret.sign(b"hello")));
//! ```

mod bytes;
mod curve;
mod hash;

use std::sync::LazyLock;

use ark_ec::bn::G2Prepared;
use ark_ec::pairing::Pairing as _;
use ark_ec::{AffineRepr, CurveGroup};
use ark_ff::Zero;
pub use bytes::{compress_key, compress_signature};
use curve::{Fp254BNb, G2, Pairing, Scalar};

#[derive(Clone)]
pub struct SigningKey(Scalar);

impl SigningKey {
    /// The key that Züs makes of the first half of a BIP-39 seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(bytes::masked(seed))
    }

    /// The sum of a wallet's keys, of which a split wallet has several. `None` if one is not below the group's
    /// order, or the sum is zero.
    pub fn from_parts(parts: &[[u8; 32]]) -> Option<Self> {
        let sum: Scalar = parts.iter().map(bytes::read::<Scalar>).sum::<Option<_>>()?;
        (!sum.is_zero()).then_some(Self(sum))
    }

    pub fn to_bytes(&self) -> [u8; 32] {
        bytes::write(self.0)
    }

    pub fn public(&self) -> [u8; 64] {
        bytes::write_g2((G2::generator() * self.0).into_affine())
    }

    pub fn sign(&self, message: &[u8]) -> [u8; 32] {
        bytes::write_g1((hash::to_curve(message).unwrap_or_default() * self.0).into_affine())
    }
}

/// A key of the right order, with its share of the pairing worked out. It takes 14 KiB.
pub struct VerifyingKey(G2Prepared<Fp254BNb>);

impl VerifyingKey {
    pub fn from_bytes(key: &[u8; 64]) -> Option<Self> {
        bytes::read_g2(key).map(|point| Self(point.into()))
    }

    /// Whether e(signature, Q) = e(H(message), key).
    pub fn verifies(&self, message: &[u8], signature: &[u8; 32]) -> bool {
        static BASE: LazyLock<G2Prepared<Fp254BNb>> = LazyLock::new(|| G2::generator().into());
        let Some((signature, hash)) = bytes::read_g1(signature).zip(hash::to_curve(message)) else {
            return false;
        };
        let product =
            Pairing::multi_miller_loop([-signature, hash], [BASE.clone(), self.0.clone()]);
        Pairing::final_exponentiation(product).is_some_and(|ratio| ratio.is_zero())
    }
}
