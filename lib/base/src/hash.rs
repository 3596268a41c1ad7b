//! Fixed-size byte strings: hex in JSON, raw bytes in the store.

use std::fmt::{self, Display, Write};
use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer, Visitor};
use serde::{Serialize, Serializer};
use sha2::Sha256;
use sha3::{Digest, Sha3_256};

use crate::sharing::{Memo, shared_sha3};
use crate::{Error, Result, cost};

pub(crate) fn from_hex<const N: usize>(text: &str, what: &str) -> Result<[u8; N]> {
    let trimmed = text.trim();
    const_hex::decode_to_array(trimmed.strip_prefix("0X").unwrap_or(trimmed)).map_err(|_| {
        let shown = crate::quote::excerpt(text);
        Error::invalid(
            "invalid_id",
            format!("`{shown}` is not {what}: expected {} hex digits", N * 2),
        )
    })
}

struct BytesVisitor<const N: usize>(&'static str);

impl<const N: usize> Visitor<'_> for BytesVisitor<N> {
    type Value = [u8; N];

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} hex digits", self.0, N * 2)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<[u8; N], E> {
        from_hex(text, self.0).map_err(E::custom)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<[u8; N], E> {
        bytes.try_into().map_err(|_| E::invalid_length(bytes.len(), &self))
    }
}

macro_rules! byte_strings {
    ($($(#[$doc:meta])* $name:ident, $length:literal, $what:literal;)+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub struct $name(pub [u8; $length]);

        impl $name {
            /// The first eight hex digits, for people.
            pub fn short(&self) -> String {
                const_hex::encode(&self.0[..4])
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self([0; $length])
            }
        }

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(const_hex::Buffer::<$length>::new().format(&self.0))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                Display::fmt(self, f)
            }
        }

        impl FromStr for $name {
            type Err = Error;
            fn from_str(text: &str) -> Result<Self> {
                from_hex(text, $what).map(Self)
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    serializer.serialize_str(const_hex::Buffer::<$length>::new().format(&self.0))
                } else {
                    serializer.serialize_bytes(&self.0)
                }
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if deserializer.is_human_readable() {
                    deserializer.deserialize_str(BytesVisitor($what)).map(Self)
                } else {
                    deserializer.deserialize_bytes(BytesVisitor($what)).map(Self)
                }
            }
        }

        impl schemars::JsonSchema for $name {
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                let pattern = format!("^[0-9a-f]{{{}}}$", 2 * $length);
                schemars::json_schema!({ "type": "string", "pattern": pattern, "description": $what })
            }
        }
    )+};
}

byte_strings! {
    /// A SHA3-256 or SHA-256 digest.
    Hash, 32, "a hash";
    /// An account: the hash of a public key, or a contract's address.
    ClientId, 32, "a client id";
    /// The account of a storage provider.
    BlobberId, 32, "a blobber id";
    /// The account of a validator.
    ValidatorId, 32, "a validator id";
    /// The hash of the transaction that made an allocation.
    AllocationId, 32, "an allocation id";
    /// The id of a challenge.
    ChallengeId, 32, "a challenge id";
    /// The MD5 of a whole file, which Züs calls its actual hash.
    FileDigest, 16, "an MD5 digest";
}

impl FileDigest {
    /// The MD5 of no bytes. A shard cannot be empty, so Züs stores an empty file as these 32 characters.
    pub const OF_EMPTY_FILE: &str = "d41d8cd98f00b204e9800998ecf8427e";

    /// The size of the file that has this digest, and is stored as this many bytes.
    pub fn true_size(self, stored: u64) -> u64 {
        if self.to_string() == Self::OF_EMPTY_FILE { 0 } else { stored }
    }
}

macro_rules! same_bytes {
    ($($narrow:ident is $wide:ident),+) => {$(
        impl From<$narrow> for $wide {
            fn from(id: $narrow) -> Self {
                Self(id.0)
            }
        }
        impl From<$wide> for $narrow {
            fn from(id: $wide) -> Self {
                Self(id.0)
            }
        }
    )+};
}
same_bytes!(BlobberId is ClientId, ValidatorId is ClientId, AllocationId is Hash);

const HASHES_AT_ONCE: usize = 128;

fn join(hashes: &[[u8; 32]], text: &mut Vec<u8>) {
    text.reserve(65 * hashes.len());
    for (index, hash) in hashes.iter().enumerate() {
        text.extend((index > 0).then_some(b':'));
        text.extend_from_slice(const_hex::Buffer::<32>::new().format(hash).as_bytes());
    }
}

impl Hash {
    /// SHA3-256, the hash that Züs means when it names none.
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::of_bytes(bytes.as_ref())
    }

    /// SHA3-256 of formatted text.
    pub fn of_text(text: impl Display) -> Self {
        Self::of_display(&text)
    }

    // These two are not generic, so that Keccak is compiled in this crate, which is optimized for speed.
    fn of_bytes(bytes: &[u8]) -> Self {
        Self(shared_sha3(bytes, || {
            cost::note_sha3(bytes.len());
            Sha3_256::digest(bytes).into()
        }))
    }

    fn of_display(text: &dyn Display) -> Self {
        let mut written = String::with_capacity(512);
        write!(written, "{text}").expect("a string takes any text");
        Self::of_bytes(written.as_bytes())
    }

    /// SHA3-256 of `start`, followed by the hashes in hex with colons between them.
    pub fn of_joined(start: &str, hashes: &mut dyn Iterator<Item = Self>) -> Self {
        /// The client, each holder and each validator hash a wide folder's list, and SHA-256 of its bytes takes
        /// a fifth of the time.
        static LONG_LISTS: Memo<Hash, 256> = Memo::new();
        let hashes = Vec::from_iter(hashes.map(|hash| hash.0));
        if hashes.len() <= HASHES_AT_ONCE {
            let mut text = Vec::from(start);
            join(&hashes, &mut text);
            return Self::of_bytes(&text);
        }
        let inputs = Self::sha256(&[&Self::sha256(&[start.as_bytes()]).0, hashes.as_flattened()]);
        LONG_LISTS.get_or_make(inputs.0, || {
            let mut sha3 = Sha3_256::new().chain_update(start);
            let mut text = Vec::new();
            for batch in hashes.chunks(HASHES_AT_ONCE) {
                join(batch, &mut text);
                sha3.update(&text);
                text.clear();
                text.push(b':');
            }
            cost::note_sha3(start.len() + 65 * hashes.len() - 1);
            Self(sha3.finalize().into())
        })
    }

    /// The first eight bytes as a big-endian number.
    pub fn leading_word(&self) -> u64 {
        u64::from_be_bytes(self.0.as_chunks().0[0])
    }

    /// SHA-256 of the parts, one after another.
    pub fn sha256(parts: &[&[u8]]) -> Self {
        cost::note_sha256(1, parts.iter().map(|part| part.len()).sum());
        let mut hasher = Sha256::new();
        parts.iter().for_each(|part| hasher.update(part));
        Self(hasher.finalize().into())
    }
}
