//! A validator's HTTP route.

use holdfast_base::{ChallengeId, Result};
use holdfast_http::{Document, Request, Response, Route, find, operations, routes};
use holdfast_protocol::challenge::{ChallengeRequest, PROOF_ROUTE, Ticket};
use serde::Deserialize;

/// The one field of a body that must be readable for there to be a ticket.
#[derive(Deserialize)]
struct Named {
    challenge_id: ChallengeId,
}

/// It is given the proof, or the reason why what came with the challenge's id is no proof at all.
type Validate<'a> = &'a dyn Fn(ChallengeId, Result<ChallengeRequest>) -> Result<Ticket>;
type Handler = fn(&Request, Validate<'_>) -> Result<Response>;

const ROUTES: &[Route<Handler>] = routes! {
    (request, validate);
    /// Checks a blobber's proof, and signs a ticket for or against it.
    POST (PROOF_ROUTE) [] {ChallengeRequest} => ticket;
};

fn ticket(request: &Request, validate: Validate<'_>) -> Result<Ticket> {
    let Named { challenge_id } = request.json("the challenge request")?;
    validate(challenge_id, request.json("the proof"))
}

/// Answers a request, or returns `None` for a route that a validator lacks.
pub fn route(request: &Request, validate: Validate<'_>) -> Result<Option<Response>> {
    let handler = find(ROUTES, &request.method, &request.path);
    handler.map(|handler| handler(request, validate)).transpose()
}

pub fn describe(document: &mut Document) {
    document.tag("validator", "Verdicts on proofs.");
    document.add("/{validator}*", "", operations(ROUTES));
}
