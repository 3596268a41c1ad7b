//! What the embedding API and the command line say of allocations and challenges.

use holdfast_protocol::allocation::{AllocationView, Demand};
use holdfast_protocol::challenge::ChallengeView;
use serde::Serialize;

use crate::{AllocationId, BlobberId, ChallengeId, ChallengeState, Coin, Round, ValidatorId};

/// A file is cut into `data` shards, and any `data` of the `data + parity` give it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shards {
    data: u64,
    parity: u64,
}

impl Shards {
    pub fn new(data: u64, parity: u64) -> Self {
        Self { data, parity }
    }

    #[doc(hidden)]
    pub fn demand(self, size: u64) -> Demand {
        Demand::at_any_price(self.data, self.parity, size)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Allocation {
    pub id: AllocationId,
    /// In shard order, as they were when it was made.
    pub blobbers: Vec<BlobberId>,
}

impl From<&AllocationView> for Allocation {
    fn from(view: &AllocationView) -> Self {
        Self {
            id: view.allocation.id,
            blobbers: view.blobbers.iter().map(|blobber| blobber.id).collect(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Challenge {
    pub id: ChallengeId,
    pub round: Round,
    pub allocation: AllocationId,
    pub blobber: BlobberId,
    pub validators: Vec<ValidatorId>,
    pub state: ChallengeState,
    /// Why it did not pass, or nothing.
    pub reason: String,
    /// The pay that it settles, and what of that the blobber got.
    pub value: Coin,
    pub reward: Coin,
    /// What was taken from the blobber's stake.
    pub slashed: Coin,
}

impl From<ChallengeView> for Challenge {
    fn from(view: ChallengeView) -> Self {
        let ChallengeView { challenge, validator_ids, state, reason, ending, .. } = view;
        let (reward, slashed) =
            ending.map(|ending| (ending.blobber_reward, ending.slashed)).unwrap_or_default();
        Self {
            id: challenge.id,
            round: challenge.round_created_at,
            allocation: challenge.allocation_id,
            blobber: challenge.blobber_id,
            validators: validator_ids,
            state,
            reason,
            value: challenge.value,
            reward,
            slashed,
        }
    }
}
