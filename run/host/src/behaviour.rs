//! Ways for a blobber or a validator to act that are not built in. A devnet puts them at the seams
//! that its own cheats use, so the node's other code, the proofs and the contracts stay the real ones.

use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Draw, Rate, Result, Round, Timestamp,
    ValidatorId,
};
use holdfast_protocol::challenge::{self, Challenge, ChallengeRequest};
use serde_json::Value;

/// How a blobber stores, proves and bids. Each method's default is what an honest blobber does.
///
/// It keeps no state and decides from its arguments alone, so that snapshots and seeds replay it.
pub trait BlobberBehaviour: Send + Sync + 'static {
    /// Whether to keep one of the shards that it holds. Each is asked about once, when the blobber is
    /// given the behaviour. Files with the same bytes share a shard, which stays if one of them is kept.
    fn keeps(&self, _me: &mut Actor, _shard: &HeldShard) -> bool {
        true
    }

    /// What to show the validators, or `None` to be asked again in the next round.
    fn prove(&self, _me: &mut Actor, challenge: &Challenged<'_>) -> Result<Option<Proof>> {
        challenge.proof_of(challenge.byte).map(Some)
    }

    /// Which tickets to put on the chain, given the valid ones that it gathered.
    fn present(&self, _me: &mut Actor, tickets: Vec<Ticket>) -> Vec<Ticket> {
        tickets
    }

    /// Whether to answer this round's spot checks, audits and repairs of an allocation.
    fn answers_check(&self, _me: &mut Actor, _allocation: AllocationId) -> bool {
        true
    }

    /// The index of the slot to ask for, among those of one allocation that it may take now. `honest`
    /// is an honest blobber's choice.
    fn bid(&self, _me: &mut Actor, _open: &[OpenSlot], honest: Option<u64>) -> Option<u64> {
        honest
    }

    /// Whether to take a slot now that its data has come. If not, it is asked again in the next round.
    fn fills(&self, _me: &mut Actor, _slot: &OpenSlot) -> bool {
        true
    }

    /// Whether to walk away from its slot in an allocation. It is asked in every round.
    fn leaves(&self, _me: &mut Actor, _allocation: AllocationId) -> bool {
        false
    }
}

/// How a validator judges proofs. It keeps no state either.
pub trait ValidatorBehaviour: Send + Sync + 'static {
    /// The verdict to sign, or `None` to give no answer now. `honest` is the verdict on the proof.
    fn judge(&self, me: &mut Actor, challenge: &ChallengeFacts, honest: Verdict)
    -> Option<Verdict>;
}

/// The node that has a behaviour, at one decision.
#[non_exhaustive]
pub struct Actor {
    pub id: ClientId,
    pub round: Round,
    pub time: Timestamp,
    /// The number that came with the behaviour, which means what the behaviour likes. It is 1 by default.
    pub fraction: Rate,
    /// Random numbers for this decision, which follow from the network's seed.
    pub draw: Draw,
}

impl Actor {
    #[doc(hidden)]
    pub fn new(id: ClientId, now: holdfast_base::Now, fraction: Rate, draw: Draw) -> Self {
        Self { id, round: now.round, time: now.time, fraction, draw }
    }
}

/// A blobber's part of one file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HeldShard {
    pub allocation: AllocationId,
    pub path: String,
    pub bytes: u64,
}

impl HeldShard {
    #[doc(hidden)]
    pub fn new(allocation: AllocationId, path: String, bytes: u64) -> Self {
        Self { allocation, path, bytes }
    }
}

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ChallengeFacts {
    pub id: ChallengeId,
    /// The round in which it was drawn, and the last one in which an answer counts.
    pub round: Round,
    pub deadline: Round,
    pub allocation: AllocationId,
    pub blobber: BlobberId,
    /// The pay that it settles.
    pub value: Coin,
}

impl ChallengeFacts {
    #[doc(hidden)]
    pub fn of(challenge: &Challenge) -> Self {
        Self {
            id: challenge.id,
            round: challenge.round_created_at,
            deadline: challenge.deadline_round,
            allocation: challenge.allocation_id,
            blobber: challenge.blobber_id,
            value: challenge.value,
        }
    }
}

/// A challenge, with the blobber's disk at hand.
#[non_exhaustive]
pub struct Challenged<'a> {
    pub facts: ChallengeFacts,
    /// The byte to prove, counted through all of the slot's shards, and how many those hold.
    pub byte: u64,
    pub bytes: u64,
    prove: &'a dyn Fn(u64) -> Result<ChallengeRequest>,
}

impl<'a> Challenged<'a> {
    #[doc(hidden)]
    pub fn new(challenge: &Challenge, prove: &'a dyn Fn(u64) -> Result<ChallengeRequest>) -> Self {
        Self {
            facts: ChallengeFacts::of(challenge),
            byte: challenge.offset(),
            bytes: challenge.size,
            prove,
        }
    }

    /// As much of a true proof of any byte as the disk gives.
    pub fn proof_of(&self, byte: u64) -> Result<Proof> {
        (self.prove)(byte).map(Proof)
    }
}

/// What a blobber sends the validators.
#[derive(Clone, Debug)]
pub struct Proof(#[doc(hidden)] pub ChallengeRequest);

impl Proof {
    /// False if the blobber lacks the data, which validators reject.
    pub fn is_whole(&self) -> bool {
        self.0.challenge_proof.is_some()
    }

    /// A forgery. `change` is given the proof as the JSON that a validator's route takes.
    pub fn altered(&self, change: impl FnOnce(&mut Value)) -> Result<Self> {
        let mut json = from_json(to_json(&self.0), "the proof")?;
        change(&mut json);
        from_json(json.to_string(), "the altered proof").map(Self)
    }
}

/// A validator's signed verdict.
#[derive(Clone, Debug)]
pub struct Ticket(#[doc(hidden)] pub challenge::Ticket);

impl Ticket {
    pub fn validator(&self) -> ValidatorId {
        self.0.validator_id
    }

    pub fn approves(&self) -> bool {
        self.0.success
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    Approve,
    /// With the reason.
    Reject(String),
}

/// A slot on offer in the market.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OpenSlot {
    pub allocation: AllocationId,
    pub index: u64,
    /// The round in which it went on offer.
    pub opened: Round,
    /// Per GiB and time unit. With `None`, the blobber's own price applies.
    pub price: Option<Coin>,
    pub collateral: Coin,
}

impl OpenSlot {
    #[doc(hidden)]
    pub fn of(opening: &holdfast_protocol::market::Opening) -> Self {
        Self {
            allocation: opening.allocation_id,
            index: opening.slot,
            opened: opening.opened,
            price: opening.price,
            collateral: opening.collateral,
        }
    }
}
