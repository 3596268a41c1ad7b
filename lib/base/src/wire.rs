//! How Go's JSON differs from serde's: empty strings for absent values, `null` for empty lists and
//! base64 for bytes.

use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::PAD;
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

#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon")))]
static ENGINE: LazyLock<base64::engine::Simd> =
    LazyLock::new(|| base64::engine::Simd::standard(PAD));
#[cfg(not(any(target_arch = "x86_64", all(target_arch = "aarch64", target_feature = "neon"))))]
static ENGINE: LazyLock<base64::engine::GeneralPurpose> =
    LazyLock::new(|| base64::engine::GeneralPurpose::new(&base64::alphabet::STANDARD, PAD));

impl Base64 {
    pub fn copy_of(bytes: &[u8]) -> Self {
        Self(Bytes::copy_from_slice(bytes))
    }
}

impl Display for Base64 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&ENGINE.encode(&self.0))
    }
}

impl FromStr for Base64 {
    type Err = Error;
    fn from_str(text: &str) -> Result<Self> {
        let bytes = ENGINE.decode(text);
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
            d.deserialize_option(Base64Text)
        } else {
            Bytes::deserialize(d).map(Self)
        }
    }
}

/// Decodes the text where it lies, since it may be megabytes long.
struct Base64Text;

impl<'de> de::Visitor<'de> for Base64Text {
    type Value = Base64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_none<E: de::Error>(self) -> Result<Base64, E> {
        Ok(Base64::default())
    }

    fn visit_unit<E: de::Error>(self) -> Result<Base64, E> {
        self.visit_none()
    }

    fn visit_some<D: Deserializer<'de>>(self, d: D) -> Result<Base64, D::Error> {
        d.deserialize_str(self)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Base64, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_bytes<E: de::Error>(self, text: &[u8]) -> Result<Base64, E> {
        self.visit_str(str::from_utf8(text).map_err(E::custom)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(json: &str) -> Option<Vec<u8>> {
        from_json::<Base64>(json, "it").ok().map(|bytes| bytes.0.into())
    }

    /// From RFC 4648, after enough "foo" for the vector instructions to have a part.
    #[test]
    fn base64_is_the_padded_standard_one_and_null_is_empty() {
        for (bytes, text) in [("", ""), ("f", "Zg=="), ("fo", "Zm8="), ("foobar", "Zm9vYmFy")] {
            let bytes = Vec::from("foo".repeat(40) + bytes);
            let json = format!("\"{}{text}\"", "Zm9v".repeat(40));
            assert_eq!(to_json(&Base64::copy_of(&bytes)), json);
            assert_eq!(read(&json), Some(bytes));
        }
        assert_eq!(read("null"), Some(Vec::new()));
        assert_eq!(read(r#""+\/8=""#), Some(vec![0xfb, 0xff]));
        let stray = format!("\"{0}-_-_{0}\"", "Zm9v".repeat(40));
        for wrong in [r#""Zg""#, r#""Zh==""#, "7", "[102]", &stray] {
            assert_eq!(read(wrong), None, "{wrong}");
        }
    }
}
