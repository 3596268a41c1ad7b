//! What a web page from any origin may read: what the chain makes public, and nothing of `/dev`.

use holdfast_http::{Request, Response};

use crate::NodeKind;

/// `node` is the kind of node that the path names, if it names one.
fn is_public(node: Option<NodeKind>, path: &str) -> bool {
    match node {
        Some(kind) => kind == NodeKind::Sharder,
        None => {
            path.starts_with("/v1/")
                || ["/network", "/dns/network", "/healthz", "/openapi.json"].contains(&path)
        }
    }
}

/// Answers a preflight for a public read, or else lets `answer` do the work.
pub fn around(
    node: Option<NodeKind>,
    request: Request,
    answer: impl FnOnce(Request) -> Response,
) -> Response {
    let is_for_read =
        || request.headers.get("access-control-request-method").is_some_and(|m| m == "GET");
    let response = match (is_public(node, &request.path), request.method.as_str()) {
        (true, "GET") => answer(request),
        (true, "OPTIONS") if is_for_read() => {
            Response { status: 204, headers: Vec::new(), body: Default::default() }
                .header("access-control-allow-methods", "GET".into())
                .header("access-control-allow-headers", "*".into())
                .header("access-control-max-age", "3600".into())
        }
        _ => return answer(request),
    };
    response.header("access-control-allow-origin", "*".into())
}
