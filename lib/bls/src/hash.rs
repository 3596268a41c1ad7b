//! From a message to a point, by the map of Fouque and Tibouchi.

use ark_ff::{Field, MontFp};
use sha2::{Digest, Sha256};

use crate::bytes::masked;
use crate::curve::{Fp, G1};

/// A square root of −3, and half of one less than that.
const C1: Fp =
    MontFp!("16798108731015832281326531451663778978262632916709829269670106367266327101444");
const C2: Fp =
    MontFp!("16798108731015832283133667796947756444075910019074449559301910896669540483083");

/// `None` for the three values of the hash at which the map divides by zero. Nobody knows a message for one.
pub fn to_curve(message: &[u8]) -> Option<G1> {
    let t: Fp = masked(&Sha256::digest(message).into());
    let w = C1 * t * (t.square() + Fp::from(3)).inverse()?;
    let first = C2 - t * w;
    let on_curve = |x: Fp| Some((x, (x.square() * x + Fp::from(2)).sqrt()?));
    let (x, y) = on_curve(first)
        .or_else(|| on_curve(-first - Fp::ONE))
        .or_else(|| on_curve(w.square().inverse()? + Fp::ONE))?;
    // Since p is 3 modulo 4, the root above is the power (p + 1) / 4, as Züs has it.
    Some(G1::new_unchecked(x, if t.legendre().is_qnr() { -y } else { y }))
}
