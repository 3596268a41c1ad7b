//! Sending transactions until they are confirmed.

use std::marker::PhantomData;

use holdfast_base::text::clip;
use holdfast_base::{Coin, KeyPair, Result, Round, limits, log};
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::transaction::{Intent, Transaction};
use holdfast_store::{Draft, Space, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The first nonce that is not confirmed, and the first that is not used.
pub(crate) const NONCES: Table<(), (u64, u64)> = Table::new(0xf1);
pub(crate) const REGISTERED: Table<(), ()> = Table::new(0xf3);

/// Rounds after which a transaction that is in no block is sent again.
const RESEND_ROUNDS: u64 = 4;

#[derive(Serialize, Deserialize)]
pub(crate) enum Purpose<P> {
    Routine,
    Stake,
    Own(P),
}

#[derive(Serialize, Deserialize)]
struct Sent<P> {
    transaction: Transaction,
    round: Round,
    purpose: Purpose<P>,
}

/// What a transaction was to do, so that it can be signed again with another nonce.
fn intent_of(transaction: Transaction) -> Intent {
    let Transaction { to_client_id, kind, data, value, fee, .. } = transaction;
    Intent { to: to_client_id.unwrap_or_default(), kind, data, value, free: fee == Coin::ZERO }
}

/// For a transaction of the round `sent` whose nonce is used. If the sharder lacks the blocks since, it is taken
/// to be in one of them: to send it again could do it twice.
fn find_confirmation(
    sharder: &dyn SharderApi,
    transaction: &Transaction,
    sent: Round,
) -> Result<Option<Confirmation>> {
    if let Some(confirmation) = sharder.confirmation(transaction.hash)? {
        return confirmation.verify(transaction.hash).map(|()| Some(confirmation));
    }
    let first = sharder.first_round()?;
    Ok((sent.next() < first).then(|| Confirmation::presumed(transaction, first)))
}

/// A provider in a process of its own has these lines as its activity. A passed challenge is no news.
fn log_outcome(confirmation: &Confirmation) {
    const TARGET: &str = log::OWN_ACTIVITY;
    let Confirmation { round, txn, .. } = confirmation;
    let function = || txn.transaction.function();
    let output = || clip(&txn.transaction_output, limits::REASON_CHARS);
    if !txn.succeeded() {
        tracing::info!(target: TARGET, "round {round}: its {} failed: {}", function(), output());
    } else if txn.transaction_output == "challenge passed" {
        tracing::debug!(target: TARGET, "round {round}: it passed a challenge");
    } else {
        tracing::info!(target: TARGET, "round {round}: its {}: {}", function(), output());
    }
}

/// A node's unconfirmed transactions, each with a note `P` of what it was for.
pub struct Outbox<'a, P> {
    pub(crate) keys: &'a KeyPair,
    note: PhantomData<P>,
}

impl<'a, P: Serialize + DeserializeOwned> Outbox<'a, P> {
    const SENT: Table<u64, Sent<P>> = Table::new(0xf0);

    pub fn new(keys: &'a KeyPair) -> Self {
        Self { keys, note: PhantomData }
    }

    /// Signs a transaction. [`Outbox::send`] sends it once the draft is committed.
    pub fn push(&self, draft: &mut Draft, env: Env<'_>, intent: Intent, note: P) -> Result<()> {
        self.push_for(draft, env, intent, Purpose::Own(note))
    }

    pub(crate) fn push_for(
        &self,
        draft: &mut Draft,
        env: Env<'_>,
        intent: Intent,
        purpose: Purpose<P>,
    ) -> Result<()> {
        let fee = if intent.free { Coin::ZERO } else { env.peers.sharder()?.settings()?.min_fee };
        let (first, next) = NONCES.get(draft, &())?.unwrap_or((1, 1));
        let transaction = intent.sign(self.keys, next, fee, env.now.time);
        Self::SENT.put(draft, &next, &Sent { transaction, round: env.now.round, purpose });
        NONCES.put(draft, &(), &(first, next.saturating_add(1)));
        Ok(())
    }

    /// Takes out the transactions that are in a block, and returns those that have a note.
    pub fn collect(&self, draft: &mut Draft, env: Env<'_>) -> Result<Vec<(P, Confirmation)>> {
        let (first, next) = NONCES.get_or_default(draft, &())?;
        let mut done = Vec::new();
        if first == next {
            return Ok(done);
        }
        let sharder = env.peers.sharder()?;
        let used = sharder.account(self.keys.id())?.nonce;
        let mut displaced = Vec::new();
        for nonce in first..next.min(used.saturating_add(1)) {
            let Sent { transaction, purpose, round } = Self::SENT.expect(draft, &nonce)?;
            Self::SENT.delete(draft, &nonce);
            NONCES.update(draft, &(), |(unconfirmed, _)| *unconfirmed = nonce + 1)?;
            let Some(confirmation) = find_confirmation(sharder, &transaction, round)? else {
                displaced.push((intent_of(transaction), purpose));
                continue;
            };
            log_outcome(&confirmation);
            match purpose {
                Purpose::Own(note) => done.push((note, confirmation)),
                Purpose::Stake if confirmation.txn.succeeded() => REGISTERED.put(draft, &(), &()),
                Purpose::Stake | Purpose::Routine => {}
            }
        }
        // Something else spent their nonces in the node's name.
        self.skip_used(draft, used)?;
        for (intent, purpose) in displaced {
            self.push_for(draft, env, intent, purpose)?;
        }
        Ok(done)
    }

    /// Goes on after the nonce `used`, unless a transaction is still unconfirmed.
    pub fn skip_used(&self, draft: &mut Draft, used: u64) -> Result<()> {
        let (first, next) = NONCES.get_or_default(draft, &())?;
        if first == next && next <= used {
            NONCES.put(draft, &(), &(used.saturating_add(1), used.saturating_add(1)));
        }
        Ok(())
    }

    /// The round in which the oldest transaction that is unconfirmed was pushed.
    pub fn waiting_since(&self, draft: &Draft) -> Result<Option<Round>> {
        let (first, _) = NONCES.get_or_default(draft, &())?;
        Ok(Self::SENT.get(draft, &first)?.map(|sent| sent.round))
    }

    /// The nonce of the last transaction that was pushed.
    pub fn last_nonce(&self, space: &Space) -> Result<u64> {
        let (_, next) = NONCES.get_or_default(space, &())?;
        Ok(next.saturating_sub(1))
    }

    /// Sends what is new or overdue. Returns whether anything is still unconfirmed.
    pub fn send(&self, space: &Space, env: Env<'_>) -> Result<bool> {
        let (first, next) = NONCES.get_or_default(space, &())?;
        // No miner would take a nonce that is further ahead.
        for nonce in first..next.min(first.saturating_add(limits::NONCE_GAP)) {
            let sent = Self::SENT.expect(space, &nonce)?;
            if env.now.round.0.saturating_sub(sent.round.0) % RESEND_ROUNDS == 0
                && let Err(error) = env.peers.submit(&sent.transaction)
            {
                tracing::debug!("transaction {} was not taken: {error}", sent.transaction.hash);
            }
        }
        Ok(first < next)
    }
}
