//! Eight bytes at a time with a 64-bit carry-less multiply: PCLMULQDQ on x86, PMULL on Arm.

use super::portable;
use crate::field::{Matrix, reduce};

/// The matrix of one byte, by rows.
pub const fn of_byte(byte: u8) -> [u64; 4] {
    let [mut a, mut b, mut c, mut d] = [1, 0, 0, 1];
    let mut place = 8;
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
    let mut table = [[0; 4]; 256];
    let mut byte = 0;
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
    use std::mem::transmute;

    let pair = |[low, high]: [u64; 2]| _mm_set_epi64x(high as i64, low as i64);
    let xor = |p, q| _mm_xor_si128(p, q);
    let dot = |p, q| xor(_mm_clmulepi64_si128::<0x00>(p, q), _mm_clmulepi64_si128::<0x11>(p, q));
    // Like `fold`, but leaves an x^127, so it must also place the bit that `high` carries out.
    let fold = |low, high| {
        let over = _mm_srli_si128::<8>(high);
        let carried = xor(xor(high, over), _mm_srli_epi64::<63>(over));
        xor(xor(low, _mm_add_epi64(over, over)), _mm_slli_si128::<8>(carried))
    };
    // SAFETY: both types are 64 bytes, and any bits are valid in either.
    let mut rows = unsafe { transmute::<Matrix, [[__m128i; 2]; 2]>(*state) };
    let (words, rest) = bytes.as_chunks();
    for word in words {
        let columns = of_word(word, |p, q| _mm_cvtsi128_si64(dot(pair(p), pair(q))) as u64);
        let first = pair(columns[0]);
        let second = pair(columns[1]);
        for [p, q] in &mut rows {
            let low = _mm_unpacklo_epi64(*p, *q);
            let high = _mm_unpackhi_epi64(*p, *q);
            *p = fold(dot(low, first), xor(dot(high, first), *p));
            *q = fold(dot(low, second), dot(high, second));
        }
    }
    // SAFETY: as above.
    *state = unsafe { transmute::<[[__m128i; 2]; 2], Matrix>(rows) }.map(|row| row.map(reduce));
    portable::absorb(state, rest);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "pclmulqdq")]
pub fn multiply(a: u128, b: u128) -> u128 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    // SAFETY: both types are 16 bytes, and any bits are valid in either.
    let [a, b] = unsafe { transmute::<[u128; 2], [__m128i; 2]>([a, b]) };
    let parts = [
        _mm_clmulepi64_si128::<0x00>(a, b),
        _mm_xor_si128(_mm_clmulepi64_si128::<0x01>(a, b), _mm_clmulepi64_si128::<0x10>(a, b)),
        _mm_clmulepi64_si128::<0x11>(a, b),
    ];
    // SAFETY: as above.
    let [low, middle, high] = unsafe { transmute::<[__m128i; 3], [u128; 3]>(parts) };
    fold(low, fold(middle, high))
}

#[cfg(target_arch = "aarch64")]
pub fn detect() -> bool {
    std::arch::is_aarch64_feature_detected!("aes")
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon,aes")]
pub fn absorb(state: &mut Matrix, bytes: &[u8]) {
    use std::arch::aarch64::vmull_p64;

    let dot = |[a, b]: [u64; 2], [c, d]: [u64; 2]| vmull_p64(a, c) ^ vmull_p64(b, d);
    let (words, rest) = bytes.as_chunks();
    for word in words {
        let [first, second] = of_word(word, |p, q| dot(p, q) as u64);
        for [p, q] in &mut *state {
            let low = [*p as u64, *q as u64];
            let high = [(*p >> 64) as u64, (*q >> 64) as u64];
            *p = fold(dot(low, first), dot(high, first) ^ *p);
            *q = fold(dot(low, second), dot(high, second));
        }
    }
    portable::absorb(state, rest);
}

/// The columns of a word's matrix. `dot` is the low half of the inner product of two pairs.
#[inline(always)]
fn of_word(word: &[u8; 8], dot: impl Fn([u64; 2], [u64; 2]) -> u64 + Copy) -> [[u64; 2]; 2] {
    let left = of_32_bits(&word[..4], dot);
    let right = of_32_bits(&word[4..], dot);
    let [g, h] = second_row(right, 32);
    let [a, b] = [dot(left, [right[0], g]), dot(left, [right[1], h])];
    let [c, d] = second_row([a, b], 64);
    [[a, c], [b, d]]
}

/// The first row for four bytes.
#[inline(always)]
fn of_32_bits(bytes: &[u8], dot: impl Fn([u64; 2], [u64; 2]) -> u64) -> [u64; 2] {
    let of_16_bits = |at: usize| {
        let [first, second, ..] = PACKED[usize::from(bytes[at])];
        let [.., top, bottom] = PACKED[usize::from(bytes[at + 1])];
        dot([first, second], [top, bottom]) ^ 1 << 16
    };
    let left = of_16_bits(0);
    let right = of_16_bits(2);
    let row = [left & 0xffff | 1 << 16, left >> 16 & 0xffff];
    let spread = |row: u64| row & 0xffff | (row & 0xffff_0000) << 16;
    let both = dot(row, [spread(right) | 1 << 16, spread(right >> 32)]);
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
