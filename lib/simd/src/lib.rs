//! The loops that every stored byte passes through, with a kernel for each kind of CPU, chosen at
//! run time. They live here so that the crates above have no `unsafe`, and know nothing of holdfast.
//!
//! | module | job | kernels beside the portable one |
//! |---|---|---|
//! | [`sha256`] | many SHA-256 streams at once | SHA-NI, AVX-512, both together |
//! | [`reed_solomon`] | any shards of a code from enough others | AVX2, AVX-512 with GFNI, NEON |
//!
//! ```
//! use holdfast_simd::{reed_solomon, sha256};
//!
//! let left = [1; 64];
//! let right = [2; 64];
//! let mut parity = [0; 64];
//! let mut rebuilt = [0; 64];
//! reed_solomon::derive(&[(0, &left), (1, &right)], &mut [(2, &mut parity)])?;
//! reed_solomon::derive(&[(1, &right), (2, &parity)], &mut [(0, &mut rebuilt)])?;
//!
//! let hashes = sha256::hash_chunks(&[left, rebuilt].concat(), 64);
//! assert_eq!(hashes[0], hashes[1]);
//! # Ok::<(), reed_solomon::Error>(())
//! ```

pub mod reed_solomon;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod register;
pub mod sha256;
