//! Gathering validators' tickets, for challenges and claims alike.

use holdfast_base::{Result, Seconds, ValidatorId};
use holdfast_protocol::calls::{Call, ChallengeResponse};
use holdfast_protocol::challenge::{
    Challenge, ChallengeRequest, Tally, Ticket, Verdict, VerifiedTicket,
};
use holdfast_protocol::peers::{Env, LATE_PEER, Quorum};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::settings::NodeSettings;
use holdfast_protocol::transaction::Intent;

use crate::Prover;

/// Asks each validator that has not given a valid ticket, and waits for a slow one only if its ticket is needed.
/// Returns the verdict, once those that are silent cannot change it.
pub(crate) fn gather(
    env: Env<'_>,
    challenge: &Challenge,
    proof: &ChallengeRequest,
    tickets: &mut Vec<VerifiedTicket>,
) -> Option<Verdict> {
    let assigned = challenge.validators.len();
    let decided = |tickets: &[VerifiedTicket]| {
        let tally = Tally::of(tickets);
        Some(tally.verdict(assigned))
            .filter(|verdict| !tally.is_open(assigned) && *verdict != Verdict::Cancelled)
    };
    let counted = |validator: &Endpoint<ValidatorId>, reply: Result<Ticket>| {
        challenge.count(&reply.ok().filter(|ticket| ticket.validator_id == validator.id))
    };
    let mut late = Vec::new();
    for validator in &challenge.validators {
        if tickets.iter().all(|ticket| ticket.ticket().validator_id != validator.id) {
            match env.peers.validate(validator, proof) {
                Err(error) if error.code() == LATE_PEER => late.push(validator),
                reply => tickets.extend(counted(validator, reply)),
            }
        }
    }
    for validator in late {
        if decided(tickets).is_none() {
            let reply = env.peers.validate_among(validator, proof, &Quorum::default());
            tickets.extend(counted(validator, reply));
        }
    }
    decided(tickets)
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
