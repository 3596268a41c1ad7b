//! What a provider was paid, and how that fell on its delegates.

use holdfast_base::{AllocationId, ClientId, Coin, Error, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Those below 100 have Züs's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u64", into = "u64")]
pub enum RewardType {
    Block = 3,
    MinerFee = 4,
    SharderFee = 5,
    Validation = 6,
    Read = 7,
    Challenge = 8,
    Cancellation = 10,
    Audit = 100,
    Fill = 101,
    Settlement = 102,
}

holdfast_base::schema!(RewardType: {
    "type": "integer",
    "enum": [3, 4, 5, 6, 7, 8, 10, 100, 101, 102],
    "description": "3 is a blobber's block reward, 4 a miner's fee, 5 a sharder's, 6 a validation, 7 a read, \
        8 a challenge or a claim, 10 a cancellation charge, 100 an audit, 101 a fill, and 102 what is paid \
        at once when a slot ends."
});

impl From<RewardType> for u64 {
    fn from(kind: RewardType) -> Self {
        kind as Self
    }
}

impl TryFrom<u64> for RewardType {
    type Error = Error;
    fn try_from(number: u64) -> Result<Self> {
        use RewardType::*;
        let all = [
            Block,
            MinerFee,
            SharderFee,
            Validation,
            Read,
            Challenge,
            Cancellation,
            Audit,
            Fill,
            Settlement,
        ];
        all.into_iter().find(|kind| *kind as u64 == number).ok_or_else(|| {
            let known = all.map(|kind| (kind as u64).to_string()).join(", ");
            let cause = format!("holdfast has no rewards of type {number}; its types are {known}");
            Error::invalid("invalid_parameter", cause)
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Reward {
    pub provider_id: ClientId,
    pub reward_type: RewardType,
    pub allocation_id: Option<AllocationId>,
    /// The provider's own part, which is its service charge.
    pub amount: Coin,
    pub delegates: Vec<(ClientId, Coin)>,
}

impl Reward {
    /// What its delegates got together.
    pub fn delegated(&self) -> Coin {
        let mut sum = Coin::ZERO;
        self.delegates.iter().for_each(|(_, share)| sum.tally(*share));
        sum
    }

    /// Makes it the sum of itself and another.
    pub fn add(&mut self, other: &Self) {
        self.amount.tally(other.amount);
        for (delegate, share) in &other.delegates {
            match self.delegates.binary_search_by_key(delegate, |(known, _)| *known) {
                Ok(place) => self.delegates[place].1.tally(*share),
                Err(place) => self.delegates.insert(place, (*delegate, *share)),
            }
        }
    }

    /// The start of a sum of rewards like this one.
    pub fn zero(&self) -> Self {
        Self { amount: Coin::ZERO, delegates: Vec::new(), ..*self }
    }
}
