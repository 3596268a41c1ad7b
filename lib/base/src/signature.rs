//! Public keys and signatures of either scheme, which their lengths tell apart.

use std::cell::Cell;
use std::fmt::{self, Display};
use std::marker::PhantomData;
use std::str::FromStr;

use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize, Serializer};

use crate::hash::from_hex;
use crate::text::excerpt;
use crate::{ClientId, Error, Hash, Result};

/// How a wallet signs. Nodes always use ed25519.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum SignatureScheme {
    #[default]
    #[serde(rename = "ed25519")]
    Ed25519,
    /// `bls0chain`, the default of Züs's tools.
    #[serde(rename = "bls0chain")]
    Bls,
}

impl Display for SignatureScheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ed25519 => "ed25519",
            Self::Bls => "bls0chain",
        })
    }
}

impl FromStr for SignatureScheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found = [Self::Ed25519, Self::Bls].into_iter().find(|it| it.to_string() == text);
        found
            .ok_or_else(|| Error::usage(format!("`{}` is not ed25519 or bls0chain", excerpt(text))))
    }
}

thread_local! {
    static READS_BLS: Cell<bool> = const { Cell::new(true) };
}

/// Does `work` with this thread reading text as protocol version 1 did, which knew only ed25519. A key can be
/// anywhere in a call's input, and the words of its refusal are hashed into a block.
pub fn without_bls<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            READS_BLS.set(self.0);
        }
    }
    let _restore = Restore(READS_BLS.replace(false));
    work()
}

/// MIRACL's form is `04` and four coordinates.
fn miracl_key(text: &str) -> Option<[u8; 64]> {
    let bytes: [u8; 128] = const_hex::decode_to_array(text.strip_prefix("04")?).ok()?;
    holdfast_bls::compress_key(bytes.as_chunks().0.try_into().ok()?)
}

/// MIRACL's form is `(x,y)`.
fn miracl_signature(text: &str) -> Option<[u8; 32]> {
    let (x, y) = text.strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
    let read = |digits| const_hex::decode_to_array(digits).ok();
    holdfast_bls::compress_signature([read(x)?, read(y)?])
}

struct SchemeVisitor<T>(PhantomData<T>);

macro_rules! of_either_scheme {
    ($(#[$doc:meta])* $name:ident, $what:literal, ed25519: $ed25519:literal, bls: $bls:literal or $miracl:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $name {
            Ed25519([u8; $ed25519]),
            Bls([u8; $bls]),
        }

        impl $name {
            pub fn as_bytes(&self) -> &[u8] {
                match self {
                    Self::Ed25519(bytes) => bytes,
                    Self::Bls(bytes) => bytes,
                }
            }

            pub fn scheme(&self) -> SignatureScheme {
                match self {
                    Self::Ed25519(_) => SignatureScheme::Ed25519,
                    Self::Bls(_) => SignatureScheme::Bls,
                }
            }

            fn with_hex<T>(&self, write: impl FnOnce(&str) -> T) -> T {
                match self {
                    Self::Ed25519(bytes) => write(const_hex::Buffer::<$ed25519>::new().format(bytes)),
                    Self::Bls(bytes) => write(const_hex::Buffer::<$bls>::new().format(bytes)),
                }
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::Ed25519([0; $ed25519])
            }
        }

        impl Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.with_hex(|hex| f.pad(hex))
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
                match from_hex(text, concat!("an ed25519 ", $what)) {
                    Err(refusal) if READS_BLS.get() => {
                        let bls = from_hex(text, "").ok().or_else(|| $miracl(text.trim()));
                        let cause = || format!("{refusal}, or {} for bls0chain", 2 * $bls);
                        bls.map(Self::Bls).ok_or_else(|| Error::invalid("invalid_id", cause()))
                    }
                    read => read.map(Self::Ed25519),
                }
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    self.with_hex(|hex| serializer.serialize_str(hex))
                } else {
                    serializer.serialize_bytes(self.as_bytes())
                }
            }
        }

        impl Visitor<'_> for SchemeVisitor<$name> {
            type Value = $name;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "an ed25519 {} of {} hex digits", $what, 2 * $ed25519)?;
                if READS_BLS.get() { write!(f, ", or a bls0chain one of {}", 2 * $bls) } else { Ok(()) }
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<$name, E> {
                text.parse().map_err(E::custom)
            }

            fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<$name, E> {
                let read = bytes.try_into().map($name::Ed25519).or_else(|_| bytes.try_into().map($name::Bls));
                read.map_err(|_| E::invalid_length(bytes.len(), &self))
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if deserializer.is_human_readable() {
                    deserializer.deserialize_str(SchemeVisitor::<Self>(PhantomData))
                } else {
                    deserializer.deserialize_bytes(SchemeVisitor::<Self>(PhantomData))
                }
            }
        }

        crate::schema!($name: {
            "type": "string",
            "pattern": "^([0-9a-f]{64}){1,2}$",
            "description": format!("a {}: {} hex digits for ed25519, and {} for bls0chain", $what, 2 * $ed25519, 2 * $bls),
        });
    };
}

of_either_scheme! {
    /// The key that an account's id is the hash of.
    PublicKey, "public key", ed25519: 32, bls: 64 or miracl_key
}

of_either_scheme! {
    /// The default is no key's.
    Signature, "signature", ed25519: 64, bls: 32 or miracl_signature
}

impl PublicKey {
    pub fn id(&self) -> ClientId {
        ClientId(Hash::of(self.as_bytes()).0)
    }
}

impl Signature {
    /// The same with its first byte inverted.
    pub fn spoiled(mut self) -> Self {
        match &mut self {
            Self::Ed25519([first, ..]) | Self::Bls([first, ..]) => *first ^= 0xff,
        }
        self
    }
}
