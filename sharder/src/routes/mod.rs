//! A sharder's HTTP routes: which path goes where.

mod allocations;
mod audits;
mod blocks;
mod challenges;
mod condition;
mod config;
mod history;
mod market;
mod next_page;
mod nodes;
mod providers;
mod rewards;
mod search;
mod table;
mod transactions;
mod wallets;

use std::ops::Range;

use holdfast_base::{Error, ErrorKind, Result, ensure, limits};
use holdfast_http::{Document, Fields, Operation, Request, Response, Route, operations};
use holdfast_protocol::calls::{AUDIT, FAUCET, MARKET, MINER, STORAGE, absent_contract};
use holdfast_protocol::peers::SharderApi;

use crate::Sharder;

/// One request's parameters, and the address that completes an embedded node's path.
struct Query<'a> {
    sharder: &'a Sharder,
    fields: Fields,
    base: &'a str,
}

impl Query<'_> {
    /// The rounds from `start` and before `end`, or that one round if the two are the same.
    fn rounds(&self) -> Result<Range<u64>> {
        let start: u64 = self.fields.required("start")?;
        let end = self.fields.required("end")?;
        ensure!(start <= end, "invalid_parameter", "start is after end");
        self.sharder.readable(start..end.max(start.saturating_add(1)))
    }
}

type Handler = fn(&Query<'_>) -> Result<Response>;

fn find(request: &Request) -> Option<&'static Route<Handler>> {
    let (table, name) = match request.path.strip_prefix("/v1/screst/") {
        None => (table::CHAIN, request.path.as_str()),
        Some(rest) => {
            let (contract, name) = rest.split_once('/')?;
            match contract.parse().ok()? {
                // The three share their records, so each address answers for all.
                STORAGE | AUDIT | MARKET => (table::STORAGE, name),
                FAUCET => (table::FAUCET, name),
                MINER => (table::MINER, name),
                _ => return None,
            }
        }
    };
    table.iter().find(|Route(it, _)| it.path == name && it.method == request.method)
}

/// The route that a request is for, if a sharder has it.
pub fn operation(request: &Request) -> Option<Operation> {
    find(request).map(|route| route.0)
}

fn check_has_contract(request: &Request) -> Result<()> {
    let address = request.path.strip_prefix("/v1/screst/").and_then(|rest| rest.split('/').next());
    match address.and_then(|address| absent_contract(address.parse().ok()?)) {
        None => Ok(()),
        Some(name) => {
            let cause = format!("holdfast has no {name} contract");
            Err(Error::new(ErrorKind::NotFound, "unsupported_route", cause))
        }
    }
}

fn check_limit(sharder: &Sharder, operation: &Operation, request: &Request) -> Result<()> {
    let most = limits::PAGE;
    ensure!(
        !operation.takes("offset")
            || request.fields()?.or_default::<usize>("limit")? <= most
            || !sharder.settings()?.refuse_long_pages,
        "invalid_parameter",
        "limit may be {most} at most, since chain.screst.refuse_long_pages is true"
    );
    Ok(())
}

/// Answers a request, or returns `None` for a route that a sharder lacks. The reply to a list that goes on
/// has a link to its next page.
pub fn route(sharder: &Sharder, request: &Request, base: &str) -> Result<Option<Response>> {
    let Some(Route(operation, handler)) = find(request) else {
        return check_has_contract(request).map(|()| None);
    };
    check_limit(sharder, operation, request)?;
    let answer = |request: &Request| handler(&Query { sharder, fields: request.fields()?, base });
    let response = answer(request)?;
    Ok(Some(match next_page::query(operation, request, &response, answer)? {
        Some(query) => response.with_next_page(&query),
        None => response,
    }))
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
    document.add(&format!("/v1/screst/{MINER}/*"), "", operations(table::MINER));
}
