//! The inner loops. Each multiplies a matrix on the right by [[x+b, 1], [1, 0]] for every bit `b`.
//!
//! The product for a run of n bits has entries of degree n, n−1, n−1 and n−2. So the fast kernels
//! multiply the matrices of single bytes in pairs, as plain polynomials, up to runs of 64 bits, and
//! only those meet the state and the modulus. The x^n of the first entry is always there, and is
//! left out wherever it would not fit.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod clmul;
#[cfg(target_arch = "x86_64")]
mod points;
mod portable;

use crate::field::{self, Matrix};

/// The product of two elements of the field.
pub(crate) fn multiply(a: u128, b: u128) -> u128 {
    #[cfg(target_arch = "x86_64")]
    if clmul::detect() {
        // SAFETY: this CPU has the instruction.
        return unsafe { clmul::multiply(a, b) };
    }
    field::multiply(a, b)
}

/// One implementation of the hash. Only those that this CPU can run can be had.
#[derive(Clone, Copy, Debug)]
pub struct Kernel {
    name: &'static str,
    detect: fn() -> bool,
    /// Safe to call once `detect` has returned true.
    absorb: unsafe fn(&mut Matrix, &[u8]),
}

const KERNELS: &[Kernel] = &[
    Kernel::PORTABLE,
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    Kernel { name: "clmul", detect: clmul::detect, absorb: clmul::absorb },
    #[cfg(target_arch = "x86_64")]
    Kernel { name: "avx512", detect: avx512::detect, absorb: avx512::absorb },
];

impl Kernel {
    pub const PORTABLE: Self = Self { name: "portable", detect: || true, absorb: portable::absorb };

    /// From the slowest to the fastest.
    pub fn available() -> impl DoubleEndedIterator<Item = Self> {
        KERNELS.iter().copied().filter(|kernel| (kernel.detect)())
    }

    pub fn fastest() -> Self {
        Self::available().next_back().unwrap_or(Self::PORTABLE)
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub(crate) fn absorb(self, state: &mut Matrix, bytes: &[u8]) {
        // SAFETY: a `Kernel` is `PORTABLE` or came from `available`, which ran its `detect`.
        unsafe { (self.absorb)(state, bytes) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_multiply_agrees() {
        let mut values = vec![0, 1, 1 << 63, 1 << 64, 1 << 126, u128::MAX >> 1];
        values.extend(
            (1..40u128).map(|n| n.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_pow(5) >> 1),
        );
        for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (*a, *b))) {
            assert_eq!(multiply(a, b), field::multiply(a, b));
        }
    }
}
