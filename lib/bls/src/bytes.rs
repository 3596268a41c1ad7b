//! Points and numbers as bytes. A number is 32 bytes, little-endian, and a point is its x with a bit for its y.

use ark_ec::AffineRepr;
use ark_ff::{BigInt, BigInteger, PrimeField, Zero};

use crate::curve::{Fp, Fp2, G1, G2};

/// In the last byte, set when y is odd.
const ODD: u8 = 0x80;

fn integer(bytes: &[u8; 32]) -> BigInt<4> {
    BigInt(std::array::from_fn(|limb| u64::from_le_bytes(bytes.as_chunks().0[limb])))
}

/// `None` for a number that is not below the modulus.
pub fn read<F: PrimeField<BigInt = BigInt<4>>>(bytes: &[u8; 32]) -> Option<F> {
    F::from_bigint(integer(bytes))
}

pub fn write<F: PrimeField<BigInt = BigInt<4>>>(number: F) -> [u8; 32] {
    let limbs = number.into_bigint().0.map(u64::to_le_bytes);
    std::array::from_fn(|at| limbs[at / 8][at % 8])
}

/// The low 254 bits, or the low 253 if those are not below the modulus.
pub fn masked<F: PrimeField<BigInt = BigInt<4>>>(bytes: &[u8; 32]) -> F {
    let with = |mask: u8| {
        let mut bytes = *bytes;
        bytes[31] &= mask;
        read(&bytes)
    };
    with(0x3f).or_else(|| with(0x1f)).expect("both moduli are above 2^253")
}

fn is_odd(number: Fp) -> bool {
    number.into_bigint().is_odd()
}

fn flagged(mut bytes: [u8; 32], y: Fp) -> [u8; 32] {
    bytes[31] |= if is_odd(y) { ODD } else { 0 };
    bytes
}

/// A coordinate, and whether its flag is set.
fn unflagged(mut bytes: [u8; 32]) -> Option<(Fp, bool)> {
    let is_odd = bytes[31] & ODD != 0;
    bytes[31] &= !ODD;
    Some((read(&bytes)?, is_odd))
}

/// The point at infinity is all zeros.
pub fn write_g1(point: G1) -> [u8; 32] {
    point.xy().map_or([0; 32], |(x, y)| flagged(write(x), y))
}

/// 2 is no square, so zeros are refused with any other x that is not on the curve.
pub fn read_g1(bytes: &[u8; 32]) -> Option<G1> {
    let (x, odd) = unflagged(*bytes)?;
    let (y, other) = G1::get_ys_from_x_unchecked(x)?;
    Some(G1::new_unchecked(x, if is_odd(y) == odd { y } else { other }))
}

pub fn write_g2(point: G2) -> [u8; 64] {
    let halves =
        point.xy().map_or([[0; 32]; 2], |(x, y)| [write(x.c0), flagged(write(x.c1), y.c0)]);
    std::array::from_fn(|at| halves[at / 32][at % 32])
}

/// Most points of the twist have another order than r, and are refused.
pub fn read_g2(bytes: &[u8; 64]) -> Option<G2> {
    let halves = bytes.as_chunks().0;
    let (imaginary, odd) = unflagged(halves[1])?;
    let x = Some(Fp2::new(read(&halves[0])?, imaginary)).filter(|x| !x.is_zero())?;
    let (y, other) = G2::get_ys_from_x_unchecked(x)?;
    let point = G2::new_unchecked(x, if is_odd(y.c0) == odd { y } else { other });
    point.is_in_correct_subgroup_assuming_on_curve().then_some(point)
}

fn big_endian(mut bytes: [u8; 32]) -> Option<Fp> {
    bytes.reverse();
    read(&bytes)
}

/// A key from MIRACL's form: x.b, x.a, y.b and y.a, each big-endian. Its order is checked when it is used.
pub fn compress_key([xb, xa, yb, ya]: [[u8; 32]; 4]) -> Option<[u8; 64]> {
    let x = Fp2::new(big_endian(xa)?, big_endian(xb)?);
    let point = G2::new_unchecked(x, Fp2::new(big_endian(ya)?, big_endian(yb)?));
    point.is_on_curve().then(|| write_g2(point))
}

/// A signature from MIRACL's form: x and y, each big-endian.
pub fn compress_signature([x, y]: [[u8; 32]; 2]) -> Option<[u8; 32]> {
    let point = G1::new_unchecked(big_endian(x)?, big_endian(y)?);
    point.is_on_curve().then(|| write_g1(point))
}
