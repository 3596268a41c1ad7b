//! Providers as the chain records them, with their stake pools. Of a miner or a sharder it has only the pool.

use holdfast_base::{ClientId, Coin, LiveTime, Rate, Round, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};

use crate::reputation::Reputation;
use crate::settings::ChainSettings;

/// Where a node answers. An embedded node's `url` is a path, which the HTTP layer completes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{Id}Endpoint")]
pub struct Endpoint<Id> {
    pub id: Id,
    pub url: String,
}

/// Completes a path such as `/blobber01` with the address that the network advertises.
pub fn full_url(base: &str, url: &str) -> String {
    if url.starts_with('/') { format!("{base}{url}") } else { url.to_owned() }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u64", into = "u64")]
pub enum Role {
    Miner = 1,
    Sharder = 2,
    Blobber = 3,
    Validator = 4,
}

holdfast_base::schema!(Role: {
    "type": "integer", "enum": [1, 2, 3, 4],
    "description": "1 is a miner, 2 a sharder, 3 a blobber, and 4 a validator."
});

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Miner => "miner",
            Self::Sharder => "sharder",
            Self::Blobber => "blobber",
            Self::Validator => "validator",
        }
    }

    /// Whether the miner contract has its stake pool, and not the storage contract.
    pub fn makes_the_chain(self) -> bool {
        matches!(self, Self::Miner | Self::Sharder)
    }

    /// Reads one of the storage contract's two. Receipts of protocol version 1 have this error's text.
    pub(crate) fn of_storage<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let number = u64::deserialize(deserializer)?;
        Self::try_from(number).ok().filter(|role| !role.makes_the_chain()).ok_or_else(|| {
            let cause = format!("provider type {number} is neither 3 (blobber) nor 4 (validator)");
            serde::de::Error::custom(cause)
        })
    }
}

impl From<Role> for u64 {
    fn from(role: Role) -> Self {
        role as Self
    }
}

impl TryFrom<u64> for Role {
    type Error = holdfast_base::Error;
    fn try_from(number: u64) -> holdfast_base::Result<Self> {
        let all = [Self::Miner, Self::Sharder, Self::Blobber, Self::Validator];
        all.into_iter().find(|role| *role as u64 == number).ok_or_else(|| {
            let cause = format!(
                "provider type {number} is not 1 (miner), 2 (sharder), 3 (blobber) or 4 (validator)"
            );
            holdfast_base::Error::invalid("invalid_provider_type", cause)
        })
    }
}

/// Prices per GiB: for a read, and for storage during one time unit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Terms {
    pub read_price: Coin,
    pub write_price: Coin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct StakePoolSettings {
    /// Manages the provider and collects its service charge.
    pub delegate_wallet: ClientId,
    pub num_delegates: u64,
    pub service_charge: Rate,
}

/// One account's stake on one provider.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Delegate {
    pub delegate_id: ClientId,
    pub balance: Coin,
    /// Earned and not yet collected.
    pub rewards: Coin,
    pub total_reward: Coin,
    pub total_penalty: Coin,
    pub round_created: Round,
    pub staked_at: Timestamp,
}

/// What a blobber offers and has promised. A validator's is all zeros.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Storage {
    pub terms: Terms,
    pub capacity: u64,
    pub allocated: u64,
    pub saved_data: u64,
    /// The price of every slot it holds. It must keep that much staked.
    pub total_offers: Coin,
    pub not_available: bool,
    /// Stake that it has pledged for slots and reservations in the market.
    #[serde(default)]
    pub collateral: Coin,
    /// It takes a slot only from an owner with its ticket. Protocol version 1 has no place for this.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_restricted: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Provider {
    pub id: ClientId,
    pub role: Role,
    /// Its place among providers of its role, in order of registration.
    pub index: u64,
    pub url: String,
    pub settings: StakePoolSettings,
    pub delegates: Vec<Delegate>,
    pub uncollected_service_charge: Coin,
    pub total_service_charge: Coin,
    pub total_rewards: Coin,
    pub total_penalty: Coin,
    pub last_health_check: Timestamp,
    pub healthy_until: LiveTime,
    pub is_killed: bool,
    pub is_shutdown: bool,
    pub storage: Storage,
    #[serde(default)]
    pub reputation: Reputation,
}

impl Provider {
    /// One with an empty pool, that offers nothing yet.
    pub fn new(id: ClientId, role: Role, settings: StakePoolSettings) -> Self {
        Self {
            id,
            role,
            index: 0,
            url: String::new(),
            settings,
            delegates: Vec::new(),
            uncollected_service_charge: Coin::ZERO,
            total_service_charge: Coin::ZERO,
            total_rewards: Coin::ZERO,
            total_penalty: Coin::ZERO,
            last_health_check: Timestamp::default(),
            healthy_until: LiveTime::default(),
            is_killed: false,
            is_shutdown: false,
            storage: Storage::default(),
            reputation: Reputation::default(),
        }
    }

    /// The pool of a miner or a sharder that no call has touched. The contracts' owner manages it.
    pub fn untouched(id: ClientId, role: Role, owner: ClientId, chain: &ChainSettings) -> Self {
        let settings = StakePoolSettings {
            delegate_wallet: owner,
            num_delegates: chain.node_max_delegates,
            service_charge: Rate::percent(10).min(chain.node_max_charge),
        };
        Self::new(id, role, settings)
    }

    /// Whether one more account could stake on it.
    pub fn has_room_for_a_delegate(&self) -> bool {
        !self.is_retired() && (self.delegates.len() as u64) < self.settings.num_delegates
    }

    /// Stakes are parts of the token supply, so their sum fits.
    pub fn stake(&self) -> Coin {
        Coin(self.delegates.iter().map(|delegate| delegate.balance.0).sum())
    }

    /// The stake that backs no slot and no reservation.
    pub fn free_stake(&self) -> Coin {
        self.stake()
            .saturating_minus(self.storage.total_offers)
            .saturating_minus(self.storage.collateral)
    }

    /// Rewards that its delegates and its delegate wallet have yet to collect.
    pub fn uncollected(&self) -> Coin {
        let delegates: u64 = self.delegates.iter().map(|delegate| delegate.rewards.0).sum();
        Coin(delegates + self.uncollected_service_charge.0)
    }

    pub fn is_retired(&self) -> bool {
        self.is_killed || self.is_shutdown
    }

    pub fn is_healthy(&self, now: LiveTime) -> bool {
        now < self.healthy_until && !self.is_retired()
    }
}
