//! Whether a list goes on past a reply, and the query that asks for the rest.

use holdfast_base::{Result, limits};
use holdfast_http::{Operation, Request, Response};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

/// The replies that wrap their list in an object.
#[derive(Deserialize)]
struct Wrapped<'a> {
    #[serde(default, borrow, alias = "Nodes", alias = "challenges", alias = "suspects")]
    list: Vec<&'a RawValue>,
    #[serde(default, borrow)]
    pools: std::collections::BTreeMap<&'a str, &'a RawValue>,
    next: Option<u64>,
}

/// A reply's entries, and the `next` that it gives itself.
fn entries(response: &Response) -> (Vec<&RawValue>, Option<u64>) {
    match serde_json::from_slice(&response.body) {
        Ok(Wrapped { list, pools, next }) if response.body.starts_with(b"{") => {
            (list.into_iter().chain(pools.into_values()).collect(), next)
        }
        _ => (serde_json::from_slice(&response.body).unwrap_or_default(), None),
    }
}

/// The parameters that go on after a page, from its length and its last entry.
fn cursor(
    operation: &Operation,
    request: &Request,
    count: usize,
    last: &Value,
) -> Result<Vec<(&'static str, String)>> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let skipping = |name| {
        let skipped: usize = request.fields()?.or_default(name)?;
        Ok(vec![(name, skipped.saturating_add(count).to_string())])
    };
    Ok(match operation.path {
        "all-allocations" | "applicants" | "spot-checks" => vec![("after", text(&last["id"]))],
        "containers" => vec![("after", text(last))],
        "openclaims" => vec![("after", text(&last["number"]))],
        "openings" => vec![("after", text(&last["allocation_id"])), ("slot", text(&last["slot"]))],
        "recent-blocks" => {
            let earlier = last["round"].as_u64().and_then(|round| round.checked_sub(1));
            Vec::from_iter(earlier.map(|round| ("to", round.to_string())))
        }
        "bids" => return skipping("first"),
        _ if operation.takes("offset") => return skipping("offset"),
        _ => Vec::new(),
    })
}

/// Only after a full page is the next one asked for, to see whether it has anything.
pub(super) fn query(
    operation: &Operation,
    request: &Request,
    response: &Response,
    answer: impl Fn(&Request) -> Result<Response>,
) -> Result<Option<String>> {
    if !["limit", "after", "first"].iter().any(|name| operation.takes(name)) {
        return Ok(None);
    }
    let (page, next) = entries(response);
    if operation.path == "recent-challenges" {
        return Ok(next.map(|to| request.query_with(&[("to", to.to_string())])));
    }
    let full =
        if operation.takes("limit") { request.fields()?.page()?.limit } else { limits::PAGE };
    let Some(last) = page.last().filter(|_| page.len() >= full) else { return Ok(None) };
    let last = serde_json::from_str(last.get()).unwrap_or_default();
    let cursor = cursor(operation, request, page.len(), &last)?;
    if cursor.is_empty() {
        return Ok(None);
    }
    let first_of_next = request.query_with(&[&cursor[..], &[("limit", "1".into())]].concat());
    let reply = answer(&Request { query: first_of_next, ..request.clone() });
    let is_last = reply.is_ok_and(|reply| entries(&reply).0.is_empty());
    Ok((!is_last).then(|| request.query_with(&cursor)))
}
