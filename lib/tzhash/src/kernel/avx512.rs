//! 512 bytes at a time with AVX-512, GFNI and VPCLMULQDQ.
//!
//! A carry-less multiply is wasted on short polynomials, so the matrices of 64 words are built by
//! their values in GF(2^8) (see `points`), one word to each byte of a register:
//!
//! ```text
//! 8 bits, 1 point ─▶ 16 bits, 2 points ─▶ 32 bits, 4 points ─▶ 64 bits, 8 points ─▶ coefficients
//! ```
//!
//! The input is cut into four streams, each with a running product in one 128-bit lane. Those are
//! kept modulo x^128 + x^64 + x, the field's modulus times x, which folds on a word boundary.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::clmul;
use super::points::{ENTRIES, Extension, INTERPOLATION};
use crate::field::Matrix;

/// The entries a, b, c and d of as many matrices as a register has room for.
type Matrices = [__m512i; 4];
/// Only a and b.
type FirstRows = [__m512i; 2];

const STREAMS: usize = 4;
/// What a batch takes from each stream: 16 words.
const STEP: usize = 128;
/// Truth tables: `p ^ q ^ r`, `p ^ (q & r)` and `p ^ (q & !r)`.
const XOR3: i32 = 0x96;
const XOR_AND: i32 = 0x78;
const XOR_AND_NOT: i32 = 0xb4;

macro_rules! byte_table {
    (|$index:ident| $byte:expr) => {
        const {
            let mut bytes = [0; 64];
            let mut $index = 0;
            while $index < 64 {
                bytes[$index] = $byte as u8;
                $index += 1;
            }
            register(bytes)
        }
    };
}

const fn register(bytes: [u8; 64]) -> __m512i {
    // SAFETY: both types are 64 bytes, and any bits are valid in either.
    unsafe { transmute(bytes) }
}

const fn registers(bytes: [u8; 128]) -> [__m512i; 2] {
    // SAFETY: both types are 128 bytes, and any bits are valid in either.
    unsafe { transmute(bytes) }
}

pub fn detect() -> bool {
    clmul::detect()
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512vbmi")
        && is_x86_feature_detected!("gfni")
        && is_x86_feature_detected!("vpclmulqdq")
}

#[target_feature(enable = "avx512bw,avx512vbmi,gfni,vpclmulqdq,pclmulqdq")]
pub fn absorb(state: &mut Matrix, bytes: &[u8]) {
    let batches = bytes.len() / (STREAMS * STEP);
    let (body, rest) = bytes.split_at(batches * STREAMS * STEP);
    if batches > 0 {
        let (steps, _) = body.as_chunks::<STEP>();
        let zero = _mm512_setzero_si512();
        let one = _mm512_maskz_set1_epi64(0x55, 1);
        let mut products = [one, zero, zero, one];
        for batch in 0..batches {
            let rows = of_words(transpose([0, 1, 2, 3].map(|n| &steps[n * batches + batch])));
            // One group ahead, so that the multiplies never wait for their words.
            let mut next = complete(interpolate(&rows, 0));
            for group in 1..9 {
                let words = next;
                if group < 8 {
                    next = complete(interpolate(&rows, group));
                }
                products = advance::<0x00, 0x01>(products, words);
                products = advance::<0x10, 0x11>(products, words);
            }
        }
        // SAFETY: both types are 256 bytes, and any bits are valid in either.
        let [a, b, c, d] = unsafe { transmute::<Matrices, [[u128; STREAMS]; 4]>(products) };
        for n in 0..STREAMS {
            *state = join(*state, [[a[n], b[n]], [c[n], d[n]]]);
        }
    }
    clmul::absorb(state, rest);
}

/// Register `i` gets byte `i` of every word. Each eight bytes of it hold two successive words of
/// each stream.
#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi")]
fn transpose(steps: [&[u8; STEP]; STREAMS]) -> [__m512i; 8] {
    let mut rows = [_mm512_setzero_si512(); 8];
    for (n, step) in steps.into_iter().enumerate() {
        [rows[2 * n], rows[2 * n + 1]] = registers(*step);
    }
    let in_order = byte_table!(|i| 2 * i);
    let by_stream = byte_table!(|i| 2 * (i % 8 / 2 * 16 + i / 8 * 2 + i % 2));
    for even in [in_order, in_order, by_stream] {
        let odd = _mm512_or_si512(even, _mm512_set1_epi8(1));
        let before = rows;
        for n in 0..4 {
            rows[n] = _mm512_permutex2var_epi8(before[2 * n], even, before[2 * n + 1]);
            rows[n + 4] = _mm512_permutex2var_epi8(before[2 * n], odd, before[2 * n + 1]);
        }
    }
    rows
}

/// The first rows of 64 words' matrices, at each of eight points. The first row of a product needs
/// no more than that of its left factor.
#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
fn of_words(bytes: [__m512i; 8]) -> [FirstRows; 8] {
    let quarter = |n: usize| double::<4, 1, 2>(&[of_bytes(bytes[n])], &[of_bytes(bytes[n + 1])]);
    let [a, b, ..] = of_bytes(bytes[0]);
    let left = double::<2, 2, 4>(&double(&[[a, b]], &[of_bytes(bytes[1])]), &quarter(2));
    double(&left, &double(&quarter(4), &quarter(6)))
}

#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi")]
fn of_bytes(bytes: __m512i) -> Matrices {
    let look_up = |entry: usize, index| {
        let [low, high] = registers(ENTRIES[entry]);
        _mm512_permutex2var_epi8(low, index, high)
    };
    let c = look_up(2, bytes);
    let shifted = _mm512_srli_epi16::<1>(bytes);
    let top_bit = _mm512_maskz_mov_epi8(_mm512_movepi8_mask(bytes), c);
    [_mm512_xor_si512(look_up(0, bytes), top_bit), look_up(1, shifted), c, look_up(3, shifted)]
}

/// The first `N` entries of products of matrices known at `K` points. They need twice as many.
#[inline]
#[target_feature(enable = "avx512bw,gfni")]
fn double<const N: usize, const K: usize, const TWICE: usize>(
    left: &[[__m512i; N]; K],
    right: &[Matrices; K],
) -> [[__m512i; N]; TWICE] {
    let mut products = [[_mm512_setzero_si512(); N]; TWICE];
    for point in 0..K {
        products[point] = product(left[point], right[point]);
        products[K + point] = product(extend(left, point), extend(right, point));
    }
    products
}

#[inline]
#[target_feature(enable = "avx512bw,gfni")]
fn product<const N: usize>(mut left: [__m512i; N], [e, f, g, h]: Matrices) -> [__m512i; N] {
    let dot = |p, q, r, s| _mm512_xor_si512(_mm512_gf2p8mul_epi8(p, r), _mm512_gf2p8mul_epi8(q, s));
    for [p, q] in left.as_chunks_mut().0 {
        (*p, *q) = (dot(*p, *q, e, g), dot(*p, *q, f, h));
    }
    left
}

/// The values at point `K + new`.
#[inline]
#[target_feature(enable = "avx512bw,gfni")]
fn extend<const N: usize, const K: usize>(known: &[[__m512i; N]; K], new: usize) -> [__m512i; N] {
    let table = &Extension::<K>::TABLE;
    let mut sums = [_mm512_setzero_si512(); N];
    sums[0] = _mm512_set1_epi8(table.leading[new] as i8);
    for (values, map) in known.iter().zip(table.maps[new]) {
        for (sum, &value) in sums.iter_mut().zip(values) {
            let term = _mm512_gf2p8affine_epi64_epi8::<0>(value, _mm512_set1_epi64(map as i64));
            *sum = _mm512_xor_si512(*sum, term);
        }
    }
    sums
}

/// The coefficients for one group of eight words, a word to each 64 bits.
#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi,gfni")]
fn interpolate(rows: &[FirstRows; 8], group: usize) -> FirstRows {
    // SAFETY: the types have the same size, any bits are valid in either, and the alignment drops.
    let rows = unsafe { transmute::<&[FirstRows; 8], &[[[i64; 8]; 2]; 8]>(rows) };
    let mut sums = [_mm512_setzero_si512(); 2];
    for (values, maps) in rows.iter().zip(INTERPOLATION.maps) {
        // SAFETY: both types are 64 bytes, and any bits are valid in either.
        let maps = unsafe { transmute::<[u64; 8], __m512i>(maps) };
        for (sum, values) in sums.iter_mut().zip(values) {
            let term = _mm512_gf2p8affine_epi64_epi8::<0>(_mm512_set1_epi64(values[group]), maps);
            *sum = _mm512_xor_si512(*sum, term);
        }
    }
    let by_word = |sum| _mm512_permutexvar_epi8(byte_table!(|i| i % 8 * 8 + i / 8), sum);
    let leading = _mm512_set1_epi64(INTERPOLATION.leading as i64);
    [_mm512_xor_si512(by_word(sums[0]), leading), by_word(sums[1])]
}

/// [`clmul::second_row`], for eight words.
#[inline]
#[target_feature(enable = "avx512bw")]
fn complete([a, b]: FirstRows) -> Matrices {
    let odd = _mm512_set1_epi64(clmul::ODD as i64);
    let kept = _mm512_xor_si512(_mm512_srai_epi64::<63>(a), odd);
    let raised =
        |sum, p| _mm512_ternarylogic_epi64::<XOR_AND_NOT>(sum, _mm512_add_epi64(p, p), odd);
    let c = raised(_mm512_ternarylogic_epi64::<XOR_AND>(b, a, kept), a);
    let d = raised(_mm512_ternarylogic_epi64::<XOR_AND_NOT>(a, b, kept), b);
    [a, b, c, d]
}

/// Multiplies each stream's product by the matrix of one word. `LOW` and `HIGH` pair that word
/// with the low and the high half of an entry.
#[inline]
#[target_feature(enable = "avx512bw,vpclmulqdq")]
fn advance<const LOW: i32, const HIGH: i32>(
    products: Matrices,
    [a, b, c, d]: Matrices,
) -> Matrices {
    let low = |entry, word| _mm512_clmulepi64_epi128::<LOW>(entry, word);
    let high = |entry, word| _mm512_clmulepi64_epi128::<HIGH>(entry, word);
    // With `upper` = m + n·x^64, `upper`·x^64 is n·x + (m + n)·x^64. This is all but the n·x^64,
    // and the bit that n·x carries out.
    let turned = |upper| {
        _mm512_sllv_epi64(_mm512_shuffle_epi32::<0x4e>(upper), _mm512_maskz_set1_epi64(0x55, 1))
    };
    let row = |p, q| {
        let upper = _mm512_ternarylogic_epi64::<XOR3>(high(p, a), high(q, c), p);
        let first = _mm512_ternarylogic_epi64::<XOR3>(low(p, a), low(q, c), turned(upper));
        let carry = _mm512_srli_epi64::<63>(upper);
        let first = _mm512_mask_ternarylogic_epi64::<XOR3>(first, 0xaa, upper, carry);
        // A product of two words leaves the top bit clear, so nothing carries here.
        let upper = _mm512_xor_si512(high(p, b), high(q, d));
        let second = _mm512_ternarylogic_epi64::<XOR3>(low(p, b), low(q, d), turned(upper));
        (first, _mm512_mask_xor_epi64(second, 0xaa, second, upper))
    };
    let top = row(products[0], products[1]);
    let bottom = row(products[2], products[3]);
    [top.0, top.1, bottom.0, bottom.1]
}

/// The product in the field of two matrices whose entries may have an x^127.
#[target_feature(enable = "avx512bw,vpclmulqdq")]
fn join([[a, b], [c, d]]: Matrix, [[e, f], [g, h]]: Matrix) -> Matrix {
    // SAFETY: both types are 64 bytes, and any bits are valid in either.
    let pack = |entries| unsafe { transmute::<[u128; 4], __m512i>(entries) };
    // SAFETY: as above.
    let unpack = |entries| unsafe { transmute::<__m512i, [u128; 4]>(entries) };
    let p = pack([a, a, c, c]);
    let q = pack([b, b, d, d]);
    let r = pack([e, f, e, f]);
    let s = pack([g, h, g, h]);
    macro_rules! dot {
        ($halves:literal) => {
            _mm512_xor_si512(
                _mm512_clmulepi64_epi128::<$halves>(p, r),
                _mm512_clmulepi64_epi128::<$halves>(q, s),
            )
        };
    }
    let low = unpack(dot!(0x00));
    let high = unpack(dot!(0x11));
    let middle = unpack(_mm512_xor_si512(dot!(0x01), dot!(0x10)));
    let entry = |n: usize| clmul::fold(low[n], clmul::fold(middle[n], high[n]));
    [[entry(0), entry(1)], [entry(2), entry(3)]]
}
