//! Tables of a point's multiples on ed25519's curve, with which multiplying it takes no doublings.

use std::sync::LazyLock;

use arrayvec::ArrayVec;
use curve25519_dalek::constants::ED25519_BASEPOINT_POINT;
use curve25519_dalek::traits::Identity;
use curve25519_dalek::{EdwardsPoint, Scalar};

pub(crate) static BASE: LazyLock<Multiples> =
    LazyLock::new(|| Multiples::of(ED25519_BASEPOINT_POINT, BASE_DIGIT_BITS));

/// A scalar is below 2^253, and its last digit must have room for a carry.
const SCALAR_BITS: usize = 255;
/// The digits of a key's table. The base point's is shared by all keys, so it can be larger.
pub(crate) const KEY_DIGIT_BITS: usize = 6;
pub(crate) const BASE_DIGIT_BITS: usize = 8;
const MOST_DIGITS: usize = SCALAR_BITS.div_ceil(KEY_DIGIT_BITS);

/// A scalar is read as signed digits: with six bits, from −32 to 31.
pub(crate) struct Multiples {
    digit_bits: usize,
    /// For each digit's place, the multiples of the point for that place, from 1 to the largest digit.
    rows: Vec<Vec<EdwardsPoint>>,
}

impl Multiples {
    pub fn of(mut point: EdwardsPoint, digit_bits: usize) -> Self {
        let row = |_| {
            let mut sum = EdwardsPoint::identity();
            let row = Vec::from_iter((0..1 << (digit_bits - 1)).map(|_| {
                sum += point;
                sum
            }));
            point = sum + sum;
            row
        };
        Self { digit_bits, rows: (0..SCALAR_BITS.div_ceil(digit_bits)).map(row).collect() }
    }

    /// Adds `scalar` times the point. The time depends on the scalar, so that must be no secret.
    pub fn add_to(&self, sum: &mut EdwardsPoint, scalar: &Scalar) {
        let byte = |at: usize| usize::from(scalar.as_bytes().get(at).copied().unwrap_or(0));
        let radix = 1 << self.digit_bits;
        // The points are copied first, so that the waits for those that are not in cache overlap.
        let mut terms = ArrayVec::<_, MOST_DIGITS>::new();
        let mut is_negative = [false; MOST_DIGITS];
        let mut carry = 0;
        for (place, row) in self.rows.iter().enumerate() {
            let bit = place * self.digit_bits;
            let bits = (byte(bit / 8) | byte(bit / 8 + 1) << 8) >> (bit % 8);
            let digit = (bits & (radix - 1)) + carry;
            carry = usize::from(digit >= radix / 2);
            let size = digit.min(radix - digit);
            if let Some(index) = size.checked_sub(1) {
                is_negative[terms.len()] = carry == 1;
                terms.push(row[index]);
            }
        }
        for (term, is_negative) in terms.iter().zip(is_negative) {
            if is_negative { *sum -= term } else { *sum += term }
        }
    }
}
