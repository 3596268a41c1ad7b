//! The x86 SHA instructions on two streams, each running while the other waits for its last round.

use std::arch::x86_64::*;

use super::state::ROUND_CONSTANTS;
use super::{PIECE_BYTES, State};
use crate::register::{bytes_at, cast, unroll};

pub const WIDTH: usize = 2;

pub fn detect() -> bool {
    is_x86_feature_detected!("sha") && is_x86_feature_detected!("ssse3")
}

#[target_feature(enable = "sha,ssse3")]
pub fn compress(states: &mut [State], data: &[u8], stride: usize, pieces: usize) {
    let constants: [__m128i; 16] = cast(ROUND_CONSTANTS);
    let big_endian = _mm_set_epi8(12, 13, 14, 15, 8, 9, 10, 11, 4, 5, 6, 7, 0, 1, 2, 3);
    for (group, states) in states.as_chunks_mut::<WIDTH>().0.iter_mut().enumerate() {
        let mut sums: [[__m128i; 2]; WIDTH] = cast(states.map(|state| state.0));
        for piece in 0..pieces {
            let mut working = sums;
            let mut words = [[_mm_setzero_si128(); 4]; WIDTH];
            for (lane, words) in words.iter_mut().enumerate() {
                let start = (group * WIDTH + lane) * stride + piece * PIECE_BYTES;
                *words = cast(bytes_at::<PIECE_BYTES>(data, start));
            }
            unroll!(step in [0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15] {
                for ([abef, cdgh], words) in working.iter_mut().zip(&mut words) {
                    let [w, x, y, z] = *words;
                    let next = if step < 4 {
                        _mm_shuffle_epi8(w, big_endian)
                    } else {
                        let partial = _mm_add_epi32(_mm_sha256msg1_epu32(w, x), _mm_alignr_epi8::<4>(z, y));
                        _mm_sha256msg2_epu32(partial, z)
                    };
                    *words = [x, y, z, next];
                    let input = _mm_add_epi32(next, constants[step]);
                    *cdgh = _mm_sha256rnds2_epu32(*cdgh, *abef, input);
                    *abef = _mm_sha256rnds2_epu32(*abef, *cdgh, _mm_shuffle_epi32::<0x0e>(input));
                }
            });
            for (sum, &half) in sums.as_flattened_mut().iter_mut().zip(working.as_flattened()) {
                *sum = _mm_add_epi32(*sum, half);
            }
        }
        *states = sums.map(|sum| State(cast(sum)));
    }
}
