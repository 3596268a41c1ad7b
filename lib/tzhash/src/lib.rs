//! The Tillich-Zémor hash over GF(2^127), as NeoFS has it. It knows nothing of holdfast.
//!
//! Each input bit names one of two 2×2 matrices, and the hash is their product. So the hash of a
//! whole follows from the hashes of its parts, without the data:
//!
//! ```
//! use holdfast_tzhash::{concat, hash, validate};
//!
//! let left = hash(b"hold");
//! let right = hash(b"fast");
//! assert_eq!(concat([left, right]), hash(b"holdfast"));
//! assert!(!validate(hash(b"holdfast"), [right, left]));
//! ```
//!
//! Collisions can be constructed (Grassl, Ilić, Magliveras and Steinwandt, 2011), so use it to
//! compare ranges, and another hash to name data.
//!
//! | module | job |
//! |---|---|
//! | `field` | arithmetic modulo x^127 + x^63 + 1 |
//! | `digest` | [`TzHash`], its encodings, [`concat()`] and [`validate`] |
//! | `hasher` | [`hash`] and the streaming [`Hasher`] |
//! | `kernel` | the inner loops, and [`Kernel`], which picks one for this CPU |

mod digest;
mod field;
mod hasher;
mod kernel;

pub use digest::{ParseError, TzHash, concat, validate};
pub use hasher::{Hasher, hash};
pub use kernel::Kernel;
