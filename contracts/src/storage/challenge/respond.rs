//! `challenge_response`: the blobber's tickets, checked and counted.

use holdfast_base::text::clip;
use holdfast_base::{Error, Result, ValidatorId, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::calls::ChallengeResponse;
use holdfast_protocol::challenge::{Challenge, Outcome, Tally, Verdict, VerifiedTicket};

use super::queue::CHALLENGES;
use super::settle;

/// An error changes nothing, and the challenge stays open.
///
/// Closing a slot ends its challenges, so an open one always has an open allocation and the holder
/// that it names, and one that was answered before is no longer there.
pub fn respond(context: &mut Context<'_>, input: ChallengeResponse) -> Result<String> {
    let ChallengeResponse { challenge_id: id, validation_tickets: tickets } = input;
    let most = limits::TICKETS_PER_RESPONSE;
    ensure!(
        (1..=most).contains(&tickets.len()),
        "invalid_response",
        "a response has 1 to {most} tickets"
    );
    let challenge = CHALLENGES.get(context.state, &id)?.ok_or_else(|| {
        Error::not_found(format!("challenge {id} is not open: it has ended, or never existed"))
    })?;
    if context.sender() != challenge.blobber_id.into() {
        return Err(Error::forbidden(format!(
            "only blobber {} may answer it",
            challenge.blobber_id
        )));
    }
    if challenge.is_overdue(context.now()) {
        let reason = "it was answered after its deadline".into();
        return settle::miss(context, &challenge, Outcome::Late, reason);
    }
    settle_by_verdict(context, &challenge, &challenge.count(&tickets))
}

fn settle_by_verdict(
    context: &mut Context<'_>,
    challenge: &Challenge,
    counted: &[VerifiedTicket],
) -> Result<String> {
    let assigned = challenge.validators.len();
    let tally = Tally::of(counted);
    match tally.verdict(assigned) {
        Verdict::Passed => settle::pass(context, challenge, &approvers(counted)),
        Verdict::Failed => {
            let why = first_rejection(counted).unwrap_or_default();
            let reason =
                format!("{} of {assigned} validators rejected it: {why}", tally.rejections);
            settle::miss(context, challenge, Outcome::Failed, reason)
        }
        Verdict::Cancelled => Err(Error::invalid(
            "too_few_tickets",
            format!("{} tickets count, and more than half of {assigned} are needed", counted.len()),
        )),
    }
}

fn approvers(counted: &[VerifiedTicket]) -> Vec<ValidatorId> {
    let tickets = counted.iter().map(VerifiedTicket::ticket);
    tickets.filter(|ticket| ticket.success).map(|ticket| ticket.validator_id).collect()
}

fn first_rejection(counted: &[VerifiedTicket]) -> Option<String> {
    let rejection = counted.iter().map(VerifiedTicket::ticket).find(|ticket| !ticket.success)?;
    Some(clip(&rejection.message, limits::REASON_CHARS))
}
