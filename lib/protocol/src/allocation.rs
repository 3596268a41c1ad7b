//! Allocations, and what storage costs.

use holdfast_base::units::{GIB, Size};
use holdfast_base::{
    AllocationId, ClientId, Coin, Error, LiveTime, PublicKey, Result, Seconds, Timestamp, ensure,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::merkle::BLOCK_BYTES;
use crate::provider::{Provider, Terms};
use crate::reputation::Standing;
use crate::settings::ChainSettings;
use crate::shard::SignedShard;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct PriceRange {
    pub min: Coin,
    pub max: Coin,
}

impl PriceRange {
    pub const ANY: Self = Self { min: Coin::ZERO, max: Coin(i64::MAX as u64) };

    fn holds(self, price: Coin) -> bool {
        (self.min..=self.max).contains(&price)
    }
}

impl Default for PriceRange {
    fn default() -> Self {
        Self::ANY
    }
}

/// A change that an allocation's file options may forbid. The number is its bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Upload = 0,
    Delete = 1,
    Update = 2,
    Move = 3,
    Copy = 4,
    Rename = 5,
}

pub const ALL_OPERATIONS: u16 = 0b11_1111;

/// The shape and size of an allocation, and the prices its owner accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Demand {
    pub data_shards: u64,
    pub parity_shards: u64,
    pub size: u64,
    #[serde(default)]
    pub read_price_range: PriceRange,
    #[serde(default)]
    pub write_price_range: PriceRange,
}

impl Demand {
    pub fn at_any_price(data_shards: u64, parity_shards: u64, size: u64) -> Self {
        Self {
            data_shards,
            parity_shards,
            size,
            read_price_range: PriceRange::ANY,
            write_price_range: PriceRange::ANY,
        }
    }

    pub fn at_any_write_price(self) -> Self {
        Self { write_price_range: PriceRange::ANY, ..self }
    }

    pub fn slots(&self) -> u64 {
        self.data_shards.saturating_add(self.parity_shards)
    }

    pub fn slot_size(&self) -> u64 {
        self.size.div_ceil(self.data_shards.max(1))
    }

    pub fn check(&self, settings: &ChainSettings) -> Result<()> {
        let most = settings.max_blobbers_per_allocation;
        let least = settings.min_alloc_size;
        ensure!(
            self.data_shards >= 1 && self.slots() <= most,
            "invalid_allocation",
            "an allocation has at least 1 data shard, and at most {most} shards in all"
        );
        ensure!(
            (least.0.max(1)..=i64::MAX as u64).contains(&self.size),
            "invalid_allocation",
            "an allocation's size is at least {least}, and below 2^63 bytes"
        );
        for range in [self.read_price_range, self.write_price_range] {
            ensure!(
                range.min <= range.max,
                "invalid_allocation",
                "a price range's min is above its max"
            );
        }
        Ok(())
    }

    pub fn accepts(&self, terms: Terms) -> bool {
        self.write_price_range.holds(terms.write_price)
            && self.read_price_range.holds(terms.read_price)
    }

    /// Why a blobber cannot take one of the slots, if it cannot.
    pub fn obstacle(&self, blobber: &Provider, now: LiveTime) -> Option<String> {
        let storage = &blobber.storage;
        let size = self.slot_size();
        let free_stake = blobber.free_stake();
        let standing = blobber.reputation.standing(now);
        if !blobber.is_healthy(now) || storage.not_available {
            Some("it is not healthy, or takes no allocations".into())
        } else if storage.is_restricted {
            Some("it is restricted, and takes a slot only with its auth ticket".into())
        } else if standing == Standing::Excluded {
            Some("it is excluded for failing ten spot checks in a row".into())
        } else if standing == Standing::Applicant {
            Some("no auditor has admitted it yet".into())
        } else if !self.accepts(storage.terms) {
            Some("its prices are outside the range asked for".into())
        } else if storage.capacity.saturating_sub(storage.allocated) < size {
            Some(format!("it has no room for {}", Size(size)))
        } else if !price_of(size, storage.terms.write_price).is_ok_and(|price| price <= free_stake)
        {
            Some(format!("its free stake of {free_stake} tokens does not cover the slot"))
        } else {
            None
        }
    }

    /// The error for when only `found` blobbers fit, with one reason why another does not.
    pub fn shortage(&self, found: usize, obstacle: Option<String>) -> Error {
        let data = self.data_shards;
        let parity = self.parity_shards;
        let slots = self.slots();
        let way_out =
            obstacle.unwrap_or_else(|| format!("start the devnet with --blobbers {slots}"));
        let cause = format!(
            "{data} data + {parity} parity shards need {slots} blobbers, and {found} can take one; {way_out}"
        );
        Error::invalid("not_enough_blobbers", cause)
    }
}

/// What `bytes` cost at a price per GiB.
pub fn price_of(bytes: u64, price: Coin) -> Result<Coin> {
    price.scaled(bytes.into(), GIB.into())
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Allocation {
    pub id: AllocationId,
    pub owner_id: ClientId,
    pub owner_public_key: PublicKey,
    pub data_shards: u64,
    pub parity_shards: u64,
    pub size: u64,
    pub read_price_range: PriceRange,
    pub write_price_range: PriceRange,
    pub start_time: Timestamp,
    pub expiration_date: Timestamp,
    #[serde(with = "go_duration")]
    #[schemars(with = "u64")]
    pub time_unit: Seconds,
    pub file_options: u16,
    pub third_party_extendable: bool,
    pub write_pool: Coin,
    pub moved_to_challenge: Coin,
    pub moved_back: Coin,
    pub moved_to_validators: Coin,
    pub finalized: bool,
    pub canceled: bool,
    /// Those that owned it before, whose markers and shards it may still hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub former_owner_keys: Vec<PublicKey>,
}

/// Go's JSON gives a duration in nanoseconds.
mod go_duration {
    use holdfast_base::Seconds;
    use serde::{Deserialize, Deserializer, Serializer};

    fn unit(human_readable: bool) -> u64 {
        if human_readable { 1_000_000_000 } else { 1 }
    }

    pub fn serialize<S: Serializer>(span: &Seconds, s: S) -> Result<S::Ok, S::Error> {
        let unit = unit(s.is_human_readable());
        s.serialize_u64(span.0.saturating_mul(unit))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(d: D) -> Result<Seconds, D::Error> {
        let unit = unit(d.is_human_readable());
        Ok(Seconds(u64::deserialize(d)? / unit))
    }
}

impl Allocation {
    pub fn demand(&self) -> Demand {
        let Self { data_shards, parity_shards, size, read_price_range, write_price_range, .. } =
            *self;
        Demand { data_shards, parity_shards, size, read_price_range, write_price_range }
    }

    pub fn check_active(&self, now: Timestamp) -> Result<()> {
        let id = self.id;
        ensure!(!self.canceled, "allocation_closed", "allocation {id} was cancelled");
        ensure!(
            !self.finalized && now < self.expiration_date,
            "allocation_closed",
            "allocation {id} has expired"
        );
        Ok(())
    }

    pub fn check_owner(&self, client: ClientId) -> Result<()> {
        if client == self.owner_id {
            return Ok(());
        }
        let id = self.id;
        let owner = self.owner_id;
        Err(Error::forbidden(format!(
            "allocation {id} belongs to another wallet: its owner is {owner}"
        )))
    }

    /// The owner's key, and then those of its former owners.
    pub fn owner_keys(&self) -> impl Iterator<Item = &PublicKey> {
        [&self.owner_public_key].into_iter().chain(&self.former_owner_keys)
    }

    /// The key of an account that owns it or once did.
    pub fn key_of_owner(&self, client: ClientId) -> Option<PublicKey> {
        if client == self.owner_id {
            return Some(self.owner_public_key);
        }
        self.former_owner_keys.iter().copied().find(|key| key.id() == client)
    }

    /// Whether its owner or a former one signed a shard.
    pub fn has_signed(&self, shard: &SignedShard) -> bool {
        self.owner_keys().any(|key| shard.is_signed_by(key))
    }

    pub fn check_allows(&self, operation: Operation) -> Result<()> {
        ensure!(
            self.file_options >> operation as u16 & 1 == 1,
            "prohibited_allocation_file_options",
            "the allocation's file options forbid this change ({operation:?})"
        );
        Ok(())
    }

    /// What keeping `bytes` from `now` until expiry costs at `price`.
    pub fn cost_until_expiry(&self, bytes: u64, price: Coin, now: Timestamp) -> Result<Coin> {
        let left = self.expiration_date.since(now).0;
        let gib_units = u128::from(GIB) * u128::from(self.time_unit.0);
        price.scaled(u128::from(bytes) * u128::from(left), gib_units)
    }

    /// What filling slots at these write prices, from `now` until expiry, would cost.
    pub fn full_cost(&self, prices: impl Iterator<Item = Coin>, now: Timestamp) -> Result<Coin> {
        let costs =
            prices.map(|price| self.cost_until_expiry(self.demand().slot_size(), price, now));
        Coin::sum(costs.collect::<Result<Vec<_>>>()?)
    }

    /// What a write costs. It is charged for at least one block.
    pub fn write_cost(&self, bytes: u64, price: Coin, now: Timestamp) -> Result<Coin> {
        self.cost_until_expiry(bytes.max(BLOCK_BYTES as u64), price, now)
    }
}
