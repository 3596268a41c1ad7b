//! The API reference: `/openapi.json`, made from the route tables, and a page made from that.

mod page;

use holdfast_base::Result;
use holdfast_http::{Document, Fields, Operation, Request, Response, operations};
use schemars::json_schema;
use serde_json::{Value, json};

use super::{Front, control, observe};

/// A stream outlives any handler, so the server itself answers this one.
pub(super) const EVENTS: Operation = Operation {
    method: "GET",
    path: "/v1/events",
    doc: "Server-sent events. Each has the status as its data, and says that the network changed.",
    inputs: "",
    body: None,
    reply: |_| vec![("text/event-stream", json_schema!({ "type": "string" }))],
};

fn document(base: &str) -> Value {
    let mut document = Document::default();
    let own = operations(control::ROUTES).chain(operations(observe::ROUTES)).chain([EVENTS]);
    let (guarded, public): (Vec<_>, Vec<_>) = own.partition(|it| it.path.starts_with("/dev/"));
    document.tag(
        "dev",
        "Steering the devnet. If it has a token, these need `Authorization: Bearer TOKEN`.",
    );
    document.add("*", "", guarded);
    document.tag("network", "The network as a whole.");
    document.add("*", "", public);
    holdfast_chain::routes::describe(&mut document);
    holdfast_sharder::routes::describe(&mut document);
    holdfast_blobber::routes::describe(&mut document);
    holdfast_validator::routes::describe(&mut document);
    holdfast_auditor::routes::describe(&mut document);
    let info = json!({
        "title": "holdfast",
        "version": env!("CARGO_PKG_VERSION"),
        "description": "Every node of a devnet, behind one port. Ids are hex, amounts are base \
            units, of which a token has 10^10, and times are Unix seconds of chain time.",
    });
    document.finish(info, base)
}

pub(super) fn route(front: &Front, _: &Fields) -> Result<Value> {
    Ok(document(&front.base))
}

/// The page, if the request asks for it.
pub(super) fn page(front: &Front, request: &Request) -> Option<Response> {
    (request.method == "GET" && request.path == "/openapi").then(|| {
        Response::typed("text/html; charset=utf-8", page::render(&document(&front.base)).into())
            .header(
                "content-security-policy",
                "default-src 'none'; style-src 'unsafe-inline'; img-src 'self'".into(),
            )
    })
}
