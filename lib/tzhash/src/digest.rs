//! A hash as a value: how hashes combine, and how one is written and read.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::field::{self, Matrix};
use crate::kernel::multiply;

fn product(left: Matrix, [[e, f], [g, h]]: Matrix) -> Matrix {
    left.map(|[a, b]| [multiply(a, e) ^ multiply(b, g), multiply(a, f) ^ multiply(b, h)])
}

fn determinant([[a, b], [c, d]]: Matrix) -> u128 {
    multiply(a, d) ^ multiply(b, c)
}

/// A 2×2 matrix of determinant 1. The default is the hash of no bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TzHash(pub(crate) Matrix);

/// Why some text or bytes are not a [`TzHash`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ParseError {
    #[error("a Tillich-Zémor hash is 128 hex digits")]
    NotHex,
    #[error("not a Tillich-Zémor hash: the top bit of byte {byte} is set, and must be clear")]
    OutsideField { byte: usize },
    #[error("not a Tillich-Zémor hash: its determinant is not 1, so no data hashes to it")]
    Determinant,
}

/// The hash of the parts' data, joined in this order.
pub fn concat(parts: impl IntoIterator<Item = TzHash>) -> TzHash {
    parts.into_iter().map(|part| part.0).reduce(product).map(TzHash).unwrap_or_default()
}

/// Whether `parts`, in this order, make up `whole`. No parts make up the hash of no bytes.
pub fn validate(whole: TzHash, parts: impl IntoIterator<Item = TzHash>) -> bool {
    concat(parts) == whole
}

impl TzHash {
    /// The four entries by rows, 16 big-endian bytes each.
    pub fn to_bytes(self) -> [u8; 64] {
        let mut bytes = [0; 64];
        bytes.copy_from_slice(
            self.0.map(|row| row.map(u128::to_be_bytes)).as_flattened().as_flattened(),
        );
        bytes
    }

    pub fn from_bytes(bytes: [u8; 64]) -> Result<Self, ParseError> {
        if let Some(byte) = (0..64).step_by(16).find(|&byte| bytes[byte] >= 0x80) {
            return Err(ParseError::OutsideField { byte });
        }
        let (entries, _) = bytes.as_chunks();
        let matrix = [[0, 1], [2, 3]].map(|row| row.map(|i| u128::from_be_bytes(entries[i])));
        (determinant(matrix) == 1).then_some(Self(matrix)).ok_or(ParseError::Determinant)
    }
}

impl Default for TzHash {
    fn default() -> Self {
        Self(field::IDENTITY)
    }
}

impl fmt::Display for TzHash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(const_hex::Buffer::<64>::new().format(&self.to_bytes()))
    }
}

impl fmt::Debug for TzHash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "TzHash({self})")
    }
}

impl FromStr for TzHash {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        // The decoder would also take a `0x` prefix.
        let bytes = const_hex::decode_to_array(text).ok().filter(|_| text.len() == 128);
        Self::from_bytes(bytes.ok_or(ParseError::NotHex)?)
    }
}

impl schemars::JsonSchema for TzHash {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "TzHash".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "pattern": "^[0-9a-f]{128}$" })
    }
}

impl Serialize for TzHash {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_bytes(&self.to_bytes())
        }
    }
}

impl<'de> Deserialize<'de> for TzHash {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            deserializer.deserialize_str(HexOrBytes)
        } else {
            deserializer.deserialize_bytes(HexOrBytes)
        }
    }
}

/// Takes both forms, because serde's tagged and flattened types call every format human readable.
struct HexOrBytes;

impl de::Visitor<'_> for HexOrBytes {
    type Value = TzHash;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a Tillich-Zémor hash, as 128 hex digits or 64 bytes")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<TzHash, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<TzHash, E> {
        let bytes = bytes.try_into().map_err(|_| E::invalid_length(bytes.len(), &self))?;
        TzHash::from_bytes(bytes).map_err(E::custom)
    }
}
