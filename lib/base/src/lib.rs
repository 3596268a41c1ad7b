//! What every holdfast crate is written in: the error, ids and hashes, keys, money, time, units, and
//! reading text from outside. It holds none of the protocol's rules, only their ids and limits.
//!
//! ```
//! use holdfast_base::{Hash, KeyPair};
//!
//! let keys = KeyPair::derive(0, "blobber01");
//! let hash = Hash::of("hello");
//! assert!(keys.public().verifies(&hash.0, &keys.sign(&hash.0)));
//! ```

pub mod cost;
mod draw;
mod error;
pub mod files;
mod hash;
mod keys;
mod known_key;
pub mod limits;
pub mod log;
mod money;
mod multiples;
mod page;
mod prefix;
mod quote;
mod schema;
mod sharing;
mod signature;
pub mod text;
mod time;
pub mod units;
mod verify;
pub mod wire;

pub use draw::Draw;
pub use error::{Error, ErrorKind, Result};
pub use hash::{AllocationId, BlobberId, ChallengeId, ClientId, FileDigest, Hash, ValidatorId};
pub use keys::{KeyPair, Wallet};
pub use money::{Coin, Rate};
pub use page::{Page, all_pages};
pub use prefix::IdPrefix;
pub use sharing::VerifyAll;
pub use signature::{PublicKey, Signature, SignatureScheme, without_bls};
pub use time::{LiveTime, Now, Round, Seconds, Timestamp};
