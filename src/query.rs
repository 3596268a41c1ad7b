//! A contract's route, read through every page.

use holdfast_base::Result;
use holdfast_base::text::printable;
use holdfast_base::wire::from_json;
use holdfast_http::{Request, Response, error_from};
use serde_json::Value;

/// Adds a later page's entries to the lists of the first.
fn append(all: &mut Value, page: Value) {
    match (all, page) {
        (Value::Array(all), Value::Array(page)) => all.extend(page),
        (Value::Object(all), Value::Object(page)) => {
            for (name, later) in page {
                match all.get_mut(&name) {
                    Some(earlier) => append(earlier, later),
                    None => drop(all.insert(name, later)),
                }
            }
        }
        (earlier, later) => *earlier = later,
    }
}

/// With a `limit` among the parameters, it reads only the one page that was asked for.
pub(crate) fn all_pages(
    contract: &str,
    route: &str,
    parameters: &[(&str, String)],
    answer: impl Fn(&Request) -> Result<Response>,
) -> Result<Value> {
    let path = format!("/v1/screst/{contract}/{}", route.trim_start_matches('/'));
    let query = Request::default().query_with(parameters);
    let mut request = Request { method: "GET".into(), path, query, ..Request::default() };
    let mut all = Value::Null;
    loop {
        let response = answer(&request)?;
        if response.status != 200 {
            return Err(error_from(response.status, &response.body));
        }
        for (_, names) in response.headers.iter().filter(|(name, _)| *name == Response::IGNORED) {
            tracing::warn!("{route} does not take {}, and ignored that", printable(names));
        }
        append(&mut all, from_json(&response.body, "the reply")?);
        match response.next_page().filter(|_| parameters.iter().all(|(name, _)| *name != "limit")) {
            Some(next) => next.clone_into(&mut request.query),
            None => return Ok(all),
        }
    }
}
