//! A blobber that saves disk by dropping some shards, and hopes that no challenge lands on them.

use holdfast::Result;
use holdfast::behaviour::{Actor, BlobberBehaviour, Challenged, HeldShard, Proof};

pub struct Gambler;

impl BlobberBehaviour for Gambler {
    /// Its `fraction` is the chance that it drops each shard that it holds when it becomes a gambler.
    fn keeps(&self, me: &mut Actor, _: &HeldShard) -> bool {
        !me.draw.chance(me.fraction)
    }

    /// When it has lost the bet, it shows a true proof of another byte.
    fn prove(&self, me: &mut Actor, challenge: &Challenged<'_>) -> Result<Option<Proof>> {
        let asked = challenge.proof_of(challenge.byte)?;
        if asked.is_whole() {
            return Ok(Some(asked));
        }
        challenge.proof_of(me.draw.below(challenge.bytes)).map(Some)
    }
}
