//! A slot: one shard position of an allocation, with its holder, markers and money.

use holdfast_base::wire::blank;
use holdfast_base::{AllocationId, BlobberId, ChallengeId, Coin, Hash, Result, Round, Timestamp};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::allocation::price_of;
use crate::election::{Vote, elect};
use crate::marker::WriteMarker;
use crate::provider::Terms;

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
    /// Rows are stored by position, so only the last field can be left out, as this is under protocol version 1.
    #[serde(default, skip_serializing_if = "Tenure::is_plain")]
    pub tenure: Tenure,
}

/// What bears on a holder's money when its slot ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Tenure {
    /// The owner gave it this slot of a request, so it answers only for itself.
    pub placed: bool,
    /// Its last write claim, until it proves that.
    pub unproved: Option<ChallengeId>,
}

impl Tenure {
    fn is_plain(&self) -> bool {
        *self == Self::default()
    }
}

/// The newest version that the last markers of `quorum` of these slots are for.
pub fn shared_version(slots: &[Slot], quorum: u64) -> Option<Hash> {
    let votes = Vec::from_iter(slots.iter().map(Slot::vote));
    let elected = elect(&votes, quorum as usize);
    elected.version().filter(|_| elected.has_quorum)
}

impl Slot {
    pub fn root(&self) -> Option<Hash> {
        self.last_write_marker.as_ref()?.allocation_root
    }

    /// Which files it holds. It is the same for slots that hold the same.
    pub fn version(&self) -> Option<Hash> {
        self.root().and(self.last_write_marker.as_ref()?.file_meta_root)
    }

    /// Its vote on the allocation's version, as far as its last marker tells.
    pub fn vote(&self) -> Vote {
        Vote::new(self.last_write_marker.as_ref())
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
