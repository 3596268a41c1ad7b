//! Blobbers and validators as the chain records them, with their stake pools.

use holdfast_base::{ClientId, Coin, LiveTime, Rate, Round, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::reputation::Reputation;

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
    Blobber = 3,
    Validator = 4,
}

holdfast_base::schema!(Role: {
    "type": "integer", "enum": [3, 4], "description": "3 is a blobber, and 4 a validator."
});

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Blobber => "blobber",
            Self::Validator => "validator",
        }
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
        let role = [Self::Blobber, Self::Validator].into_iter().find(|role| *role as u64 == number);
        role.ok_or_else(|| {
            let cause = format!("provider type {number} is neither 3 (blobber) nor 4 (validator)");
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
