//! Draws a blobber, one of its slots and the validators from the round seed.

use holdfast_base::{
    BlobberId, ChallengeId, Coin, Error, ErrorKind, Hash, Result, Round, ValidatorId, ensure,
};
use holdfast_chain::Context;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::calls::{Aim, GenerateChallenge};
use holdfast_protocol::challenge::{ByteChoice, Challenge};
use holdfast_protocol::event::Event;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::slot::Slot;

use super::queue;
use crate::state::slots::{self, FILLED_SLOTS, SLOTS};
use crate::state::{allocations, pools, weights};
use crate::storage::block_reward;
use crate::storage::health::{HEALTHY_VALIDATORS, draw_validators, endpoint};

/// A round without a challenge is no failure: the output says why there is none.
pub fn generate(context: &mut Context<'_>, input: GenerateChallenge) -> Result<String> {
    if let Some(aim) = input.aim {
        return match target(context, &aim) {
            Ok((allocation, slot, validators)) => {
                let byte = Some(ByteChoice::Aimed(aim.offset));
                let id = open(context, Place(0), (&allocation, slot), validators, byte)?;
                Ok(format!("challenge {id}"))
            }
            Err(error) if error.kind() == ErrorKind::Internal => Err(error),
            Err(error) => Ok(format!("no challenge: {error}")),
        };
    }
    let settings = context.settings;
    if !settings.challenge_enabled {
        return Ok("no challenge: challenges are turned off".into());
    }
    if !context.now().round.0.is_multiple_of(settings.challenge_generation_gap) {
        return Ok("no challenge: this round is in the gap between challenges".into());
    }
    if let Some(shortage) = validator_shortage(context)? {
        return Ok(format!("no challenge: {shortage}"));
    }
    let mut challenged = Vec::new();
    let mut ids = Vec::new();
    for place in (0..settings.challenges_per_block).map(Place) {
        let Some((allocation, slot)) = draw_slot(context, place, &challenged)? else { continue };
        challenged.push(slot.blobber_id);
        let validators = draw_validators(context, &place.purpose("validators"))?;
        ids.push(open(context, place, (&allocation, slot), validators, None)?.to_string());
    }
    Ok(match &ids[..] {
        [] => "no challenge: no blobber that was drawn holds data of an open allocation".into(),
        [id] => format!("challenge {id}"),
        ids => format!("challenges {}", ids.join(", ")),
    })
}

/// A challenge's place among those of its block. The first is drawn and named as a block's only one is.
#[derive(Clone, Copy)]
struct Place(u64);

impl Place {
    fn purpose(self, what: &str) -> String {
        if self.0 == 0 { what.to_owned() } else { format!("{what} {}", self.0) }
    }

    fn id(self, context: &Context<'_>) -> ChallengeId {
        let first = Challenge::id_for(context.transaction.hash, context.header.prev_hash);
        if self.0 == 0 {
            first
        } else {
            ChallengeId(Hash::of_text(format_args!("{first}:{}", self.0)).0)
        }
    }
}

fn validator_shortage(context: &Context<'_>) -> Result<Option<String>> {
    let healthy = HEALTHY_VALIDATORS.size(context.state, ())?;
    let needed = context.settings.validators_per_challenge;
    Ok((healthy < needed)
        .then(|| format!("{healthy} validators are healthy, and {needed} are needed")))
}

/// What an aim names, if it can be challenged in this block.
fn target(
    context: &Context<'_>,
    aim: &Aim,
) -> Result<(Allocation, Slot, Vec<Endpoint<ValidatorId>>)> {
    const CODE: &str = "invalid_aim";
    let allocation = allocations::running(context, aim.allocation_id)?;
    let slot = slots::get(context, allocation.id, aim.slot)?;
    ensure!(!slot.vacant && aim.offset < slot.used_size, CODE, "the slot does not hold that byte");
    if aim.validators.is_empty() {
        validator_shortage(context)?.map_or(Ok(()), |cause| Err(Error::invalid(CODE, cause)))?;
        return Ok((allocation, slot, draw_validators(context, "validators")?));
    }
    let validators = aim.validators.iter().map(|id| endpoint(context, *id));
    Ok((allocation, slot, validators.collect::<Result<_>>()?))
}

/// A blobber gets one challenge in a round at most, so its own are known by their rounds and can be paged by them.
fn draw_slot(
    context: &Context<'_>,
    place: Place,
    challenged: &[BlobberId],
) -> Result<Option<(Allocation, Slot)>> {
    let mut draw = context.draw(&place.purpose("blobber and slot"));
    for _ in 0..context.settings.max_blobber_select_for_challenge {
        let Some(blobber) = weights::draw(context.state, &mut draw)? else { break };
        if challenged.contains(&blobber) {
            continue;
        }
        let position = draw.below(FILLED_SLOTS.size(context.state, blobber)?);
        let key = FILLED_SLOTS.member(context.state, blobber, position)?;
        let allocation = allocations::get(context, key.0)?;
        if allocation.check_active(context.now().time).is_ok() {
            return Ok(Some((allocation, SLOTS.expect(context.state, &key)?)));
        }
    }
    Ok(None)
}

/// A challenge of no value on what a slot holds now, with this id and seed.
pub fn on_slot(
    context: &Context<'_>,
    allocation: &Allocation,
    slot: &Slot,
    (id, seed): (ChallengeId, i64),
    validators: Vec<Endpoint<ValidatorId>>,
) -> Result<Challenge> {
    let now = context.now();
    let (Some(marker), Some(allocation_root), Some(size_root)) =
        (&slot.last_write_marker, slot.root(), slot.size_root)
    else {
        return Err(Error::internal("a slot that holds data has no roots"));
    };
    Ok(Challenge {
        id,
        created: now.time,
        round_created_at: now.round,
        allocation_id: allocation.id,
        slot: slot.index,
        blobber_id: slot.blobber_id,
        validators,
        seed,
        allocation_root,
        timestamp: marker.timestamp,
        attested: marker.is_attested(allocation),
        sequence: slot.sequence,
        size_root,
        size: slot.used_size,
        value: Coin::ZERO,
        deadline_round: Round(now.round.0 + context.settings.max_challenge_completion_rounds),
        deadline_live_time: now.live.after(context.settings.max_challenge_completion_time),
        byte: None,
    })
}

/// Makes the challenge. It takes all that the slot has accrued since the one before.
fn open(
    context: &mut Context<'_>,
    place: Place,
    (allocation, mut slot): (&Allocation, Slot),
    validators: Vec<Endpoint<ValidatorId>>,
    byte: Option<ByteChoice>,
) -> Result<ChallengeId> {
    let now = context.now();
    pools::accrue(&mut slot, allocation.expiration_date, now.time)?;
    let id = place.id(context);
    let seed = context.draw(&place.purpose("challenge seed")).word().cast_signed();
    let mut challenge = on_slot(context, allocation, &slot, (id, seed), validators)?;
    challenge.byte = byte;
    challenge.value = std::mem::take(&mut slot.accrued);
    slot.at_stake.credit(challenge.value)?;
    slot.open_rounds.push(now.round);
    let is_first = place.0 == 0;
    queue::add(context.state, &challenge, is_first);
    block_reward::note_challenge(context, &challenge, is_first);

    context.emit(Event::AddChallenge(challenge.into()));
    context.emit(Event::AddChallengeToAllocation(allocation.id));
    context.emit(Event::UpdateBlobberOpenChallenges(slot.blobber_id));
    slots::save(context, slot);
    Ok(id)
}
