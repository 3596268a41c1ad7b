//! Gathering validators' tickets, for challenges and claims alike.

use holdfast_base::Seconds;
use holdfast_protocol::calls::{Call, ChallengeResponse};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, Tally, Verdict, VerifiedTicket};
use holdfast_protocol::peers::Env;
use holdfast_protocol::settings::NodeSettings;
use holdfast_protocol::transaction::Intent;

use crate::Prover;

/// Asks each validator that has not given a valid ticket. Returns the verdict, once those that are silent
/// cannot change it.
pub(crate) fn gather(
    env: Env<'_>,
    challenge: &Challenge,
    proof: &ChallengeRequest,
    tickets: &mut Vec<VerifiedTicket>,
) -> Option<Verdict> {
    for validator in &challenge.validators {
        if tickets.iter().all(|ticket| ticket.ticket().validator_id != validator.id) {
            let reply = env.peers.validate(validator, proof).ok();
            let ticket = reply.filter(|ticket| ticket.validator_id == validator.id);
            tickets.extend(challenge.count(&ticket));
        }
    }
    let tally = Tally::of(tickets);
    let assigned = challenge.validators.len();
    Some(tally.verdict(assigned))
        .filter(|verdict| !tally.is_open(assigned) && *verdict != Verdict::Cancelled)
}

/// How long silent validators are left alone after they have been asked this often.
pub(crate) fn backoff(attempts: u64, settings: &NodeSettings) -> Seconds {
    Seconds(if attempts < settings.validator_attempts { 1 } else { 5 })
}

pub(crate) fn response(
    challenge: &Challenge,
    tickets: &[VerifiedTicket],
    prover: &dyn Prover,
) -> Intent {
    let tickets = tickets.iter().map(|ticket| ticket.ticket().clone()).collect();
    ChallengeResponse { challenge_id: challenge.id, validation_tickets: prover.present(tickets) }
        .intent()
}
