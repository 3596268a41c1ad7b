//! A user's own behaviours, at the seams that the built-in cheats use.

use std::collections::BTreeMap;
use std::fmt::Arguments;

use holdfast_base::text::excerpt;
use holdfast_base::{AllocationId, ClientId, Draw, Error, Now, Rate, Result};
use holdfast_blobber::{Bidder, Blobber, Honest, OpenSlots, Prover, shard_name};
use holdfast_chain::contract::catch_panic;
use holdfast_host::behaviour::{self, Actor, BlobberBehaviour, Challenged, HeldShard, OpenSlot};
use holdfast_host::extensions::Behaviour;
use holdfast_host::{Extensions, NodeId};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, Ticket};
use holdfast_protocol::market::Opening;
use holdfast_protocol::peers::Env;
use holdfast_store::ShardName;
use parking_lot::Mutex;

use super::FaultKind;
use super::condition::BehaviourName;

/// Refuses a name that could not be typed as a fault's, or that already means something.
pub fn check_behaviour_names(extensions: &Extensions) -> Result<()> {
    let mut taken =
        Vec::from_iter(FaultKind::ALL.iter().map(|kind| kind.name).chain(["clear", "partition"]));
    for (name, _) in extensions.behaviours() {
        let refusal = |cause| Error::usage(format!("the behaviour `{}`: {cause}", excerpt(name)));
        let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
        if name.is_empty() || BehaviourName::from(name).is_err() || !name.chars().all(is_plain) {
            return Err(refusal(
                "its name must be 1 to 32 lower-case letters, digits and underscores",
            ));
        }
        if taken.contains(name) {
            return Err(refusal("a fault or another behaviour has that name"));
        }
        taken.push(name);
    }
    Ok(())
}

/// A node that has a behaviour, in one round.
#[derive(Clone, Copy)]
pub(crate) struct Acting<'a> {
    pub behaviour: &'a Behaviour,
    pub name: BehaviourName,
    pub fraction: Rate,
    pub node: NodeId,
    pub id: ClientId,
    pub now: Now,
    pub seed: u64,
    /// Gets the first panic. The node's peers would take it for a refusal, and hide it.
    pub panic: &'a Mutex<Option<Error>>,
}

impl<'a> Acting<'a> {
    /// Each `decision` has a random stream of its own, so the order of decisions changes none.
    pub fn decide<T>(
        &self,
        decision: Arguments<'_>,
        run: impl FnOnce(&mut Actor) -> Result<T>,
    ) -> Result<T> {
        let Self { name, node, now, .. } = *self;
        let draw = Draw::new(self.seed, &format!("behaviour {node} {} {decision}", now.round));
        let mut actor = Actor::new(self.id, now, self.fraction, draw);
        let decided =
            catch_panic(format_args!("the behaviour `{name}` of {node}"), || Ok(run(&mut actor)));
        decided.inspect_err(|error| _ = self.panic.lock().get_or_insert(error.clone()))?
    }

    pub fn as_blobber(self, blobber: &'a Blobber) -> Option<ActingBlobber<'a>> {
        match self.behaviour {
            Behaviour::Blobber(own) => Some(ActingBlobber { acting: self, own: &**own, blobber }),
            Behaviour::Validator(_) => None,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct ActingBlobber<'a> {
    acting: Acting<'a>,
    own: &'a dyn BlobberBehaviour,
    blobber: &'a Blobber,
}

impl ActingBlobber<'_> {
    /// The shards that it keeps for none of their paths, with their sizes.
    pub fn dropped_shards(&self) -> Result<Vec<(ShardName, u64)>> {
        let mut held = BTreeMap::new();
        for (allocation, sequence) in self.blobber.versions()? {
            for (path, file) in self.blobber.files(allocation, sequence)?.into_iter().flatten() {
                let shard = HeldShard::new(allocation, path.to_string(), file.shard.size);
                held.insert((shard_name(allocation, &file.shard), path), shard);
            }
        }
        let mut dropped =
            BTreeMap::from_iter(held.iter().map(|((name, _), shard)| (*name, shard.bytes)));
        for ((name, _), shard) in &held {
            let decision = format_args!("keep {} {}", shard.allocation, shard.path);
            if self.acting.decide(decision, |me| Ok(self.own.keeps(me, shard)))? {
                dropped.remove(name);
            }
        }
        Ok(dropped.into_iter().collect())
    }

    pub fn check_answers(&self, allocation: AllocationId) -> Result<()> {
        let answers = |me: &mut Actor| Ok(self.own.answers_check(me, allocation));
        match self.acting.decide(format_args!("answer {allocation}"), answers)? {
            true => Ok(()),
            false => Err(Error::unreachable(format!("{} did not answer", self.acting.node))),
        }
    }
}

impl Prover for ActingBlobber<'_> {
    fn prove(&self, blobber: &Blobber, challenge: &Challenge) -> Result<Option<ChallengeRequest>> {
        let prove_byte = |byte| blobber.prove_byte(challenge, byte);
        let challenged = Challenged::new(challenge, &prove_byte);
        let decision = format_args!("prove {}", challenge.id);
        let proof = self.acting.decide(decision, |me| self.own.prove(me, &challenged))?;
        Ok(proof.map(|proof| ChallengeRequest { challenge_id: challenge.id, ..proof.0 }))
    }

    fn present(&self, tickets: Vec<Ticket>) -> Vec<Ticket> {
        let challenge = tickets.first().map(|ticket| ticket.challenge_id).unwrap_or_default();
        let gathered = tickets.into_iter().map(behaviour::Ticket).collect();
        let decision = format_args!("present {challenge}");
        let shown = self.acting.decide(decision, |me| Ok(self.own.present(me, gathered)));
        shown.unwrap_or_default().into_iter().map(|ticket| ticket.0).collect()
    }
}

impl Bidder for ActingBlobber<'_> {
    fn choose(&self, env: Env<'_>, open: &OpenSlots<'_>) -> Result<Option<u64>> {
        let honest = Honest.choose(env, open)?;
        let slots = Vec::from_iter(open.openings.iter().map(|opening| OpenSlot::of(opening)));
        let decision = format_args!("bid {}", open.view.allocation.id);
        self.acting.decide(decision, |me| Ok(self.own.bid(me, &slots, honest)))
    }

    fn fills(&self, _: Env<'_>, opening: &Opening) -> Result<bool> {
        let decision = format_args!("fill {}", opening.allocation_id);
        self.acting.decide(decision, |me| Ok(self.own.fills(me, &OpenSlot::of(opening))))
    }

    fn leaves(&self, env: Env<'_>) -> Result<Vec<AllocationId>> {
        let mut allocations =
            Vec::from_iter(self.blobber.versions()?.into_iter().map(|(id, _)| id));
        allocations.dedup();
        let mut left = Vec::new();
        for id in allocations {
            if self.acting.decide(format_args!("leave {id}"), |me| Ok(self.own.leaves(me, id)))? {
                let view = env.peers.sharder()?.allocation(id)?;
                let holds = view.slots.iter().any(|slot| slot.holder() == Some(self.blobber.id()));
                left.extend((holds && !view.allocation.finalized).then_some(id));
            }
        }
        Ok(left)
    }
}
