//! A web page from any origin may use every route but those of `/dev`. No route trusts a cookie or an address,
//! so a page can do only what its own keys allow.

use holdfast_http::{Request, Response};

/// The answer to a preflight. It does not ask the node, so that a fault shows in the request that follows.
pub(super) fn preflight(request: &Request) -> Option<Response> {
    let is_preflight = request.method == "OPTIONS";
    is_preflight.then(|| {
        // `*` does not cover `authorization`.
        let asked = request.headers.get("access-control-request-headers");
        Response { status: 204, headers: Vec::new(), body: Default::default() }
            .header("access-control-allow-methods", "GET, HEAD, POST, PUT, DELETE".into())
            .header("access-control-allow-headers", asked.cloned().unwrap_or_else(|| "*".into()))
            .header("access-control-max-age", "3600".into())
    })
}

/// Lets a page read a reply and its headers, a refusal's too.
pub(super) fn shared(response: Response) -> Response {
    response
        .header("access-control-allow-origin", "*".into())
        .header("access-control-expose-headers", "*".into())
}
