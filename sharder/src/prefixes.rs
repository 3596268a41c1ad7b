//! Finds ids by their first digits.

use holdfast_base::{Hash, IdPrefix, Result};
use holdfast_store::{Key, Table};

use crate::Sharder;
use crate::tables::{
    ACCOUNTS, ALLOCATIONS, CHALLENGES, CLAIM_NUMBERS, POSITIONS, PROVIDERS, ROUNDS,
};

/// The tables that are keyed by an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IdKind {
    Allocations,
    Challenges,
    Claims,
    Providers,
    Accounts,
    Blocks,
    Transactions,
}

impl Sharder {
    /// The first `most` ids of a kind that begin with a prefix, in order.
    pub fn ids_with(&self, prefix: &IdPrefix, kind: IdKind, most: usize) -> Result<Vec<Hash>> {
        let mut ids = match kind {
            IdKind::Allocations => self.ids_from(&ALLOCATIONS, prefix, most, |id| id.0),
            IdKind::Challenges => self.ids_from(&CHALLENGES, prefix, most, |id| id.0),
            IdKind::Claims => self.ids_from(&CLAIM_NUMBERS, prefix, most, |id| id.0),
            IdKind::Providers => self.ids_from(&PROVIDERS, prefix, most, |id| id.0),
            IdKind::Accounts => self.ids_from(&ACCOUNTS, prefix, most, |id| id.0),
            IdKind::Blocks => self.ids_from(&ROUNDS, prefix, most, |id| id.0),
            IdKind::Transactions => self.ids_from(&POSITIONS, prefix, most, |id| id.0),
        }?;
        ids.retain(|id| prefix.begins(*id));
        Ok(ids)
    }

    fn ids_from<K: Key, V>(
        &self,
        table: &Table<K, V>,
        prefix: &IdPrefix,
        most: usize,
        bytes: fn(K) -> [u8; 32],
    ) -> Result<Vec<Hash>> {
        let keys = table.keys(&self.space, table.from(&(), &prefix.lowest()).limit(most))?;
        Ok(keys.into_iter().map(|key| Hash(bytes(key))).collect())
    }
}
