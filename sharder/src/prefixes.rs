//! Finds ids by their first digits.

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Hash, Result};
use holdfast_store::{Key, Table};

use crate::Sharder;
use crate::tables::{ACCOUNTS, ALLOCATIONS, CHALLENGES, PLACES, PROVIDERS, ROUNDS};

/// The first hex digits of an id, or all of them.
#[derive(Clone, Debug)]
pub struct Prefix {
    digits: String,
    /// The lowest id that has them.
    lowest: Hash,
}

impl Prefix {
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

    pub fn begins(&self, id: Hash) -> bool {
        id.to_string().starts_with(&self.digits)
    }
}

/// The tables that are keyed by an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    Allocations,
    Challenges,
    Providers,
    Accounts,
    Blocks,
    Transactions,
}

impl Sharder {
    /// The first `most` ids in a register that begin with a prefix, in order.
    pub fn ids_with(&self, prefix: &Prefix, register: Register, most: usize) -> Result<Vec<Hash>> {
        let mut ids = match register {
            Register::Allocations => self.ids_from(&ALLOCATIONS, prefix, most, |id| id.0),
            Register::Challenges => self.ids_from(&CHALLENGES, prefix, most, |id| id.0),
            Register::Providers => self.ids_from(&PROVIDERS, prefix, most, |id| id.0),
            Register::Accounts => self.ids_from(&ACCOUNTS, prefix, most, |id| id.0),
            Register::Blocks => self.ids_from(&ROUNDS, prefix, most, |id| id.0),
            Register::Transactions => self.ids_from(&PLACES, prefix, most, |id| id.0),
        }?;
        ids.retain(|id| prefix.begins(*id));
        Ok(ids)
    }

    fn ids_from<K: Key, V>(
        &self,
        table: &Table<K, V>,
        prefix: &Prefix,
        most: usize,
        bytes: fn(K) -> [u8; 32],
    ) -> Result<Vec<Hash>> {
        let keys = table.keys(&self.space, table.from(&(), &prefix.lowest).limit(most))?;
        Ok(keys.into_iter().map(|key| Hash(bytes(key))).collect())
    }
}
