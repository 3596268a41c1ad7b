//! `challenge_response`: the blobber's tickets, checked and counted.

use holdfast_base::text::clip;
use holdfast_base::{Error, Result, ValidatorId, ensure, limits};
use holdfast_chain::Context;
use holdfast_protocol::calls::ChallengeResponse;
use holdfast_protocol::challenge::{Challenge, Outcome, Tally, Ticket, Verdict, VerifiedTicket};

use super::queue::CHALLENGES;
use super::{claim, settle};
use crate::state::claims::CLAIMS;

/// What a response comes to.
enum Finding {
    /// With the validators that approved.
    Proved(Vec<ValidatorId>),
    Missed(Outcome, String),
}

/// Answers the open challenge with this id, or else the claim. An error changes nothing, and that stays
/// open. One that was answered before is no longer there.
pub fn respond(context: &mut Context<'_>, input: ChallengeResponse) -> Result<String> {
    let ChallengeResponse { challenge_id: id, validation_tickets: tickets } = input;
    let most = limits::TICKETS_PER_RESPONSE;
    ensure!(
        (1..=most).contains(&tickets.len()),
        "invalid_response",
        "a response has 1 to {most} tickets"
    );
    if let Some(challenge) = CHALLENGES.get(context.state, &id)? {
        return match judge(context, &challenge, &tickets)? {
            Finding::Proved(approvers) => settle::pass(context, &challenge, &approvers),
            Finding::Missed(outcome, reason) => settle::miss(context, &challenge, outcome, reason),
        };
    }
    let open = CLAIMS.get(context.state, &id)?.ok_or_else(|| {
        Error::not_found(format!("challenge {id} is not open: it has ended, or never existed"))
    })?;
    match judge(context, &open.challenge, &tickets)? {
        Finding::Proved(_) => claim::grant(context, open),
        Finding::Missed(outcome, reason) => claim::deny(context, open, outcome, reason),
    }
}

fn judge(context: &Context<'_>, challenge: &Challenge, tickets: &[Ticket]) -> Result<Finding> {
    if context.sender() != challenge.blobber_id.into() {
        return Err(Error::forbidden(format!(
            "only blobber {} may answer it",
            challenge.blobber_id
        )));
    }
    if challenge.is_overdue(context.now()) {
        return Ok(Finding::Missed(Outcome::Late, "it was answered after its deadline".into()));
    }
    let counted = &challenge.count(tickets);
    let assigned = challenge.validators.len();
    let tally = Tally::of(counted);
    match tally.verdict(assigned) {
        Verdict::Passed => Ok(Finding::Proved(approvers(counted))),
        Verdict::Failed => {
            let why = first_rejection(counted).unwrap_or_default();
            let reason =
                format!("{} of {assigned} validators rejected it: {why}", tally.rejections);
            Ok(Finding::Missed(Outcome::Failed, reason))
        }
        Verdict::Cancelled => {
            let mut cause = format!(
                "{} tickets count, and more than half of {assigned} are needed",
                counted.len()
            );
            if context.rules.names_bad_tickets
                && let Some(fault) = tickets.iter().find_map(|ticket| challenge.fault_in(ticket))
            {
                cause += &format!("; one does not, since {fault}");
            }
            Err(Error::invalid("too_few_tickets", cause))
        }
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
