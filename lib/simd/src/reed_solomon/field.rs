//! GF(2^8) modulo x^8 + x^4 + x^3 + x^2 + 1, by tables built at compile time.

pub static PRODUCTS: [[u8; 256]; 256] = {
    let mut table = [[0; 256]; 256];
    let mut a = 0;
    while a < 256 {
        let mut b = 1;
        while b < 256 {
            let half: u8 = table[a][b / 2];
            table[a][b] = (half << 1) ^ ((half >> 7) * 0x1d) ^ (a * (b % 2)) as u8;
            b += 1;
        }
        a += 1;
    }
    table
};

static INVERSES: [u8; 256] = {
    // The powers of x are every element but zero, and 0x8e is its inverse.
    let mut table = [0; 256];
    let mut power = 1;
    let mut inverse = 1;
    while table[power as usize] == 0 {
        table[power as usize] = inverse;
        power = multiply(power, 2);
        inverse = multiply(inverse, 0x8e);
    }
    table
};

pub const fn multiply(a: u8, b: u8) -> u8 {
    PRODUCTS[a as usize][b as usize]
}

pub fn divide(a: u8, b: u8) -> u8 {
    multiply(a, INVERSES[usize::from(b)])
}
