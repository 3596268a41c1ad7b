//! An auditor's one HTTP route.

use holdfast_protocol::Result;
use holdfast_protocol::files::Caller;
use holdfast_protocol::http::{Request, Response};
use holdfast_protocol::peers::Env;

use crate::Auditor;

/// Answers a request to the auditor at `url`, or returns `None` for a route that it lacks.
pub fn route(
    auditor: &Auditor,
    env: Env<'_>,
    url: &str,
    request: &Request,
) -> Result<Option<Response>> {
    let Some(allocation) =
        request.path.strip_prefix("/v1/orders/").filter(|_| request.method == "POST")
    else {
        return Ok(None);
    };
    let caller = Caller::from_headers(allocation, &request.header_fields())?;
    Ok(Some(Response::json(&auditor.orders(
        env,
        url,
        &caller,
        &request.json("the file's layout")?,
    )?)))
}
