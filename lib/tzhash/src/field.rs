//! GF(2^127) modulo x^127 + x^63 + 1. Bit `i` of a `u128` is the coefficient of x^i, and the top
//! bit is clear.

const MODULUS: u128 = 1 << 127 | 1 << 63 | 1;

/// A 2×2 matrix over the field, by rows.
pub type Matrix = [[u128; 2]; 2];

pub const IDENTITY: Matrix = [[1, 0], [0, 1]];

/// Reduces a polynomial of degree up to 127.
pub const fn reduce(a: u128) -> u128 {
    a ^ (MODULUS & (a as i128 >> 127) as u128)
}

pub const fn times_x(a: u128) -> u128 {
    reduce(a << 1)
}

/// Horner's rule over the nibbles of `b`.
pub fn multiply(a: u128, b: u128) -> u128 {
    let mut multiples = [0; 16];
    for nibble in 1..16 {
        multiples[nibble] = times_x(multiples[nibble / 2]) ^ if nibble % 2 == 1 { a } else { 0 };
    }
    (0..32).rev().fold(0, |sum, place| {
        let over = sum >> 123;
        (sum << 5 >> 1) ^ (over << 63) ^ over ^ multiples[(b >> (4 * place)) as usize % 16]
    })
}
