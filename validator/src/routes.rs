//! A validator's HTTP route.

use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::http::{Request, Response};
use holdfast_protocol::{ChallengeId, Result};
use serde::Deserialize;

#[derive(Deserialize)]
struct Named {
    challenge_id: ChallengeId,
}

/// Answers a request, or returns `None` for a route that a validator lacks. `validate` is given the
/// proof, or the reason why what came with the challenge's id is no proof at all.
pub fn route(
    request: &Request,
    validate: &dyn Fn(ChallengeId, Result<ChallengeRequest>) -> Result<Ticket>,
) -> Result<Option<Response>> {
    if (request.method.as_str(), request.path.as_str()) != ("POST", "/v1/storage/challenge/new") {
        return Ok(None);
    }
    let Named { challenge_id } = request.json("the challenge request")?;
    Ok(Some(Response::json(&validate(challenge_id, request.json("the proof"))?)))
}
