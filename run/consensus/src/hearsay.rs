//! The transactions that a miner knows of only through other miners.
//!
//! The Züs SDK sends one transaction to several miners, and gossip or a block may get to one of them
//! first. If that miner answered that the nonce is used, the SDK would sign the payment a second time.

use std::collections::{BTreeMap, VecDeque};

use holdfast_base::Hash;

use crate::limits;

#[derive(Default)]
pub(crate) struct Hearsay {
    /// Whether a client has sent it to this miner too.
    told: BTreeMap<Hash, bool>,
    oldest_first: VecDeque<Hash>,
}

impl Hearsay {
    /// Notes a transaction from gossip or a final block.
    pub fn hear(&mut self, hash: Hash) {
        if self.has(hash) {
            return;
        }
        if self.oldest_first.len() == limits::RECENT_TRANSACTIONS
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.told.remove(&oldest);
        }
        self.oldest_first.push_back(hash);
        self.told.insert(hash, false);
    }

    pub fn has(&self, hash: Hash) -> bool {
        self.told.contains_key(&hash)
    }

    /// Notes a transaction from a client, and returns whether it was hearsay until now.
    pub fn tell(&mut self, hash: Hash) -> bool {
        let was_hearsay = self.told.get(&hash) == Some(&false);
        self.hear(hash);
        self.told.insert(hash, true);
        was_hearsay
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_first_telling_of_a_recent_transaction_is_excused() {
        let mut hearsay = Hearsay::default();
        let hash = |n: usize| Hash::of(n.to_string());
        hearsay.hear(hash(0));
        assert_eq!([0, 0, 1].map(|n| hearsay.tell(hash(n))), [true, false, false]);
        hearsay.hear(hash(1));
        assert!(!hearsay.tell(hash(1)));

        (2..limits::RECENT_TRANSACTIONS + 3).for_each(|n| hearsay.hear(hash(n)));
        assert_eq!([3, 2].map(|n| hearsay.tell(hash(n))), [true, false]);
        assert_eq!(hearsay.told.len(), limits::RECENT_TRANSACTIONS);
    }
}
