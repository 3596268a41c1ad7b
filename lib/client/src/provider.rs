//! What blobbers and validators both do as clients of the chain: send transactions until they are
//! confirmed, register, stake and report their health. All of it is rows in the node's store, in
//! tables with tags from 0xf0.

use std::marker::PhantomData;

use holdfast_protocol::calls::{BlobberHealthCheck, Call, StakePoolLock, ValidatorHealthCheck};
use holdfast_protocol::peers::Env;
use holdfast_protocol::provider::{Role, StakePoolSettings};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{Confirmation, Intent, Transaction};
use holdfast_protocol::{ClientId, Coin, KeyPair, LiveTime, Rate, Result, Round, Seconds};
use holdfast_store::{Draft, Space, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The first nonce that is not confirmed, and the first that is not used.
const NONCES: Table<(), (u64, u64)> = Table::new(0xf1);
const LAST_HEALTH_CHECK: Table<(), LiveTime> = Table::new(0xf2);
const REGISTERED: Table<(), ()> = Table::new(0xf3);
const HEALTH_CHECK_NONCE: Table<(), u64> = Table::new(0xf4);

/// Rounds after which a transaction that is in no block is sent again.
const RESEND_ROUNDS: u64 = 4;

#[derive(Serialize, Deserialize)]
enum Purpose<P> {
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

/// A node's unconfirmed transactions, each with a note `P` of what it was for.
pub struct Outbox<'a, P> {
    keys: &'a KeyPair,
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

    fn push_for(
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
        NONCES.put(draft, &(), &(first, next + 1));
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
        for nonce in first..next.min(used + 1) {
            let Sent { transaction, purpose, .. } = Self::SENT.expect(draft, &nonce)?;
            Self::SENT.delete(draft, &nonce);
            NONCES.update(draft, &(), |nonces| *nonces = (nonce + 1, nonces.1))?;
            let Some(confirmation) = sharder.confirmation(transaction.hash)? else {
                // Something else spent this nonce with the node's key.
                let Transaction { to_client_id, kind, data, value, fee, .. } = transaction;
                let intent = Intent {
                    to: to_client_id.unwrap_or_default(),
                    kind,
                    data,
                    value,
                    free: fee.0 == 0,
                };
                self.push_for(draft, env, intent, purpose)?;
                continue;
            };
            confirmation.verify(transaction.hash)?;
            match purpose {
                Purpose::Own(note) => done.push((note, confirmation)),
                _ if !confirmation.txn.succeeded() => {
                    tracing::debug!("{}", confirmation.txn.transaction_output)
                }
                Purpose::Stake => REGISTERED.put(draft, &(), &()),
                Purpose::Routine => {}
            }
        }
        Ok(done)
    }

    /// The nonce of the last transaction that was pushed.
    pub fn last_nonce(&self, space: &Space) -> Result<u64> {
        Ok(NONCES.get_or_default(space, &())?.1.saturating_sub(1))
    }

    /// Sends what is new or overdue. Returns whether anything is still unconfirmed.
    pub fn send(&self, space: &Space, env: Env<'_>) -> Result<bool> {
        let (first, next) = NONCES.get_or_default(space, &())?;
        for nonce in first..next {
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

/// A stake pool that takes as many delegates as the chain allows.
pub fn stake_pool(
    delegate_wallet: ClientId,
    service_charge: Rate,
    chain: &ChainSettings,
) -> StakePoolSettings {
    StakePoolSettings { delegate_wallet, num_delegates: chain.max_delegates, service_charge }
}

type Registration = dyn Fn(&ChainSettings) -> Intent + Send + Sync;

/// Keeps a provider registered, staked and healthy.
pub struct Membership {
    role: Role,
    stake: Coin,
    registration: Box<Registration>,
}

impl Membership {
    pub fn new(
        role: Role,
        stake: Coin,
        registration: impl Fn(&ChainSettings) -> Intent + Send + Sync + 'static,
    ) -> Self {
        Self { role, stake, registration: Box::new(registration) }
    }

    /// Whether the node's registration and stake are confirmed.
    pub fn is_registered(space: &Space) -> Result<bool> {
        Ok(REGISTERED.contains(space, &())?)
    }

    /// Returns when the next health check is due. Three go out in each period, so one may be lost.
    pub fn step<P: Serialize + DeserializeOwned>(
        &self,
        draft: &mut Draft,
        outbox: &Outbox<'_, P>,
        env: Env<'_>,
    ) -> Result<LiveTime> {
        let chain = env.peers.sharder()?.settings()?;
        let interval = Seconds(chain.health_check_period.0 / 3);
        match LAST_HEALTH_CHECK.get(draft, &())? {
            Some(last) if env.now.live < last.after(interval) => return Ok(last.after(interval)),
            Some(_) => {
                // Checks that piled up during an outage would hold back the answers behind them.
                let (unconfirmed, next) = NONCES.get_or_default(draft, &())?;
                if HEALTH_CHECK_NONCE.get(draft, &())?.is_some_and(|nonce| nonce >= unconfirmed) {
                    return Ok(env.now.live);
                }
                HEALTH_CHECK_NONCE.put(draft, &(), &next);
                let check = match self.role {
                    Role::Blobber => BlobberHealthCheck {}.intent(),
                    Role::Validator => ValidatorHealthCheck {}.intent(),
                };
                outbox.push_for(draft, env, check, Purpose::Routine)?;
            }
            None => {
                let stake =
                    StakePoolLock { provider_type: self.role, provider_id: outbox.keys.id() };
                outbox.push_for(draft, env, (self.registration)(&chain), Purpose::Routine)?;
                outbox.push_for(draft, env, stake.intent().paying(self.stake), Purpose::Stake)?;
            }
        }
        LAST_HEALTH_CHECK.put(draft, &(), &env.now.live);
        Ok(env.now.live.after(interval))
    }
}
