//! A sharder's HTTP routes: which path goes where.

mod allocations;
mod audits;
mod blocks;
mod challenges;
mod history;
mod market;
mod providers;
mod table;

use holdfast_base::Result;
use holdfast_http::{Document, Fields, Request, Response, find, operations};
use holdfast_protocol::calls::{AUDIT, FAUCET, MARKET, STORAGE};

use crate::Sharder;

/// One request's parameters, and the address that completes an embedded node's path.
struct Query<'a> {
    sharder: &'a Sharder,
    fields: Fields,
    base: &'a str,
}

type Handler = fn(&Query<'_>) -> Result<Response>;

fn handler(request: &Request) -> Option<Handler> {
    let (table, name) = match request.path.strip_prefix("/v1/screst/") {
        None => (table::CHAIN, request.path.as_str()),
        Some(rest) => {
            let (contract, name) = rest.split_once('/')?;
            match contract.parse().ok()? {
                // The three share their records, so each address answers for all.
                STORAGE | AUDIT | MARKET => (table::STORAGE, name),
                FAUCET => (table::FAUCET, name),
                _ => return None,
            }
        }
    };
    find(table, &request.method, name)
}

/// Answers a request, or returns `None` for a route that a sharder lacks.
pub fn route(sharder: &Sharder, request: &Request, base: &str) -> Result<Option<Response>> {
    let Some(handler) = handler(request) else { return Ok(None) };
    handler(&Query { sharder, fields: request.fields()?, base }).map(Some)
}

pub fn describe(document: &mut Document) {
    document.tag(
        "sharder",
        "Blocks, transactions and accounts. The first live sharder answers. To ask a certain one, \
         put its name first: `/sharder01/v1/current-round`.",
    );
    document.add("*", "", operations(table::CHAIN));
    document.tag(
        "screst",
        "The contracts' records, from a sharder. The audit and market contracts' addresses may \
         stand in for the storage contract's.",
    );
    document.add(&format!("/v1/screst/{STORAGE}/*"), "", operations(table::STORAGE));
    document.add(&format!("/v1/screst/{FAUCET}/*"), "", operations(table::FAUCET));
}
