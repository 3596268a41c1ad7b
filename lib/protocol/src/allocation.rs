//! Allocations, their slots, and what storage costs.

use holdfast_base::units::{GIB, Size};
use holdfast_base::wire::blank;
use holdfast_base::{
    AllocationId, BlobberId, ClientId, Coin, Error, Hash, LiveTime, PublicKey, Result, Round,
    Seconds, Timestamp, ensure,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::marker::WriteMarker;
use crate::market::{Opening, Request, RequestState};
use crate::merkle::BLOCK_BYTES;
use crate::provider::{Endpoint, Provider, Terms};
use crate::reputation::Standing;
use crate::settings::ChainSettings;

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
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
        let read_price_range = PriceRange::ANY;
        let write_price_range = PriceRange::ANY;
        Self { data_shards, parity_shards, size, read_price_range, write_price_range }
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

    /// Why a blobber cannot take one of the slots, if it cannot.
    pub fn obstacle(&self, blobber: &Provider, now: LiveTime) -> Option<String> {
        let storage = &blobber.storage;
        let size = self.slot_size();
        let free_stake = blobber.free_stake();
        let standing = blobber.reputation.standing(now);
        if !blobber.is_healthy(now) || storage.not_available {
            Some("it is not healthy, or takes no allocations".into())
        } else if standing == Standing::Excluded {
            Some("it is excluded for failing ten spot checks in a row".into())
        } else if standing == Standing::Applicant {
            Some("no auditor has admitted it yet".into())
        } else if !self.write_price_range.holds(storage.terms.write_price)
            || !self.read_price_range.holds(storage.terms.read_price)
        {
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

/// One shard position of an allocation. It outlives its holders.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Slot {
    pub allocation_id: AllocationId,
    pub index: u64,
    pub blobber_id: BlobberId,
    pub past_holders: Vec<BlobberId>,
    pub size: u64,
    pub terms: Terms,
    /// What the owner's markers add up to.
    pub used_size: u64,
    /// How many markers have been redeemed. Markers are ordered by this, never by their timestamps.
    pub sequence: u64,
    pub last_write_marker: Option<WriteMarker>,
    /// The root of the size tree that the holder pinned with the last marker.
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    pub size_root: Option<Hash>,
    /// Its part of the challenge pool that accrues evenly from `accrued_at` to expiry.
    pub unaccrued: Coin,
    /// What has accrued and waits for the next challenge to take it.
    pub accrued: Coin,
    pub accrued_at: Timestamp,
    /// What its open challenges have taken, and the rounds they were made in.
    pub at_stake: Coin,
    pub open_rounds: Vec<Round>,
    /// Challenges that its holder passed, and that it failed or let expire.
    pub passed: u64,
    pub missed: u64,
    pub challenge_reward: Coin,
    pub final_reward: Coin,
    pub read_reward: Coin,
    pub returned: Coin,
    pub penalty: Coin,
    /// The round in which it was last given out empty. What a holder kept from before is not the slot's.
    pub emptied_in: Round,
    /// It has no holder. `blobber_id` is the one that lost it, which keeps the data meanwhile.
    #[serde(default)]
    pub vacant: bool,
    #[serde(default)]
    pub missed_in_a_row: u64,
    #[serde(default)]
    pub failed_audit: bool,
    /// What its holder pledged to fill it through the market.
    #[serde(default)]
    pub collateral: Coin,
    /// In a request, the holder's pay waits in `held_pay` until the end.
    #[serde(default)]
    pub holds_pay: bool,
    #[serde(default)]
    pub held_pay: Coin,
    /// What filling it earned. In a new request, that is paid at the start.
    #[serde(default)]
    pub fill_reward: Coin,
}

impl Slot {
    pub fn root(&self) -> Option<Hash> {
        self.last_write_marker.as_ref()?.allocation_root
    }

    /// Which files it holds. It is the same for slots that hold the same.
    pub fn version(&self) -> Option<Hash> {
        self.root().and(self.last_write_marker.as_ref()?.file_meta_root)
    }

    pub fn holder(&self) -> Option<BlobberId> {
        (!self.vacant).then_some(self.blobber_id)
    }

    pub fn is_or_was_held_by(&self, blobber: BlobberId) -> bool {
        self.blobber_id == blobber || self.past_holders.contains(&blobber)
    }

    /// The slot's full price for one time unit.
    pub fn offer(&self) -> Result<Coin> {
        price_of(self.size, self.terms.write_price)
    }

    /// Its part of the challenge pool. These are parts of the token supply, so their sum fits.
    pub fn pool(&self) -> Coin {
        Coin(self.unaccrued.0 + self.accrued.0 + self.at_stake.0 + self.held_pay.0)
    }
}

/// Counts of challenges. `failed` holds every one that ended without passing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ChallengeCounts {
    #[serde(rename = "total_challenges")]
    pub total: u64,
    #[serde(rename = "num_open_challenges")]
    pub open: u64,
    #[serde(rename = "num_success_challenges")]
    pub passed: u64,
    #[serde(rename = "num_failed_challenges")]
    pub failed: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AllocationStats {
    /// File bytes stored, to within the padding of shards.
    pub used_size: u64,
    pub num_of_writes: u64,
    pub num_of_reads: u64,
    #[serde(flatten)]
    pub challenges: ChallengeCounts,
}

/// An allocation as a sharder shows it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct AllocationView {
    #[serde(flatten)]
    pub allocation: Allocation,
    /// The same as the id.
    pub tx: AllocationId,
    pub challenge_pool: Coin,
    /// In shard order.
    pub blobbers: Vec<Endpoint<BlobberId>>,
    #[serde(rename = "blobber_details")]
    pub slots: Vec<Slot>,
    pub stats: AllocationStats,
    /// If it was made through the market.
    #[serde(default)]
    pub request: Option<Request>,
    /// Its slots that are on offer now.
    #[serde(default)]
    pub openings: Vec<Opening>,
}

impl AllocationView {
    /// Whether it is a request that has yet to start.
    pub fn is_unstarted(&self) -> bool {
        self.request.as_ref().is_some_and(|request| request.state == RequestState::Open)
    }

    pub fn opening(&self, slot: u64) -> Option<&Opening> {
        self.openings.iter().find(|opening| opening.slot == slot)
    }

    /// Like [`Allocation::check_active`], and says how a request ended.
    pub fn check_active(&self, now: Timestamp) -> Result<()> {
        let cause = match self.request.as_ref().map(|request| request.state) {
            Some(RequestState::Expired) => "expired before every slot was filled",
            Some(RequestState::Failed) => "failed: it lost more slots than it has parity",
            _ => return self.allocation.check_active(now),
        };
        Err(Error::invalid("allocation_closed", format!("request {} {cause}", self.allocation.id)))
    }
}
