//! How Go's JSON differs from serde's: empty strings for absent values, `null` for empty lists and
//! base64 for bytes.

use std::fmt::{self, Display};
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use serde::de::{self, DeserializeOwned};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Result};

/// Parses JSON from outside, naming `what` it should have been.
pub fn from_json<T: DeserializeOwned>(json: impl AsRef<[u8]>, what: &str) -> Result<T> {
    serde_json::from_slice(json.as_ref()).map_err(|error| {
        let cause = crate::text::printable(&crate::text::clip(&error.to_string(), 400));
        Error::invalid("invalid_json", format!("{what} is not valid: {cause}"))
    })
}

pub fn to_json<T: Serialize + ?Sized>(value: &T) -> String {
    serde_json::to_string(value).expect("wire types have only string keys")
}

/// Shows an absent value as nothing, as Züs does in what it hashes.
pub struct OrBlank<'a, T>(pub &'a Option<T>);

impl<T: Display> Display for OrBlank<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.as_ref().map_or(Ok(()), |value| value.fmt(f))
    }
}

/// `#[serde(with)]` for an `Option` that JSON spells as `""` when absent.
pub mod blank {
    use super::*;

    pub fn serialize<T: Serialize, S: Serializer>(
        value: &Option<T>,
        s: S,
    ) -> Result<S::Ok, S::Error> {
        match value {
            None if s.is_human_readable() => s.serialize_str(""),
            _ => value.serialize(s),
        }
    }

    pub fn deserialize<'de, T, D>(d: D) -> Result<Option<T>, D::Error>
    where
        T: Deserialize<'de> + FromStr<Err: Display>,
        D: Deserializer<'de>,
    {
        if !d.is_human_readable() {
            return Option::deserialize(d);
        }
        let text = Option::<String>::deserialize(d)?.filter(|text| !text.is_empty());
        text.map(|text| text.parse().map_err(de::Error::custom)).transpose()
    }
}

/// `#[serde(deserialize_with)]` that reads `null` as the default.
pub fn nullable<'de, T, D>(d: D) -> Result<T, D::Error>
where
    T: Deserialize<'de> + Default,
    D: Deserializer<'de>,
{
    Ok(Option::deserialize(d)?.unwrap_or_default())
}

/// Bytes that JSON spells in base64.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Base64(pub Bytes);

crate::schema!(Base64: { "type": "string", "contentEncoding": "base64" });

impl Base64 {
    pub fn copy_of(bytes: &[u8]) -> Self {
        Self(Bytes::copy_from_slice(bytes))
    }
}

impl Display for Base64 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&BASE64_STANDARD.encode(&self.0))
    }
}

impl FromStr for Base64 {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        let bytes = BASE64_STANDARD.decode(text);
        Ok(Self(bytes.map_err(|error| Error::invalid("invalid_base64", error))?.into()))
    }
}

impl Serialize for Base64 {
    fn serialize<S: Serializer>(&self, s: S) -> Result<S::Ok, S::Error> {
        if s.is_human_readable() { s.collect_str(self) } else { s.serialize_bytes(&self.0) }
    }
}

impl<'de> Deserialize<'de> for Base64 {
    fn deserialize<D: Deserializer<'de>>(d: D) -> Result<Self, D::Error> {
        if d.is_human_readable() {
            nullable::<String, D>(d)?.parse().map_err(de::Error::custom)
        } else {
            Bytes::deserialize(d).map(Self)
        }
    }
}
