//! Challenges, the proofs that answer them, and validators' tickets.

use holdfast_base::wire::{Base64, nullable};
use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, Coin, Draw, Error, Hash, KeyPair, LiveTime, Now,
    PublicKey, Round, Signature, Timestamp, ValidatorId,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::RemotePath;
use crate::marker::WriteMarker;
use crate::provider::Endpoint;
use crate::tree::{FileIdentity, SizedChild};

/// A demand that a blobber prove one leaf of one version of a slot.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Challenge {
    pub id: ChallengeId,
    pub created: Timestamp,
    pub round_created_at: Round,
    pub allocation_id: AllocationId,
    pub slot: u64,
    pub blobber_id: BlobberId,
    pub validators: Vec<Endpoint<ValidatorId>>,
    pub seed: i64,
    /// The root, timestamp and sequence number of the marker that it is to be answered against.
    pub allocation_root: Hash,
    pub timestamp: Timestamp,
    pub sequence: u64,
    /// The size tree that the blobber pinned with that marker, and its total.
    pub size_root: Hash,
    pub size: u64,
    /// The pay that it settles.
    pub value: Coin,
    /// The last round, and the last live time, at which an answer counts.
    pub deadline_round: Round,
    pub deadline_live_time: LiveTime,
    /// An auditor signed the marker, and not the owner.
    #[serde(default)]
    pub attested: bool,
    /// Absent if the seed alone draws the byte.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub byte: Option<ByteChoice>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ByteChoice {
    /// For a fill's trial, the key whose delivery note draws it.
    Supplier(PublicKey),
    /// Its offset, for a challenge that a devnet's user aimed.
    Aimed(u64),
}

/// What a supplier signs, as its delivery note, once it has handed a bidder the tree with this root.
pub fn delivered(bidder: BlobberId, root: Hash) -> Hash {
    Hash::sha256(&[b"delivered", &bidder.0, &root.0])
}

impl Challenge {
    pub fn id_for(transaction: Hash, previous_block: Hash) -> ChallengeId {
        let inner = Hash::of_text(format_args!("{transaction}{previous_block}"));
        ChallengeId(Hash::of_text(format_args!("{inner}1")).0)
    }

    /// The byte that is challenged, counted through all the slot's shards in tree order.
    pub fn offset(&self) -> u64 {
        match self.byte {
            Some(ByteChoice::Aimed(offset)) => offset,
            Some(ByteChoice::Supplier(_)) | None => {
                Draw::new(self.seed.cast_unsigned(), "challenged byte").below(self.size)
            }
        }
    }

    pub fn is_aimed(&self) -> bool {
        matches!(self.byte, Some(ByteChoice::Aimed(_)))
    }

    /// The challenge with the byte that a delivery note draws, if it has a supplier. A bidder gets the
    /// note last, so it cannot know that byte during its download.
    pub fn drawn_by(&self, note: Option<Signature>) -> holdfast_base::Result<Self> {
        let Some(ByteChoice::Supplier(supplier)) = self.byte else { return Ok(self.clone()) };
        let signed = delivered(self.blobber_id, self.allocation_root);
        let note = note.filter(|note| supplier.verifies(&signed.0, note)).ok_or_else(|| {
            let cause = "the proof lacks the supplier's note that it delivered this slot";
            Error::invalid("invalid_delivery_note", cause)
        })?;
        let seed =
            Hash::sha256(&[&self.seed.to_be_bytes(), note.as_bytes()]).leading_word().cast_signed();
        Ok(Self { seed, ..self.clone() })
    }

    pub fn is_overdue(&self, now: Now) -> bool {
        now.round > self.deadline_round || now.live > self.deadline_live_time
    }

    pub fn is_assigned(&self, validator: ValidatorId) -> bool {
        self.validators.iter().any(|assigned| assigned.id == validator)
    }

    /// Checks the tickets in order and keeps those that count: one from each assigned validator.
    pub fn count<'a>(&self, tickets: impl IntoIterator<Item = &'a Ticket>) -> Vec<VerifiedTicket> {
        let mut counted: Vec<VerifiedTicket> = Vec::new();
        for ticket in tickets {
            let is_repeated =
                counted.iter().any(|earlier| earlier.0.validator_id == ticket.validator_id);
            if !is_repeated && self.fault_in(ticket).is_none() {
                counted.push(VerifiedTicket(ticket.clone()));
            }
        }
        counted
    }

    /// Why a ticket does not count, whatever others come with it.
    pub fn fault_in(&self, ticket: &Ticket) -> Option<&'static str> {
        let validator = ticket.validator_id;
        if (ticket.challenge_id, ticket.blobber_id) != (self.id, self.blobber_id) {
            Some("it is for another challenge or blobber")
        } else if !self.is_assigned(validator) || validator.0 == self.blobber_id.0 {
            Some("its validator is not one of the challenge's")
        } else if ticket.validator_key.id() != validator.into() {
            Some("its key is not its validator's")
        } else if !ticket.validator_key.verifies(&ticket.hash().0, &ticket.signature) {
            Some("its signature is not valid")
        } else {
            None
        }
    }
}

/// How a challenge ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Passed,
    /// Most validators answered, and no majority approved.
    Failed,
    /// It was answered after its deadline.
    Late,
    /// Its deadline passed with no answer.
    Expired,
    /// Its slot was closed first, under protocol version 1. This is not held against the blobber.
    Dropped,
}

/// The end of a challenge and the money that it moved.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Ending {
    pub outcome: Outcome,
    pub round: Round,
    pub transaction: Hash,
    pub reason: String,
    pub blobber_reward: Coin,
    pub validator_rewards: Vec<(ValidatorId, Coin)>,
    pub returned: Coin,
    /// Net of `slash_returned`, which a sharder fills in once the byte is proved after all.
    pub slashed: Coin,
    #[serde(default, skip_serializing_if = "is_zero")]
    pub slash_returned: Coin,
}

fn is_zero(amount: &Coin) -> bool {
    *amount == Coin::ZERO
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum ChallengeState {
    Open,
    Passed,
    Failed,
    Expired,
}

impl std::fmt::Display for ChallengeState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A challenge as a sharder shows it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ChallengeView {
    #[serde(flatten)]
    pub challenge: Challenge,
    pub total_validators: usize,
    pub validator_ids: Vec<ValidatorId>,
    /// 0 open, 1 answered, 2 answered late, 3 invalid, 4 dropped as too old.
    pub responded: u8,
    pub passed: bool,
    pub state: ChallengeState,
    pub reason: String,
    pub ending: Option<Ending>,
    /// A devnet's user chose it, and no seed drew it.
    #[serde(default)]
    pub aimed: bool,
}

impl ChallengeView {
    pub fn new(challenge: Challenge, ending: Option<Ending>) -> Self {
        let (responded, state) = match ending.as_ref().map(|ending| ending.outcome) {
            None => (0, ChallengeState::Open),
            Some(Outcome::Passed) => (1, ChallengeState::Passed),
            Some(Outcome::Late) => (2, ChallengeState::Expired),
            Some(Outcome::Failed) => (3, ChallengeState::Failed),
            Some(Outcome::Expired | Outcome::Dropped) => (4, ChallengeState::Expired),
        };
        Self {
            total_validators: challenge.validators.len(),
            validator_ids: challenge.validators.iter().map(|validator| validator.id).collect(),
            responded,
            passed: state == ChallengeState::Passed,
            state,
            reason: ending.as_ref().map(|ending| ending.reason.clone()).unwrap_or_default(),
            aimed: challenge.is_aimed(),
            challenge,
            ending,
        }
    }
}

/// The validator's route that takes a [`ChallengeRequest`].
pub const PROOF_ROUTE: &str = "/v1/storage/challenge/new";

/// What a blobber sends a validator.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ChallengeRequest {
    pub challenge_id: ChallengeId,
    #[serde(default)]
    pub object_path: Option<ObjectPath>,
    /// The marker that the challenge names, then any later ones.
    #[serde(default, deserialize_with = "nullable")]
    pub write_markers: Vec<KeyedMarker>,
    #[serde(default)]
    pub challenge_proof: Option<LeafProof>,
    /// For a trial that has a supplier.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delivery_note: Option<Signature>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct KeyedMarker {
    pub client_key: PublicKey,
    pub write_marker: WriteMarker,
}

/// The way from the allocation root to the challenged file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct ObjectPath {
    pub root_hash: Hash,
    pub meta_data: FileIdentity,
    pub path: Descent,
    /// The block of the shard that holds the challenged byte, counted from 1.
    pub file_block_num: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Descent {
    /// From the root down to the file's own folder.
    pub folders: Vec<FolderProof>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct FolderProof {
    pub path: RemotePath,
    pub file_id: String,
    pub list: Vec<SizedChild>,
}

/// One leaf of a shard's fixed Merkle tree.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct LeafProof {
    /// The ten siblings, from the bottom up.
    #[serde(deserialize_with = "nullable")]
    pub proof: Vec<Base64>,
    pub data: Base64,
    pub leaf_ind: usize,
}

/// A validator's signed verdict on a proof.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Ticket {
    pub challenge_id: ChallengeId,
    pub blobber_id: BlobberId,
    pub validator_id: ValidatorId,
    pub validator_key: PublicKey,
    pub success: bool,
    /// The reason and its code are not signed.
    #[serde(default)]
    pub message: String,
    #[serde(default)]
    pub message_code: String,
    pub timestamp: Timestamp,
    pub signature: Signature,
}

impl Ticket {
    /// The ticket of the validator with `keys` for what its checks gave.
    pub fn new(
        challenge: &Challenge,
        checked: holdfast_base::Result<()>,
        keys: &KeyPair,
        now: Timestamp,
    ) -> Self {
        let (message_code, message) = match &checked {
            Ok(()) => ("success", "Challenge passed".to_owned()),
            Err(error) => (error.code(), error.to_string()),
        };
        let mut ticket = Self {
            challenge_id: challenge.id,
            blobber_id: challenge.blobber_id,
            validator_id: keys.id().into(),
            validator_key: keys.public(),
            success: checked.is_ok(),
            message: holdfast_base::text::clip(&message, holdfast_base::limits::REASON_CHARS),
            message_code: message_code.to_owned(),
            timestamp: now,
            signature: Signature::default(),
        };
        ticket.signature = keys.sign(&ticket.hash().0);
        ticket
    }

    pub fn hash(&self) -> Hash {
        let Self {
            challenge_id, blobber_id, validator_id, validator_key, success, timestamp, ..
        } = self;
        Hash::of_text(format_args!(
            "{challenge_id}:{blobber_id}:{validator_id}:{validator_key}:{success}:{timestamp}"
        ))
    }
}

/// A ticket that [`Challenge::count`] accepted. Only these can be tallied.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VerifiedTicket(Ticket);

impl VerifiedTicket {
    pub fn ticket(&self) -> &Ticket {
        &self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tally {
    pub approvals: usize,
    pub rejections: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Failed,
    /// Too few validators answered to say.
    Cancelled,
}

impl Tally {
    pub fn of(tickets: &[VerifiedTicket]) -> Self {
        let approvals = tickets.iter().filter(|ticket| ticket.0.success).count();
        Self { approvals, rejections: tickets.len() - approvals }
    }

    /// The outcome if no more of the `assigned` validators answer.
    pub fn verdict(self, assigned: usize) -> Verdict {
        let half = assigned / 2;
        match self {
            Self { approvals, .. } if approvals > half => Verdict::Passed,
            Self { approvals, rejections } if approvals + rejections > half => Verdict::Failed,
            _ => Verdict::Cancelled,
        }
    }

    /// Whether the validators yet to answer could still change the verdict.
    pub fn is_open(self, assigned: usize) -> bool {
        let best = Self { approvals: assigned.saturating_sub(self.rejections), ..self };
        best.verdict(assigned) != self.verdict(assigned)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_proof_that_the_limits_allow_fits_a_request() {
        use holdfast_base::limits::*;
        use holdfast_base::wire::to_json;

        let entry =
            SizedChild { hash: Hash::default(), size: u64::MAX, size_hash: Hash::default() };
        let list = (to_json(&entry).len() + 1) * FOLDER_ENTRIES;
        // JSON may spend six characters on each byte of a path.
        let folder = list + 6 * (PATH_BYTES + 64) + 64;
        let leaf = (SHARD_BYTES / 1024).div_ceil(3) * 4;
        let the_rest = 1 << 20;
        assert!((folder * PATH_DEPTH) as u64 + leaf + the_rest <= PROOF_BYTES);
    }

    #[test]
    fn a_verdict_needs_a_strict_majority() {
        for (approvals, rejections, assigned, verdict, open) in [
            (2, 0, 3, Verdict::Passed, false),
            (2, 1, 3, Verdict::Passed, false),
            (1, 1, 3, Verdict::Failed, true),
            (0, 2, 3, Verdict::Failed, false),
            (1, 0, 3, Verdict::Cancelled, true),
            (2, 0, 4, Verdict::Cancelled, true),
            (2, 2, 4, Verdict::Failed, false),
            (0, 2, 4, Verdict::Cancelled, true),
            (1, 0, 1, Verdict::Passed, false),
        ] {
            let tally = Tally { approvals, rejections };
            assert_eq!(
                (tally.verdict(assigned), tally.is_open(assigned)),
                (verdict, open),
                "{tally:?}"
            );
        }
    }
}
