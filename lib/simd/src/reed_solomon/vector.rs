//! Weighted sums of shards in vector registers. The kernels differ only in how they multiply.

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use super::field::multiply;
use super::portable::by_table;
use super::{Known, Wanted};
use crate::register::{Plain, bytes_at, cast};

/// Multiplying by a weight is linear over GF(2), so GFNI can do it in any field, as a bit matrix.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,gfni")]
pub fn gfni(weights: &[u8], known: &[Known], wanted: &mut [Wanted]) {
    static MATRICES: [i64; 256] = {
        let mut table = [0; 256];
        let mut n = 0;
        while n < 256 * 64 {
            let weight = n / 64;
            let row = n / 8 % 8;
            let column = n % 8;
            let bit = multiply(weight as u8, 1 << column) >> row & 1;
            table[weight] |= (bit as i64) << (8 * (7 - row) + column);
            n += 1;
        }
        table
    };
    let add_product = |sum, &matrix: &i64, bytes| {
        _mm512_xor_si512(sum, _mm512_gf2p8affine_epi64_epi8::<0>(bytes, _mm512_set1_epi64(matrix)))
    };
    combine::<64, _, _>(weights, known, wanted, &MATRICES, add_product);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
pub fn avx2(weights: &[u8], known: &[Known], wanted: &mut [Wanted]) {
    let look_up = |table: [u8; 16], nibbles| {
        let table = _mm256_broadcastsi128_si256(cast(table));
        _mm256_shuffle_epi8(table, _mm256_and_si256(nibbles, _mm256_set1_epi8(15)))
    };
    combine::<32, _, _>(weights, known, wanted, &NIBBLES, |sum, &[low, high], bytes| {
        let low = look_up(low, bytes);
        let high = look_up(high, _mm256_srli_epi16::<4>(bytes));
        _mm256_xor_si256(sum, _mm256_xor_si256(low, high))
    });
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
pub fn neon(weights: &[u8], known: &[Known], wanted: &mut [Wanted]) {
    combine::<16, _, _>(weights, known, wanted, &NIBBLES, |sum, &[low, high], bytes| {
        let low = vqtbl1q_u8(cast(low), vandq_u8(bytes, vdupq_n_u8(15)));
        veorq_u8(sum, veorq_u8(low, vqtbl1q_u8(cast(high), vshrq_n_u8::<4>(bytes))))
    });
}

/// Each weight times every low nibble, and times every high one.
static NIBBLES: [[[u8; 16]; 2]; 256] = {
    let mut table = [[[0; 16]; 2]; 256];
    let mut n = 0;
    while n < 256 * 16 {
        let weight = n / 16;
        let nibble = n % 16;
        table[weight][0][nibble] = multiply(weight as u8, nibble as u8);
        table[weight][1][nibble] = multiply(weight as u8, (nibble as u8) << 4);
        n += 1;
    }
    table
};

/// Known shards are read once for every four wanted ones. `forms` has each weight as
/// `add_product` takes it.
#[inline(always)]
fn combine<const BYTES: usize, Register: Plain, Form: Copy>(
    weights: &[u8],
    known: &[Known],
    wanted: &mut [Wanted],
    forms: &[Form; 256],
    add_product: impl Fn(Register, &Form, Register) -> Register + Copy,
) {
    for (wanted, weights) in wanted.chunks_mut(4).zip(weights.chunks(4 * known.len())) {
        let form =
            |row: usize, column: usize| forms[usize::from(weights[row * known.len() + column])];
        let done = match wanted.len() {
            1 => pass::<BYTES, 1, _, _>(known, wanted, form, add_product),
            2 => pass::<BYTES, 2, _, _>(known, wanted, form, add_product),
            3 => pass::<BYTES, 3, _, _>(known, wanted, form, add_product),
            _ => pass::<BYTES, 4, _, _>(known, wanted, form, add_product),
        };
        by_table(weights, known, wanted, done);
    }
}

/// Fills `ROWS` shards two registers at a time, and says how far it got.
#[inline(always)]
fn pass<const BYTES: usize, const ROWS: usize, Register: Plain, Form>(
    known: &[Known],
    wanted: &mut [Wanted],
    form: impl Fn(usize, usize) -> Form,
    add_product: impl Fn(Register, &Form, Register) -> Register,
) -> usize {
    let columns: Vec<(&[u8], [Form; ROWS])> = (known.iter().enumerate())
        .map(|(column, &(_, bytes))| (bytes, std::array::from_fn(|row| form(row, column))))
        .collect();
    let steps = known[0].1.len() / (2 * BYTES);
    for start in (0..steps).map(|step| step * 2 * BYTES) {
        let mut sums: [[Register; 2]; ROWS] = [cast([[0u8; BYTES]; 2]); ROWS];
        for (bytes, forms) in &columns {
            let bytes = &bytes[start..start + 2 * BYTES];
            let bytes = [cast(bytes_at::<BYTES>(bytes, 0)), cast(bytes_at::<BYTES>(bytes, BYTES))];
            for (sum, form) in sums.iter_mut().zip(forms) {
                *sum = [add_product(sum[0], form, bytes[0]), add_product(sum[1], form, bytes[1])];
            }
        }
        for (row, sum) in sums.into_iter().enumerate() {
            let sum: [[u8; BYTES]; 2] = cast(sum);
            wanted[row].1[start..start + 2 * BYTES].copy_from_slice(sum.as_flattened());
        }
    }
    steps * 2 * BYTES
}
