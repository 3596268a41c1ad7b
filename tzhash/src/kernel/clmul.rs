//! Eight bytes at a time with a 64-bit carry-less multiply: PCLMULQDQ on x86, PMULL on Arm.

use super::portable;
use crate::field::{Matrix, reduce};

/// The matrix of one byte, by rows.
pub const fn of_byte(byte: u8) -> [u64; 4] {
    let ([mut a, mut b, mut c, mut d], mut place) = ([1, 0, 0, 1], 8);
    while place > 0 {
        place -= 1;
        let bit = (byte >> place & 1) as u64;
        [a, b, c, d] = [(a << 1) ^ (a * bit) ^ b, a, (c << 1) ^ (c * bit) ^ d, c];
    }
    [a, b, c, d]
}

/// Each byte's two columns and two rows, spaced so that a column times a row is four products side
/// by side.
static PACKED: [[u64; 4]; 256] = {
    let (mut table, mut byte) = ([[0; 4]; 256], 0);
    while byte < 256 {
        let [a, b, c, d] = of_byte(byte as u8);
        table[byte] = [a | c << 32, b | d << 32, a | b << 16, c | d << 16];
        byte += 1;
    }
    table
};

#[cfg(target_arch = "x86_64")]
pub fn detect() -> bool {
    is_x86_feature_detected!("pclmulqdq")
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "pclmulqdq")]
pub fn absorb(state: &mut Matrix, bytes: &[u8]) {
    use std::arch::x86_64::*;
    absorb_with(state, bytes, |[a, b], [c, d]| {
        let pair = |low: u64, high: u64| _mm_set_epi64x(high as i64, low as i64);
        let (left, right) = (pair(a, b), pair(c, d));
        let sum = _mm_xor_si128(
            _mm_clmulepi64_si128::<0x00>(left, right),
            _mm_clmulepi64_si128::<0x11>(left, right),
        );
        // SAFETY: both types are 16 bytes, and any bits are valid in either.
        unsafe { std::mem::transmute::<__m128i, u128>(sum) }
    });
}

#[cfg(target_arch = "aarch64")]
pub fn detect() -> bool {
    std::arch::is_aarch64_feature_detected!("aes")
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon,aes")]
pub fn absorb(state: &mut Matrix, bytes: &[u8]) {
    use std::arch::aarch64::vmull_p64;
    absorb_with(state, bytes, |[a, b], [c, d]| vmull_p64(a, c) ^ vmull_p64(b, d));
}

/// `dot` is the inner product of two pairs of polynomials.
#[inline(always)]
fn absorb_with(state: &mut Matrix, bytes: &[u8], dot: impl Fn([u64; 2], [u64; 2]) -> u128 + Copy) {
    let (words, rest) = bytes.as_chunks::<8>();
    for word in words {
        let (left, right) = (of_32_bits(&word[..4], dot), of_32_bits(&word[4..], dot));
        let [g, h] = second_row(right, 32);
        let [a, b] = [dot(left, [right[0], g]) as u64, dot(left, [right[1], h]) as u64];
        let [c, d] = second_row([a, b], 64);
        let (first, second) = ([a, c], [b, d]);
        for row in &mut *state {
            let [p, q] = *row;
            let (low, high) = ([p as u64, q as u64], [(p >> 64) as u64, (q >> 64) as u64]);
            *row = [
                fold(dot(low, first), dot(high, first) ^ p),
                fold(dot(low, second), dot(high, second)),
            ];
        }
    }
    portable::absorb(state, rest);
}

/// The first row for four bytes.
#[inline(always)]
fn of_32_bits(bytes: &[u8], dot: impl Fn([u64; 2], [u64; 2]) -> u128) -> [u64; 2] {
    let of_16_bits = |at: usize| {
        let [first, second, ..] = PACKED[usize::from(bytes[at])];
        let [.., top, bottom] = PACKED[usize::from(bytes[at + 1])];
        dot([first, second], [top, bottom]) as u64 ^ 1 << 16
    };
    let (left, right) = (of_16_bits(0), of_16_bits(2));
    let row = [left & 0xffff | 1 << 16, left >> 16 & 0xffff];
    let rows = [
        right & 0xffff | 1 << 16 | (right >> 16) << 48 >> 16,
        right >> 32 & 0xffff | (right >> 48) << 32,
    ];
    let both = dot(row, rows) as u64;
    [both & 0xffff_ffff | 1 << 32, both >> 32 ^ 1]
}

/// The bits of the odd powers of x.
pub const ODD: u64 = 0xaaaa_aaaa_aaaa_aaaa;

/// The second row of the matrix for an even number of bits, from its first.
///
/// With J = [[0, 1], [1, 1]], the matrix M of one bit `b` has x(x+1)·M′ = JM + MJ + (x+b+1)·M. By
/// the product rule that of an even run has x(x+1)·M′ = JM + MJ + s·M, where s is the run's parity.
/// So c = b + (x+1)·xa′ + sa and d = a + b + (x+1)·xb′ + sb. Here xa′ is the odd terms of a, and s is
/// its second coefficient from the top.
#[inline(always)]
pub fn second_row([a, b]: [u64; 2], bits: u32) -> [u64; 2] {
    let kept = ODD ^ (a >> (bits - 1) & 1).wrapping_neg();
    [b ^ (a & kept) ^ (a & ODD) << 1, a ^ (b & !kept) ^ (b & ODD) << 1]
}

/// `low + high·x^64` in the field, for a `high` of degree under 127. Uses x^128 = x^64 + x.
#[inline(always)]
pub fn fold(low: u128, high: u128) -> u128 {
    let over = high >> 64;
    reduce(low ^ ((high ^ over) << 64) ^ (over << 1))
}
