//! Sixteen streams in the 32-bit lanes of AVX-512, with no SHA instructions.

use std::arch::x86_64::*;

use super::state::ROUND_CONSTANTS;
use super::{PIECE_BYTES, State};
use crate::register::{bytes_at, cast, unroll};

pub const WIDTH: usize = 16;

/// Truth tables.
const XOR3: i32 = 0x96;
const CHOOSE: i32 = 0xca;
const MAJORITY: i32 = 0xe8;

pub fn detect() -> bool {
    is_x86_feature_detected!("avx512bw")
}

#[target_feature(enable = "avx512bw")]
pub fn compress(states: &mut [State], data: &[u8], stride: usize, pieces: usize) {
    for (group, states) in states.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
        let mut sums: [__m512i; 8] = cast(states.map(|state| state.0));
        (0..3).for_each(|_| sums = unzip(sums));
        for piece in 0..pieces {
            let mut words = [_mm512_setzero_si512(); 16];
            for (lane, words) in words.iter_mut().enumerate() {
                *words = load(data, (group * WIDTH + lane) * stride + piece * PIECE_BYTES);
            }
            let after = rounds(sums, unzip(unzip(unzip(unzip(words)))));
            for (sum, word) in sums.iter_mut().zip(after) {
                *sum = _mm512_add_epi32(*sum, word);
            }
        }
        // Seven times over is where it started: 128 words have seven bits of position.
        (0..4).for_each(|_| sums = unzip(sums));
        *states = cast::<_, [[u32; 8]; WIDTH]>(sums).map(State);
    }
}

/// The piece at `start`, as big-endian words.
#[inline]
#[target_feature(enable = "avx512bw")]
pub fn load(data: &[u8], start: usize) -> __m512i {
    let big_endian = _mm512_set4_epi32(0x0c0d_0e0f, 0x0809_0a0b, 0x0405_0607, 0x0001_0203);
    _mm512_shuffle_epi8(cast(bytes_at::<PIECE_BYTES>(data, start)), big_endian)
}

/// All even words, then all odd ones. Done n times, it transposes rows of 2^n words.
#[inline]
#[target_feature(enable = "avx512f")]
fn unzip<const N: usize>(rows: [__m512i; N]) -> [__m512i; N] {
    let even = _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    let odd = _mm512_add_epi32(even, _mm512_set1_epi32(1));
    let mut unzipped = rows;
    for n in 0..N / 2 {
        unzipped[n] = _mm512_permutex2var_epi32(rows[2 * n], even, rows[2 * n + 1]);
        unzipped[N / 2 + n] = _mm512_permutex2var_epi32(rows[2 * n], odd, rows[2 * n + 1]);
    }
    unzipped
}

/// The next word of the message schedule, from those 16, 15, 7 and 2 places back.
#[inline]
#[target_feature(enable = "avx512f")]
pub fn expand(w16: __m512i, w15: __m512i, w7: __m512i, w2: __m512i) -> __m512i {
    let sigma0 = _mm512_ternarylogic_epi32::<XOR3>(
        _mm512_ror_epi32::<7>(w15),
        _mm512_ror_epi32::<18>(w15),
        _mm512_srli_epi32::<3>(w15),
    );
    let sigma1 = _mm512_ternarylogic_epi32::<XOR3>(
        _mm512_ror_epi32::<17>(w2),
        _mm512_ror_epi32::<19>(w2),
        _mm512_srli_epi32::<10>(w2),
    );
    _mm512_add_epi32(_mm512_add_epi32(_mm512_add_epi32(w16, w7), sigma0), sigma1)
}

#[inline]
#[target_feature(enable = "avx512f")]
fn big_sigma<const P: i32, const Q: i32, const R: i32>(word: __m512i) -> __m512i {
    let p = _mm512_ror_epi32::<P>(word);
    let q = _mm512_ror_epi32::<Q>(word);
    _mm512_ternarylogic_epi32::<XOR3>(p, q, _mm512_ror_epi32::<R>(word))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn rounds(mut state: [__m512i; 8], mut words: [__m512i; 16]) -> [__m512i; 8] {
    let add = |p, q| _mm512_add_epi32(p, q);
    for (pass, constants) in ROUND_CONSTANTS.as_chunks::<16>().0.iter().enumerate() {
        if pass > 0 {
            unroll!(n in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                let back = |places: usize| words[(n + 16 - places) % 16];
                words[n] = expand(back(16), back(15), back(7), back(2));
            });
        }
        unroll!(n in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            let [f, e, b, a, h, g, d, c] = state;
            let input = add(add(words[n], _mm512_set1_epi32(constants[n] as i32)), h);
            let choice = _mm512_ternarylogic_epi32::<CHOOSE>(e, f, g);
            let first = add(add(input, choice), big_sigma::<6, 11, 25>(e));
            let majority = _mm512_ternarylogic_epi32::<MAJORITY>(a, b, c);
            let second = add(majority, big_sigma::<2, 13, 22>(a));
            state = [e, add(d, first), a, add(first, second), g, f, c, b];
        });
    }
    state
}
