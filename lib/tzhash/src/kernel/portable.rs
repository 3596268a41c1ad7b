//! One bit at a time, on any CPU.

use crate::field::{Matrix, times_x};

pub fn absorb(state: &mut Matrix, bytes: &[u8]) {
    *state = bytes.iter().fold(*state, |state, &byte| {
        (0..8).fold(state, |state, place| {
            let bit = ((byte << place) as i8 >> 7) as u128;
            state.map(|[p, q]| [times_x(p) ^ (p & bit) ^ q, p])
        })
    });
}
