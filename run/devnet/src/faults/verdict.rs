//! A validator's way of answering under its faults.

use holdfast_base::{ChallengeId, Error, Result};
use holdfast_host::behaviour::{Actor, ChallengeFacts, Verdict};
use holdfast_host::extensions::Behaviour;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::peers::Env;
use holdfast_validator::Validator;

use super::Acting;
use super::condition::{Condition, TicketPolicy};

/// `request` is the proof, or why what was sent is none.
pub(crate) fn ticket(
    validator: &Validator,
    condition: &Condition,
    acting: Option<Acting<'_>>,
    env: Env<'_>,
    id: ChallengeId,
    request: Result<&ChallengeRequest>,
) -> Result<Ticket> {
    if condition.slow_ms > 0
        && env.now.time
            < env.peers.sharder()?.challenge(id)?.challenge.created.after(condition.delay())
    {
        return Err(Error::unreachable("the validator has not answered yet"));
    }
    let mut ticket = match condition.tickets {
        TicketPolicy::AcceptAll => validator.judge(env, id, |_, _| Ok(())),
        TicketPolicy::RejectAll => validator.judge(env, id, |_, _| {
            Err(Error::invalid("rejected", "this validator rejects everything"))
        }),
        TicketPolicy::Honest | TicketPolicy::Garbage => validator.answer(env, id, request),
    }?;
    if let Some(acting) = acting {
        ticket = reconsider(validator, acting, env, ticket)?;
    }
    if condition.tickets == TicketPolicy::Garbage {
        ticket.signature = ticket.signature.spoiled();
    }
    Ok(ticket)
}

/// The ticket that a behaviour signs in place of `honest`.
fn reconsider(
    validator: &Validator,
    acting: Acting<'_>,
    env: Env<'_>,
    honest: Ticket,
) -> Result<Ticket> {
    let Behaviour::Validator(own) = acting.behaviour else { return Ok(honest) };
    let challenge = env.peers.sharder()?.challenge(honest.challenge_id)?.challenge;
    let found =
        if honest.success { Verdict::Approve } else { Verdict::Reject(honest.message.clone()) };
    let judge = |me: &mut Actor| Ok(own.judge(me, &ChallengeFacts::of(&challenge), found.clone()));
    let checked = match acting.decide(format_args!("judge {}", challenge.id), judge)? {
        None => return Err(Error::unreachable("the validator has not answered yet")),
        Some(verdict) if verdict == found => return Ok(honest),
        Some(Verdict::Reject(reason)) => Err(Error::invalid("rejected", reason)),
        Some(_) => Ok(()),
    };
    Ok(Ticket::new(&challenge, checked, validator.keys(), env.now.time))
}
