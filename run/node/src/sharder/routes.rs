//! The routes that a cluster's sharder has beside a devnet's.

use std::time::Duration;

use holdfast_base::{Result, Round};
use holdfast_explorer::explanation::BlobberRecord;
use holdfast_host::invariants::Report;
use holdfast_host::metrics::{self, DriverFigures};
use holdfast_host::routes::lookups::{self, Lookups};
use holdfast_host::routes::{RoleRoutes, reference, role_at_root};
use holdfast_host::search::Index;
use holdfast_host::server::SLEEP;
use holdfast_host::{NodeKind, Status};
use holdfast_http::{Binary, Fields, Request, Response, Route, Text, find, operations, routes};
use holdfast_protocol::block::Header;
use holdfast_protocol::peers::SharderApi;
use serde_json::Value;

use super::SharderRole;
use super::joining::RECORDS_ROUTE;
use crate::context::NodeContext;
use crate::invariants::{self, ROUTE as INVARIANTS};
use crate::remote::NEXT_BLOCK;

type Handler = fn(&SharderRole, &NodeContext, &Fields) -> Result<Response>;

const ROUTES: &[Route<Handler>] = routes! {
    (role, node, fields);
    /// Prometheus metrics.
    GET "/metrics" [] => scrape;
    /// This document. `/openapi` shows it as a page.
    GET "/openapi.json" [] => openapi;
    /// The latest header, as soon as the chain is past the round `after`, or else after 5 seconds.
    GET NEXT_BLOCK ["after?"] => latest;
    /// The invariants that the miners and sharders can show.
    GET INVARIANTS [] => check;
    /// An allocation's creating transaction, markers and signed shards, for another sharder.
    GET RECORDS_ROUTE ["allocation round from?"] => records;
};

impl SharderRole {
    fn index(&self) -> Index<'_> {
        Index { sharder: &self.sharder, nodes: &self.cluster.accounts }
    }

    pub(super) fn answer(&self, node: &NodeContext, request: &Request) -> Result<Option<Response>> {
        if role_at_root(&request.path) == Some(NodeKind::Miner) {
            return node.remote.ask_miners(request).map(Some);
        }
        if let Some(handler) = find(ROUTES, &request.method, &request.path) {
            return handler(self, node, &request.fields()?).map(Some);
        }
        if request.method == "GET" && request.path == "/openapi" {
            return Ok(Some(holdfast_explorer::reference::page(&document(self, node))));
        }
        let index = self.index();
        if let Some(handler) = lookups::handler(request) {
            let blobber_record = &|_: &_| BlobberRecord::Elsewhere;
            let lookups = Lookups { index, blobber_record, health: &|| self.roll_call.health() };
            return handler(&lookups, &request.fields()?).map(Some);
        }
        RoleRoutes::Sharder {
            sharder: &self.sharder,
            index,
            base: &node.url,
            contracts: &self.contracts,
            ask_miner: &|request: &Request| node.remote.ask_miners(request).map(Some),
        }
        .answer(request)
    }
}

fn document(role: &SharderRole, node: &NodeContext) -> Value {
    reference::document(&node.url, &role.contracts, operations(ROUTES).chain([SLEEP]))
}

fn openapi(role: &SharderRole, node: &NodeContext, _: &Fields) -> Result<Value> {
    Ok(document(role, node))
}

fn scrape(role: &SharderRole, _: &NodeContext, _: &Fields) -> Result<Text> {
    let nodes = role.roll_call.health();
    let status = Status::from(&role.sharder.head()?);
    metrics::scrape(role.index(), &DriverFigures { status, memory_bytes: None, nodes })
}

/// The server has done the waiting.
fn latest(role: &SharderRole, _: &NodeContext, _: &Fields) -> Result<Header> {
    role.sharder.head()
}

fn check(role: &SharderRole, node: &NodeContext, _: &Fields) -> Result<Report> {
    let _one_at_a_time = role.checking.lock();
    let catch_up = |round| {
        for _ in (0..50).take_while(|_| role.status.lock().round < round) {
            node.lifecycle.pause(Duration::from_millis(20));
        }
    };
    Ok(invariants::of_cluster(&role.sharder, &role.cluster, catch_up))
}

fn records(role: &SharderRole, _: &NodeContext, fields: &Fields) -> Result<Binary> {
    let round = Round(fields.required("round")?);
    let page = role.sharder.records(
        fields.required("allocation")?,
        round,
        &fields.or_default::<String>("from")?,
    )?;
    Ok(Binary(Response::bytes(holdfast_store::encode(&page).into())))
}
