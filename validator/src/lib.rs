//! The validator: checks a blobber's proof against what the chain says, and signs a ticket either
//! way. It holds no data and believes nothing that the blobber tells it.
//!
//! ```text
//! proof ─▶ getchallenge ─▶ allocation's confirmation ─▶ markers ─▶ object path ─▶ leaf ─▶ ticket
//! ```
//!
//! ```
//! use holdfast_base::{ClientId, KeyPair};
//! use holdfast_protocol::settings::NodeSettings;
//! use holdfast_store::{MemoryStore, Space};
//!
//! let space = Space::new(std::sync::Arc::new(MemoryStore::default()), "validator01");
//! let keys = KeyPair::derive(0, "validator01");
//! let delegate = ClientId::default();
//! let validator =
//!     holdfast_validator::Validator::new(space, keys, "/validator01", delegate, &NodeSettings::default());
//! assert!(!validator.is_registered()?);
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod proof;
pub mod routes;

use std::collections::BTreeMap;

use holdfast_base::wire::from_json;
use holdfast_base::{AllocationId, ChallengeId, ClientId, Error, KeyPair, LiveTime, Result, Round};
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::{AddValidator, Call};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, Ticket};
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::provider::Role;
use holdfast_protocol::settings::NodeSettings;
use holdfast_provider::{Membership, Outbox, stake_pool};
use holdfast_store::Space;
use parking_lot::Mutex;

const REMEMBERED_ALLOCATIONS: usize = 1024;

pub struct Validator {
    space: Space,
    keys: KeyPair,
    membership: Membership,
    /// Each as it was made. Its id fixes its first owner, so what was once confirmed stays true.
    allocations: Mutex<BTreeMap<AllocationId, Allocation>>,
}

impl Validator {
    /// A validator that answers at `url` and is managed by `delegate_wallet`.
    pub fn new(
        space: Space,
        keys: KeyPair,
        url: &str,
        delegate_wallet: ClientId,
        settings: &NodeSettings,
    ) -> Self {
        let url = url.to_owned();
        let charge = settings.validator_service_charge;
        let membership = Membership::new(Role::Validator, settings.validator_stake, move |chain| {
            AddValidator {
                url: url.clone(),
                stake_pool_settings: stake_pool(delegate_wallet, charge, chain),
            }
            .intent()
        });
        Self { space, keys, membership, allocations: Mutex::default() }
    }

    pub fn keys(&self) -> &KeyPair {
        &self.keys
    }

    pub fn is_registered(&self) -> Result<bool> {
        Membership::is_registered(&self.space)
    }

    /// Registers and sends health checks. Returns when it next has work.
    pub fn step(&self, env: Env<'_>) -> Result<LiveTime> {
        let mut draft = self.space.draft();
        let outbox = Outbox::<()>::new(&self.keys);
        outbox.collect(&mut draft, env)?;
        let next = self.membership.step(&mut draft, &outbox, env)?;
        draft.commit()?;
        Ok(if outbox.send(&self.space, env)? { env.now.live } else { next })
    }

    /// Signs a verdict on a proof. It is an error, and no ticket, only when the challenge is not
    /// this validator's or the chain cannot be read.
    pub fn validate(&self, env: Env<'_>, request: &ChallengeRequest) -> Result<Ticket> {
        let sharder = env.peers.sharder()?;
        let (challenge, mut allocation) = self.assignment(sharder, request.challenge_id)?;
        let mut owners_markers = request.write_markers.iter().skip(usize::from(challenge.attested));
        // It may have been transferred since.
        if owners_markers.any(|keyed| keyed.write_marker.client_id != allocation.owner_id) {
            allocation = sharder.allocation(allocation.id)?.allocation;
        }
        Ok(self.sign(env, &challenge, proof::check(&challenge, &allocation, request)))
    }

    /// Signs whatever `check` says of an assigned challenge.
    pub fn judge(
        &self,
        env: Env<'_>,
        id: ChallengeId,
        check: impl FnOnce(&Challenge, &Allocation) -> Result<()>,
    ) -> Result<Ticket> {
        let (challenge, allocation) = self.assignment(env.peers.sharder()?, id)?;
        Ok(self.sign(env, &challenge, check(&challenge, &allocation)))
    }

    fn assignment(
        &self,
        sharder: &dyn SharderApi,
        id: ChallengeId,
    ) -> Result<(Challenge, Allocation)> {
        let challenge = sharder.challenge(id)?.challenge;
        if !challenge.is_assigned(self.keys.id().into()) {
            return Err(Error::invalid(
                "not_assigned",
                format!("this validator was not drawn for challenge {id}"),
            ));
        }
        let allocation = self.allocation(sharder, challenge.allocation_id)?;
        Ok((challenge, allocation))
    }

    fn sign(&self, env: Env<'_>, challenge: &Challenge, verdict: Result<()>) -> Ticket {
        let ticket = Ticket::new(challenge, verdict, &self.keys, env.now.time);
        tracing::debug!("signs for challenge {}: {}", challenge.id.short(), ticket.message);
        ticket
    }

    /// The ticket for what came with a challenge's id: a proof, or the reason why it is none.
    pub fn answer(
        &self,
        env: Env<'_>,
        id: ChallengeId,
        proof: Result<&ChallengeRequest>,
    ) -> Result<Ticket> {
        match proof {
            Ok(proof) => self.validate(env, proof),
            Err(malformed) => self.judge(env, id, |_, _| Err(malformed)),
        }
    }

    /// The allocation as the output of the transaction that made it.
    fn allocation(&self, sharder: &dyn SharderApi, id: AllocationId) -> Result<Allocation> {
        if let Some(known) = self.allocations.lock().get(&id) {
            return Ok(known.clone());
        }
        let confirmation = sharder.confirmation(id.into())?;
        // A sharder that began from a checkpoint lacks it if no other sharder had it to give.
        if confirmation.is_none() && sharder.first_round()? > Round(0) {
            return Ok(sharder.allocation(id)?.allocation);
        }
        let confirmation = confirmation
            .ok_or_else(|| Error::not_found(format!("no transaction made allocation {id}")))?;
        confirmation.verify(id.into())?;
        let allocation: Allocation =
            from_json(&confirmation.txn.transaction_output, "the allocation")?;
        let mut known = self.allocations.lock();
        if known.len() >= REMEMBERED_ALLOCATIONS {
            known.pop_first();
        }
        known.insert(id, allocation.clone());
        Ok(allocation)
    }
}
