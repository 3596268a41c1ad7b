//! A validator's way of answering under its faults.

use holdfast_base::{ChallengeId, Error, Result};
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::peers::Env;
use holdfast_validator::Validator;

use super::condition::{Condition, TicketPolicy};

/// `request` is the proof, or why what was sent is none.
pub(crate) fn ticket(
    validator: &Validator,
    condition: &Condition,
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
    if condition.tickets == TicketPolicy::Garbage {
        ticket.signature.0[0] ^= 0xff;
    }
    Ok(ticket)
}
