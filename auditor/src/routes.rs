//! An auditor's HTTP routes.

use holdfast_base::{Error, Result};
use holdfast_http::{Document, Reply, Request, Response, Route, find_prefix, operations, routes};
use holdfast_protocol::custody::{SMALL_FILES, SMALL_SHARD_BYTES};
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::Env;
use holdfast_protocol::piece::Layout;

use crate::Auditor;

struct RouteContext<'a> {
    auditor: &'a Auditor,
    env: Env<'a>,
    url: &'a str,
    caller: Caller,
    request: &'a Request,
}

type Handler = fn(&RouteContext<'_>) -> Result<Response>;

const ROUTES: &[Route<Handler>] = routes! {
    (context);
    /// Order limits for a file's pieces, which let its owner fetch them for a repair.
    POST "/v1/orders/" [] {Layout} => orders;
    /// The same for each of up to 100 files, whose shards have up to 64 KiB.
    POST "/v1/small_orders/" [] {Vec<Layout>} => small_orders;
};

fn orders(context: &RouteContext<'_>) -> Result<impl Reply> {
    let layout = context.request.json("the file's layout")?;
    context.auditor.orders(context.env, context.url, &context.caller, &layout)
}

fn small_orders(context: &RouteContext<'_>) -> Result<impl Reply> {
    let layouts: Vec<Layout> = context.request.json("the files' layouts")?;
    if layouts.len() > SMALL_FILES || layouts.iter().any(|it| it.shard_size > SMALL_SHARD_BYTES) {
        return Err(Error::too_large(format!(
            "a request may have {SMALL_FILES} small files at most, of {SMALL_SHARD_BYTES} bytes each"
        )));
    }
    let orders = |layout| context.auditor.orders(context.env, context.url, &context.caller, layout);
    layouts.iter().map(orders).collect::<Result<Vec<_>>>()
}

/// Answers a request to the auditor at `url`, or returns `None` for a route that it lacks.
pub fn route(
    auditor: &Auditor,
    env: Env<'_>,
    url: &str,
    request: &Request,
) -> Result<Option<Response>> {
    let Some((handler, allocation)) = find_prefix(ROUTES, &request.method, &request.path) else {
        return Ok(None);
    };
    let caller = holdfast_provider::caller(allocation, &request.header_fields())?;
    handler(&RouteContext { auditor, env, url, caller, request }).map(Some)
}

pub fn describe(document: &mut Document) {
    let signed = "x-app-client-id x-app-client-key x-app-client-signature-v2";
    document.tag("auditor", "Permission to move pieces.");
    document.add("/{auditor}*{allocation}", signed, operations(ROUTES));
}
