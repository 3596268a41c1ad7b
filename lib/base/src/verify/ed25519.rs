//! Checking ed25519 signatures, of which a few keys make nearly all.
//!
//! A check works out `s·B − k·A` and compares it with `R`. `ed25519-dalek` doubles 253 times for that.
//! A key that is seen often gets a table of its multiples, and then it takes 75 additions at most.
//! Both ways give the same point, so they give the same verdict.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use curve25519_dalek::traits::Identity;
use curve25519_dalek::{EdwardsPoint, Scalar};
use ed25519_dalek::{Verifier, VerifyingKey};
use sha2::{Digest, Sha512};

use crate::multiples::{BASE, KEY_DIGIT_BITS, Multiples};

/// Past either count, all keys are forgotten. A table is 215 KiB.
const KEYS: usize = 4096;
const TABLES: usize = 32;
/// A table costs about as much as six checks.
const CHECKS_BEFORE_A_TABLE: u32 = 64;

impl Multiples {
    /// Whether `key`, of whose negation these are the multiples, signed `message`.
    fn verify(&self, key: &[u8; 32], message: &[u8], signature: &ed25519_dalek::Signature) -> bool {
        let Some(s) = Scalar::from_canonical_bytes(*signature.s_bytes()).into_option() else {
            return false;
        };
        let hash = Sha512::new().chain_update(signature.r_bytes()).chain_update(key);
        let k = Scalar::from_bytes_mod_order_wide(&hash.chain_update(message).finalize().into());
        let mut sum = EdwardsPoint::identity();
        BASE.add_to(&mut sum, &s);
        self.add_to(&mut sum, &k);
        sum.compress().as_bytes() == signature.r_bytes()
    }
}

#[derive(Clone)]
enum Known {
    /// It is no point, or one for which anyone can sign.
    Unusable,
    /// With the checks so far.
    Seen(Arc<VerifyingKey>, u32),
    Frequent(Arc<Multiples>),
}

struct Keyring {
    keys: BTreeMap<[u8; 32], Known>,
    tables: usize,
}

static KEYRING: Mutex<Keyring> = Mutex::new(Keyring::EMPTY);

impl Keyring {
    const EMPTY: Self = Self { keys: BTreeMap::new(), tables: 0 };

    fn look_up(&mut self, key: &[u8; 32]) -> Known {
        if self.keys.len() >= KEYS || self.tables >= TABLES {
            *self = Self::EMPTY;
        }
        let known = self.keys.entry(*key).or_insert_with(|| {
            let point = VerifyingKey::from_bytes(key).ok().filter(|point| !point.is_weak());
            point.map_or(Known::Unusable, |point| Known::Seen(point.into(), 0))
        });
        if let Known::Seen(point, checks) = known {
            *checks += 1;
            if *checks > CHECKS_BEFORE_A_TABLE {
                *known = Known::Frequent(Multiples::of(-point.to_edwards(), KEY_DIGIT_BITS).into());
                self.tables += 1;
            }
        }
        known.clone()
    }
}

pub(super) fn verifies(key: &[u8; 32], message: &[u8], signature: &[u8; 64]) -> bool {
    let known = KEYRING.lock().unwrap_or_else(PoisonError::into_inner).look_up(key);
    let signature = ed25519_dalek::Signature::from_bytes(signature);
    match known {
        Known::Unusable => false,
        Known::Seen(point, _) => point.verify(message, &signature).is_ok(),
        Known::Frequent(multiples) => multiples.verify(key, message, &signature),
    }
}

#[cfg(test)]
mod tests {
    use curve25519_dalek::constants::EIGHT_TORSION;

    use super::*;
    use crate::Draw;
    use crate::multiples::BASE_DIGIT_BITS;

    fn scalar(draw: &mut Draw) -> Scalar {
        Scalar::from_bytes_mod_order(draw.array())
    }

    #[test]
    fn a_table_multiplies_as_dalek_does() {
        let mut draw = Draw::new(0, "scalars");
        let point = EdwardsPoint::mul_base(&scalar(&mut draw)) + EIGHT_TORSION[1];
        let tables = [KEY_DIGIT_BITS, BASE_DIGIT_BITS].map(|bits| Multiples::of(point, bits));
        let ones = Scalar::from(u128::MAX);
        let edges =
            [Scalar::ZERO, Scalar::ONE, -Scalar::ONE, Scalar::from(32u8), ones, ones * ones];
        for factor in edges.into_iter().chain((0..100).map(|_| scalar(&mut draw))) {
            for table in &tables {
                let mut product = EdwardsPoint::identity();
                table.add_to(&mut product, &factor);
                assert_eq!(product, point * factor);
            }
        }
    }

    /// Keys and `R`s with a part of small order are where ways of checking tend to differ.
    #[test]
    fn a_table_gives_daleks_verdict_on_honest_crooked_and_damaged_signatures() {
        let mut draw = Draw::new(0, "signatures");
        let mut accepted = [0; 8];
        for (twist, accepted) in EIGHT_TORSION.iter().zip(&mut accepted) {
            let secret = scalar(&mut draw);
            let point = EdwardsPoint::mul_base(&secret) + twist;
            let key = point.compress().0;
            let table = Multiples::of(-point, KEY_DIGIT_BITS);
            let reference = VerifyingKey::from_bytes(&key).unwrap();
            for case in 0..64 {
                let message = draw.bytes(case);
                let nonce = scalar(&mut draw);
                let r = (EdwardsPoint::mul_base(&nonce) + EIGHT_TORSION[case % 8]).compress().0;
                let hash = Sha512::digest([&r[..], &key, &message].concat()).into();
                let s = (nonce + Scalar::from_bytes_mod_order_wide(&hash) * secret).to_bytes();
                let good = ed25519_dalek::Signature::from_components(r, s).to_bytes();

                let mut flipped = good;
                let mut plus_order = good;
                let mut carry = 1;
                flipped[draw.below(64) as usize] ^= 1 << draw.below(8);
                for (byte, more) in plus_order[32..].iter_mut().zip((-Scalar::ONE).to_bytes()) {
                    carry += u16::from(*byte) + u16::from(more);
                    *byte = carry as u8;
                    carry >>= 8;
                }
                for bytes in [good, flipped, plus_order] {
                    let signature = ed25519_dalek::Signature::from_bytes(&bytes);
                    let verdict = reference.verify(&message, &signature).is_ok();
                    assert_eq!(table.verify(&key, &message, &signature), verdict);
                    *accepted += u32::from(verdict);
                }
            }
        }
        assert_eq!(accepted[0], 8);
        assert!(accepted[1..].iter().sum::<u32>() > 0);
    }

    #[test]
    fn the_tables_in_memory_are_limited() {
        let mut keyring = Keyring::EMPTY;
        let mut most = 0;
        for number in 0..2 * TABLES as u64 {
            let key = EdwardsPoint::mul_base(&Scalar::from(number + 1)).compress().0;
            (0..=CHECKS_BEFORE_A_TABLE).for_each(|_| drop(keyring.look_up(&key)));
            let tables = keyring.keys.values().filter(|known| matches!(known, Known::Frequent(_)));
            most = most.max(tables.count());
        }
        assert_eq!(most, TABLES);
    }
}
