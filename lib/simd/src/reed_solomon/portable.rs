//! Weighted sums of shards by table look-ups, on any CPU. The vector kernels end with it too.

use super::field::PRODUCTS;
use super::{Known, Wanted};

/// Writes the bytes from `start` on.
pub fn by_table(weights: &[u8], known: &[Known], wanted: &mut [Wanted], start: usize) {
    for ((_, sums), weights) in wanted.iter_mut().zip(weights.chunks(known.len())) {
        let sums = &mut sums[start..];
        sums.fill(0);
        for ((_, bytes), &weight) in known.iter().zip(weights) {
            let products = &PRODUCTS[usize::from(weight)];
            for (sum, &byte) in sums.iter_mut().zip(&bytes[start..]) {
                *sum ^= products[usize::from(byte)];
            }
        }
    }
}
