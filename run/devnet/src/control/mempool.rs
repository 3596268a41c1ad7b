//! The transactions that wait for a block: listing them, dropping them and putting them in order.

use std::collections::{BTreeMap, BTreeSet};

use holdfast_base::{ClientId, Error, Hash, IdPrefix, Result, ensure};
use holdfast_chain::BlockPlan;
use holdfast_host::Status;
use holdfast_protocol::transaction::Transaction;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Network;

/// A transaction in the mempool.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct WaitingTransaction {
    pub hash: Hash,
    pub from: ClientId,
    pub nonce: u64,
    /// The function that it calls, or `transfer` or `data`.
    pub function: String,
}

fn not_waiting(hash: impl std::fmt::Display) -> Error {
    Error::not_found(format!(
        "no transaction `{hash}` is waiting for a block; only with mining `manual` do they stay waiting"
    ))
}

impl Network {
    /// What any miner that is up to date has, oldest first.
    pub(super) fn waiting(&self) -> Result<Vec<Transaction>> {
        let mut all = Vec::new();
        let mut seen = BTreeSet::new();
        for miner in self.nodes.miners.iter() {
            if miner.head()?.round == self.now().round {
                all.extend(miner.mempool()?.into_iter().filter(|it| seen.insert(it.hash)));
            }
        }
        Ok(all)
    }

    /// Whether a user sent it, and not a node that did so by itself.
    pub(super) fn is_a_users(&self, transaction: &Transaction) -> bool {
        let sender = transaction.client_id;
        transaction.is_impersonated()
            || !(self.nodes.with_account(sender).is_some() || self.outside.is_follower(sender))
    }

    /// Users' transactions, or with `all` providers' own too.
    pub fn mempool(&self, all: bool) -> Result<Vec<WaitingTransaction>> {
        let _world = self.world.read();
        let _round = self.round.lock();
        let shown = |it: Transaction| WaitingTransaction {
            hash: it.hash,
            from: it.client_id,
            nonce: it.nonce,
            function: it.function(),
        };
        Ok(self.waiting()?.into_iter().filter(|it| all || self.is_a_users(it)).map(shown).collect())
    }

    /// The hash of the one waiting transaction that begins with these digits.
    pub fn find_waiting(&self, text: &str) -> Result<Hash> {
        if let Ok(whole) = text.parse() {
            return Ok(whole);
        }
        let prefix = IdPrefix::new(text)?;
        let mut found =
            self.mempool(true)?.into_iter().map(|it| it.hash).filter(|it| prefix.begins(*it));
        let first = found.next().ok_or_else(|| not_waiting(prefix.digits()))?;
        ensure!(
            found.next().is_none(),
            "ambiguous_id",
            "`{}` begins several waiting transactions; give more digits",
            prefix.digits()
        );
        Ok(first)
    }

    pub(super) fn drop_waiting(&self, is_dropped: impl Fn(&Transaction) -> bool) -> Result<()> {
        self.nodes.miners.iter().try_for_each(|miner| miner.drop_waiting(&is_dropped))
    }

    /// Drops one transaction or all of the users', and returns their hashes. A provider sends its own again.
    pub fn drop_transactions(&self, only: Option<Hash>) -> Result<Vec<Hash>> {
        let _paused = self.pause();
        let is_dropped =
            |it: &Transaction| only.map_or_else(|| self.is_a_users(it), |only| only == it.hash);
        let dropped =
            Vec::from_iter(self.waiting()?.into_iter().filter(is_dropped).map(|it| it.hash));
        if let Some(hash) = only.filter(|_| dropped.is_empty()) {
            return Err(not_waiting(hash));
        }
        self.drop_waiting(is_dropped)?;
        dropped
            .iter()
            .for_each(|hash| self.log(format_args!("transaction {} is dropped", hash.short())));
        self.sync().map(|()| dropped)
    }

    /// Mines one block that has these transactions first, in this order, and then only providers' own.
    pub fn mine_transactions(&self, hashes: &[Hash]) -> Result<Status> {
        let round = self.round.lock();
        let mut waiting = BTreeMap::from_iter(self.waiting()?.into_iter().map(|it| (it.hash, it)));
        let mut chosen = Vec::<Transaction>::new();
        for hash in hashes {
            let missing = || match chosen.iter().any(|it| it.hash == *hash) {
                true => Error::usage(format!("transaction {hash} is named twice")),
                false => not_waiting(hash),
            };
            chosen.push(waiting.remove(hash).ok_or_else(missing)?);
        }
        let plan = BlockPlan { transactions: Some(chosen), ..BlockPlan::default() };
        let block = self.run_planned(round, &plan)?;
        self.sync().map(|()| Status::from(&block.block.header))
    }
}
