//! Ids by their first digits.

use crate::quote::excerpt;
use crate::{Error, Hash, Result};

/// The first hex digits of an id, or all of them.
#[derive(Clone, Debug)]
pub struct IdPrefix {
    digits: String,
    lowest: Hash,
}

impl IdPrefix {
    pub fn new(text: &str) -> Result<Self> {
        let text = text.trim().to_ascii_lowercase();
        let digits = text.strip_prefix("0x").unwrap_or(&text).to_owned();
        match format!("{digits:0<64}").parse() {
            Ok(lowest) if !digits.is_empty() && digits.bytes().all(|b| b.is_ascii_hexdigit()) => {
                Ok(Self { digits, lowest })
            }
            _ => Err(Error::invalid(
                "invalid_id",
                format!(
                    "`{}` is not an id or its start: expected 1 to 64 hex digits",
                    excerpt(&text)
                ),
            )),
        }
    }

    pub fn digits(&self) -> &str {
        &self.digits
    }

    /// The lowest id that has these digits.
    pub fn lowest(&self) -> Hash {
        self.lowest
    }

    pub fn begins(&self, id: Hash) -> bool {
        id.to_string().starts_with(&self.digits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_is_1_to_64_hex_digits_in_any_case() {
        let prefix = IdPrefix::new(" 0xAb1 ").unwrap();
        assert_eq!((prefix.digits(), &prefix.lowest().0[..3]), ("ab1", &[0xab, 0x10, 0][..]));
        assert!(prefix.begins(Hash([0xab, 0x1f].repeat(16).try_into().unwrap())));
        assert!(!prefix.begins(Hash([0xab; 32])));
        assert!(IdPrefix::new(&"f".repeat(64)).is_ok());
        for wrong in ["", "0x", "0x0x1", "g", "a b", &"f".repeat(65)] {
            assert_eq!(IdPrefix::new(wrong).unwrap_err().code(), "invalid_id", "{wrong}");
        }
    }
}
