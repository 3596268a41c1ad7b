//! Eight streams, with the work split: AVX-512 expands the message schedules of the next eight
//! pieces while the SHA instructions run the rounds of these. Each does the half it is better at.
//!
//! A register holds two successive words of each stream, which is what one round instruction takes.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::sync::LazyLock;

use super::avx512::{self, expand, load};
use super::state::ROUND_CONSTANTS;
use super::{PIECE_BYTES, State, sha_ni};
use crate::register::{cast, unroll};

pub const WIDTH: usize = 8;

/// Words plus round constants, by pair of rounds and then by stream.
#[repr(align(64))]
struct Schedule([[i64; WIDTH]; 32]);

/// The SHA instructions have only the old SSE encoding, and Intel's cores can stall when that is mixed
/// with wide registers.
pub fn detect() -> bool {
    // A hypervisor takes microseconds to answer CPUID.
    static AMD: LazyLock<bool> = LazyLock::new(|| {
        // SAFETY: every x86-64 CPU has CPUID. Only older compilers ask for the block.
        #[allow(unused_unsafe)]
        let vendor = unsafe { __cpuid(0) };
        vendor.ebx.to_le_bytes() == *b"Auth"
    });
    sha_ni::detect() && avx512::detect() && is_x86_feature_detected!("avx512vbmi2") && *AMD
}

#[target_feature(enable = "sha,avx512bw,avx512vbmi2")]
pub fn compress(states: &mut [State], data: &[u8], stride: usize, pieces: usize) {
    let (groups, _) = states.as_chunks_mut::<WIDTH>();
    let mut current = &mut Schedule([[0; WIDTH]; 32]);
    let mut next = &mut Schedule([[0; WIDTH]; 32]);
    let mut window = pairs(data, 0, stride);
    unroll!(step in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31] {
        schedule(&mut window, step, current);
    });
    let count = groups.len();
    for (group, states) in groups.iter_mut().enumerate() {
        for piece in 0..pieces {
            // After the last pieces, the first are expanded again and dropped.
            let start = if piece + 1 < pieces {
                group * WIDTH * stride + (piece + 1) * PIECE_BYTES
            } else if group + 1 < count {
                (group + 1) * WIDTH * stride
            } else {
                0
            };
            advance(states, current, pairs(data, start, stride), next);
            (current, next) = (next, current);
        }
    }
}

/// One piece of each stream, by pair of words.
#[inline]
#[target_feature(enable = "avx512bw")]
fn pairs(data: &[u8], start: usize, stride: usize) -> [__m512i; 8] {
    let mut rows = [_mm512_setzero_si512(); WIDTH];
    for (lane, row) in rows.iter_mut().enumerate() {
        *row = load(data, start + lane * stride);
    }
    let even = _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14);
    let odd = _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15);
    for _ in 0..3 {
        let before = rows;
        for n in 0..4 {
            rows[n] = _mm512_permutex2var_epi64(before[2 * n], even, before[2 * n + 1]);
            rows[n + 4] = _mm512_permutex2var_epi64(before[2 * n], odd, before[2 * n + 1]);
        }
    }
    rows
}

/// Writes one pair of the schedule. `window` holds the last eight.
#[inline]
#[target_feature(enable = "avx512bw,avx512vbmi2")]
fn schedule(window: &mut [__m512i; 8], step: usize, into: &mut Schedule) {
    if step >= 8 {
        let back = |pairs: usize| window[(step - pairs) % 8];
        let straddle = |pairs: usize| _mm512_shrdi_epi64::<32>(back(pairs), back(pairs - 1));
        window[step % 8] = expand(back(8), straddle(8), straddle(4), back(1));
    }
    let constants = _mm512_set1_epi64(cast::<_, [i64; 32]>(ROUND_CONSTANTS)[step]);
    into.0[step] = cast(_mm512_add_epi32(window[step % 8], constants));
}

/// Runs the rounds of `current`, four streams at a time since the SHA instructions reach only
/// sixteen registers, and between them expands `window` into `next`.
#[inline]
#[target_feature(enable = "sha,avx512bw,avx512vbmi2")]
fn advance(
    states: &mut [State; WIDTH],
    current: &Schedule,
    mut window: [__m512i; 8],
    next: &mut Schedule,
) {
    unroll!(half in [0 1] {
        let states = &mut states[4 * half..][..4];
        let mut working = [[_mm_setzero_si128(); 2]; 4];
        for (working, state) in working.iter_mut().zip(&*states) {
            *working = cast(state.0);
        }
        unroll!(step in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
            for pair in [2 * step, 2 * step + 1] {
                for (lane, working) in working.iter_mut().enumerate() {
                    let input = _mm_cvtsi64_si128(current.0[pair][4 * half + lane]);
                    let [abef, cdgh] = *working;
                    *working = [_mm_sha256rnds2_epu32(cdgh, abef, input), abef];
                }
            }
            schedule(&mut window, 16 * half + step, next);
            pin(&mut window[step % 8], &mut working);
        });
        for (state, [abef, cdgh]) in states.iter_mut().zip(working) {
            let before: [__m128i; 2] = cast(state.0);
            state.0 = cast([_mm_add_epi32(before[0], abef), _mm_add_epi32(before[1], cdgh)]);
        }
    });
}

/// Makes the compiler finish these values here. Left alone it sorts the two kinds of work into runs
/// too long for the core to overlap.
#[inline]
#[target_feature(enable = "avx512f")]
fn pin(pair: &mut __m512i, [[a, _], [b, _], [c, _], [d, _]]: &mut [[__m128i; 2]; 4]) {
    // SAFETY: the assembly is only a comment.
    unsafe {
        std::arch::asm!(
            "/* {} {} {} {} {} */",
            inout(zmm_reg) * pair,
            inout(xmm_reg) * a,
            inout(xmm_reg) * b,
            inout(xmm_reg) * c,
            inout(xmm_reg) * d,
            options(nostack, preserves_flags),
        );
    }
}
