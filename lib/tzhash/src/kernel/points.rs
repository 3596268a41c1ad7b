//! Tables, built at compile time, for handling a binary polynomial by its values in GF(2^8).
//!
//! A value at a point of degree 8 is the remainder modulo that point's minimal polynomial. So values
//! at k such points, no two of them conjugate, fix a polynomial of 8k bits, and multiplying two
//! polynomials is k byte products. Going from values to other values, or to coefficients, is linear
//! over GF(2): a sum of 8×8 bit matrices times bytes, which GFNI does in one instruction each.

use super::clmul::of_byte;

/// The first is x itself, so a polynomial of eight bits is its own value there.
const POINTS: [u8; 8] = [2, 3, 6, 7, 8, 9, 14, 15];

/// How the values at the first `K` points give those at the next `K`.
pub struct Extension<const K: usize> {
    /// By new point, then by known point.
    pub maps: [[u64; K]; K],
    /// What to add for a polynomial that also has an x^8K.
    pub leading: [u8; K],
}

/// How the values at all eight points give 64 coefficients.
pub struct Interpolation {
    /// By point, then by byte of the result.
    pub maps: [[u64; 8]; 8],
    /// What to add for a polynomial that also has an x^64.
    pub leading: u64,
}

/// `for` is not allowed in a constant.
macro_rules! each {
    ($index:ident < $end:expr => $body:expr) => {{
        let mut $index = 0;
        while $index < $end {
            $body;
            $index += 1;
        }
    }};
}

/// The four entries of each byte's matrix, at the first point. An entry depends on few enough bits
/// to be looked up by seven: the low ones for a and c, the high ones for b and d. The top bit, if
/// set, adds c to a.
pub static ENTRIES: [[u8; 128]; 4] = {
    let mut tables = [[0; 128]; 4];
    each!(bits < 128 => each!(entry < 4 => {
        let polynomial = of_byte((bits << (entry % 2)) as u8)[entry];
        tables[entry][bits] = value(polynomial as u128, POINTS[0]);
    }));
    tables
};

pub static INTERPOLATION: Interpolation = {
    let basis = basis(8);
    let mut maps = [[0; 8]; 8];
    each!(point < 8 => each!(byte < 8 => each!(bit < 8 => {
        maps[point][byte] |= column(bit, (basis[8 * point + bit] >> (8 * byte)) as u8);
    })));
    Interpolation { maps, leading: vanishing(8) as u64 }
};

impl<const K: usize> Extension<K> {
    pub const TABLE: Self = {
        let basis = basis(K);
        let mut maps = [[0; K]; K];
        let mut leading = [0; K];
        each!(new < K => {
            let point = POINTS[K + new];
            leading[new] = value(vanishing(K), point);
            each!(known < K => each!(bit < 8 => {
                maps[new][known] |= column(bit, value(basis[8 * known + bit] as u128, point));
            }));
        });
        Self { maps, leading }
    };
}

/// The bit matrix, in GFNI's layout, that takes bit `bit` to `image` and the other bits to zero.
const fn column(bit: usize, image: u8) -> u64 {
    let mut matrix = 0;
    each!(row < 8 => matrix |= ((image >> row & 1) as u64) << (8 * (7 - row) + bit));
    matrix
}

/// In GFNI's field, which is that of AES.
const fn multiply(mut a: u8, mut b: u8) -> u8 {
    let mut product = 0;
    while b != 0 {
        product ^= a * (b & 1);
        a = (a << 1) ^ ((a >> 7) * 0x1b);
        b >>= 1;
    }
    product
}

const fn value(mut polynomial: u128, point: u8) -> u8 {
    let mut sum = 0;
    let mut power = 1;
    while polynomial != 0 {
        sum ^= power * (polynomial & 1) as u8;
        polynomial >>= 1;
        power = multiply(power, point);
    }
    sum
}

/// The values at the first `count` points, a byte each.
const fn values(polynomial: u128, count: usize) -> u64 {
    let mut values = 0;
    each!(point < count => values |= (value(polynomial, POINTS[point]) as u64) << (8 * point));
    values
}

/// For each bit of [`values`], the polynomial that sets it alone, by Gauss-Jordan elimination.
/// Points that do not fix a polynomial leave no pivot, and fail the build.
const fn basis(count: usize) -> [u64; 64] {
    let mut images = [0; 64];
    let mut basis = [0; 64];
    each!(bit < 8 * count => (images[bit], basis[bit]) = (values(1 << bit, count), 1 << bit));
    each!(bit < 8 * count => {
        let mut pivot = bit;
        while images[pivot] >> bit & 1 == 0 {
            pivot += 1;
        }
        images.swap(bit, pivot);
        basis.swap(bit, pivot);
        each!(other < 8 * count => if other != bit && images[other] >> bit & 1 == 1 {
            images[other] ^= images[bit];
            basis[other] ^= basis[bit];
        });
    });
    basis
}

/// The polynomial of degree `8 × count` that is zero at the first `count` points.
const fn vanishing(count: usize) -> u128 {
    let basis = basis(count);
    let mut polynomial = 1 << (8 * count);
    let excess = values(polynomial, count);
    each!(bit < 8 * count => polynomial ^= (basis[bit] * (excess >> bit & 1)) as u128);
    polynomial
}
