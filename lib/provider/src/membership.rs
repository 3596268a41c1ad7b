//! Registering, staking and reporting health.

use holdfast_base::{ClientId, Coin, LiveTime, Rate, Result, Seconds};
use holdfast_protocol::calls::{BlobberHealthCheck, Call, StakePoolLock, ValidatorHealthCheck};
use holdfast_protocol::peers::Env;
use holdfast_protocol::provider::{Role, StakePoolSettings};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::Intent;
use holdfast_store::{Draft, Space, Table};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::outbox::{NONCES, Outbox, Purpose, REGISTERED};

const LAST_HEALTH_CHECK: Table<(), LiveTime> = Table::new(0xf2);
const HEALTH_CHECK_NONCE: Table<(), u64> = Table::new(0xf4);
/// The shortest health period since the last check was sent. That check holds no longer if the period grows.
const SHORTEST_PERIOD: Table<(), Seconds> = Table::new(0xf5);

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
        let period = chain.health_check_period;
        let shortest = shortest_period(draft, period)?;
        let due = |last: LiveTime, period: Seconds| last.after(Seconds(period.0 / 3));
        match LAST_HEALTH_CHECK.get(draft, &())? {
            Some(last) if env.now.live < due(last, shortest) => return Ok(due(last, shortest)),
            // Checks that piled up during an outage would hold back the answers behind them.
            Some(_) if is_health_check_unconfirmed(draft)? => return Ok(env.now.live),
            Some(_) => {
                let (_, next) = NONCES.get_or_default(draft, &())?;
                HEALTH_CHECK_NONCE.put(draft, &(), &next);
                outbox.push_for(draft, env, self.health_check(), Purpose::Routine)?;
            }
            None => {
                let stake =
                    StakePoolLock { provider_type: self.role, provider_id: outbox.keys.id() };
                outbox.push_for(draft, env, (self.registration)(&chain), Purpose::Routine)?;
                outbox.push_for(draft, env, stake.intent().paying(self.stake), Purpose::Stake)?;
            }
        }
        LAST_HEALTH_CHECK.put(draft, &(), &env.now.live);
        SHORTEST_PERIOD.put(draft, &(), &period);
        Ok(due(env.now.live, period))
    }

    fn health_check(&self) -> Intent {
        match self.role == Role::Blobber {
            true => BlobberHealthCheck {}.intent(),
            false => ValidatorHealthCheck {}.intent(),
        }
    }
}

fn shortest_period(draft: &mut Draft, present: Seconds) -> Result<Seconds> {
    if let Some(earlier) = SHORTEST_PERIOD.get(draft, &())?.filter(|earlier| *earlier <= present) {
        return Ok(earlier);
    }
    SHORTEST_PERIOD.put(draft, &(), &present);
    Ok(present)
}

fn is_health_check_unconfirmed(draft: &Draft) -> Result<bool> {
    let (unconfirmed, _) = NONCES.get_or_default(draft, &())?;
    Ok(HEALTH_CHECK_NONCE.get(draft, &())?.is_some_and(|nonce| nonce >= unconfirmed))
}
