//! Seeded randomness. Only ChaCha's raw stream is used, so no library's sampling decides a draw.

use std::collections::BTreeMap;

use rand_chacha::ChaCha20Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::{Hash, Rate};

/// A random stream for one purpose.
pub struct Draw(ChaCha20Rng);

impl Draw {
    /// ChaCha20 keyed by SHA-256 of the seed's eight big-endian bytes and the purpose.
    pub fn new(seed: u64, purpose: &str) -> Self {
        Self(ChaCha20Rng::from_seed(Hash::sha256(&[&seed.to_be_bytes(), purpose.as_bytes()]).0))
    }

    pub fn word(&mut self) -> u64 {
        self.0.next_u64()
    }

    pub fn array<const N: usize>(&mut self) -> [u8; N] {
        let mut bytes = [0; N];
        self.0.fill_bytes(&mut bytes);
        bytes
    }

    pub fn bytes(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.0.fill_bytes(&mut bytes);
        bytes
    }

    /// A uniform number below `bound`, or 0 if there is none.
    pub fn below(&mut self, bound: u64) -> u64 {
        if bound == 0 {
            return 0;
        }
        // Words past the last whole multiple would favour small numbers.
        let fair = u64::MAX - u64::MAX % bound;
        loop {
            let word = self.word();
            if word < fair {
                return word % bound;
            }
        }
    }

    pub fn chance(&mut self, rate: Rate) -> bool {
        self.below(Rate::ONE.billionths()) < rate.billionths()
    }

    /// `count` different numbers below `bound`, or all of them: the start of a shuffle, at a cost
    /// that does not depend on `bound`.
    pub fn distinct(&mut self, count: u64, bound: u64) -> Vec<u64> {
        let mut moved = BTreeMap::new();
        let mut pick = |place: u64| {
            let other = place + self.below(bound - place);
            let displaced = moved.get(&place).copied().unwrap_or(place);
            moved.insert(other, displaced).unwrap_or(other)
        };
        (0..count.min(bound)).map(&mut pick).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_ordered_pair_is_equally_likely() {
        let mut draw = Draw::new(1, "test");
        let mut seen = BTreeMap::<_, u32>::new();
        for _ in 0..12_000 {
            *seen.entry(draw.distinct(2, 4)).or_default() += 1;
        }
        // Twelve pairs, 1,000 expected of each, with a standard deviation of 30.
        assert_eq!(seen.len(), 12);
        assert!(seen.iter().all(|(pair, n)| pair[0] != pair[1] && n.abs_diff(1000) < 120));
    }

    #[test]
    fn asking_for_too_many_gives_each_once() {
        let mut all = Draw::new(2, "test").distinct(9, 5);
        all.sort_unstable();
        assert_eq!(all, [0, 1, 2, 3, 4]);
    }
}
