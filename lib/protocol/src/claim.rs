//! Claims: tokens that a blobber gets only if it proves one byte by a deadline.
//! `docs/challenges.md` gives the rules.

use holdfast_base::{Coin, Now};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::challenge::{Challenge, Ending};
use crate::choice::choices;

choices! {
    /// What a claim's tokens are.
    ClaimKind {
        /// The pay that no challenge had taken when its slot ended.
        Closing "closing",
        /// The same, when a write replaced the version that earned it.
        Write "write",
        /// The pay of a challenge that was open when its slot ended. It is answered as that challenge.
        Challenge "challenge",
        /// The slash for a challenge that expired, or for one of the first two kinds.
        Slash "slash",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Claim {
    /// Its place among all of the chain's claims, from 1.
    pub number: u64,
    pub kind: ClaimKind,
    /// What to prove, to whom and by when. `challenge_response` answers it.
    pub challenge: Challenge,
    /// The tokens that wait for the proof.
    pub amount: Coin,
    /// The part of them that is a cancellation charge or a Pay2Play fee.
    pub charge: Coin,
    /// Stake that the blobber cannot unlock meanwhile, since a miss would slash it.
    pub pledge: Coin,
    pub ending: Option<Ending>,
}

impl Claim {
    /// Whether closing an allocation, or replacing a holder, waits for it to be settled.
    pub fn settles_slot(&self) -> bool {
        matches!(self.kind, ClaimKind::Closing | ClaimKind::Challenge)
    }

    pub fn is_overdue(&self, now: Now) -> bool {
        self.challenge.is_overdue(now)
    }
}
