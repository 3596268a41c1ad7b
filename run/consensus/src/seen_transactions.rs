//! The transactions that a miner has seen lately, and which of them a client has sent it.
//!
//! The Züs SDK sends one transaction to several miners, and gossip or a block may get to one of them
//! first. If that miner answered that the nonce is used, the SDK would sign the payment a second time.

use std::collections::{BTreeMap, VecDeque};

use holdfast_base::Hash;

use crate::limits;

#[derive(Default)]
pub(crate) struct SeenTransactions {
    /// Whether a client has sent it to this miner too.
    sent_by_client: BTreeMap<Hash, bool>,
    oldest_first: VecDeque<Hash>,
}

impl SeenTransactions {
    /// Notes a transaction from gossip or a final block.
    pub fn record_from_peer(&mut self, hash: Hash) {
        if self.contains(hash) {
            return;
        }
        if self.oldest_first.len() == limits::RECENT_TRANSACTIONS
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            self.sent_by_client.remove(&oldest);
        }
        self.oldest_first.push_back(hash);
        self.sent_by_client.insert(hash, false);
    }

    pub fn contains(&self, hash: Hash) -> bool {
        self.sent_by_client.contains_key(&hash)
    }

    /// Notes a transaction from a client, and returns whether only other miners had sent it until now.
    pub fn record_from_client(&mut self, hash: Hash) -> bool {
        let only_from_peers = self.sent_by_client.get(&hash) == Some(&false);
        self.record_from_peer(hash);
        self.sent_by_client.insert(hash, true);
        only_from_peers
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_client_s_first_submission_of_a_recent_transaction_is_excused() {
        let mut seen = SeenTransactions::default();
        let hash = |n: usize| Hash::of(n.to_string());
        seen.record_from_peer(hash(0));
        assert_eq!([0, 0, 1].map(|n| seen.record_from_client(hash(n))), [true, false, false]);
        seen.record_from_peer(hash(1));
        assert!(!seen.record_from_client(hash(1)));

        (2..limits::RECENT_TRANSACTIONS + 3).for_each(|n| seen.record_from_peer(hash(n)));
        assert_eq!([3, 2].map(|n| seen.record_from_client(hash(n))), [true, false]);
        assert_eq!(seen.sent_by_client.len(), limits::RECENT_TRANSACTIONS);
    }
}
