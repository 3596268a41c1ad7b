//! A challenge in brief, as the library, `holdfast challenges` and `/dev/challenge` give it.

use holdfast_base::{AllocationId, BlobberId, ChallengeId, Coin, Round, ValidatorId};
use holdfast_protocol::challenge::{ChallengeState, ChallengeView, Ending};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "ChallengeSummary")]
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
    /// What the blobber has lost of its stake for it, and what it got back by proving the byte after all.
    pub slashed: Coin,
    pub slash_returned: Coin,
    /// A devnet's user chose it, and no seed drew it.
    pub aimed: bool,
    /// The file that was challenged. Only the call that aims a challenge knows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub path: Option<String>,
}

impl From<ChallengeView> for Challenge {
    fn from(view: ChallengeView) -> Self {
        let ChallengeView { challenge, validator_ids, state, reason, ending, aimed, .. } = view;
        let amount = |field: fn(&Ending) -> Coin| ending.as_ref().map(field).unwrap_or_default();
        Self {
            id: challenge.id,
            round: challenge.round_created_at,
            allocation: challenge.allocation_id,
            blobber: challenge.blobber_id,
            validators: validator_ids,
            state,
            reason,
            value: challenge.value,
            reward: amount(|ending| ending.blobber_reward),
            slashed: amount(|ending| ending.slashed),
            slash_returned: amount(|ending| ending.slash_returned),
            aimed,
            path: None,
        }
    }
}
