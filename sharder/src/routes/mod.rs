//! A sharder's HTTP routes: which path goes where.

mod allocations;
mod audits;
mod blocks;
mod challenges;
mod history;
mod market;
mod providers;

use holdfast_protocol::Result;
use holdfast_protocol::calls::{AUDIT, FAUCET, MARKET, STORAGE};
use holdfast_protocol::http::{Fields, Request, Response};

use crate::Sharder;

/// One request's parameters, and the address that completes an embedded node's path.
struct Query<'a> {
    sharder: &'a Sharder,
    fields: Fields,
    base: &'a str,
}

type Handler = fn(&Query<'_>) -> Result<Response>;

const CHAIN: &[(&str, Handler)] = &[
    ("/v1/healthcheck", blocks::latest),
    ("/v1/current-round", blocks::current_round),
    ("/v1/block/get", blocks::get),
    ("/v1/block/get/latest_finalized", blocks::latest),
    ("/v1/block/get/fee_stats", blocks::fee_stats),
    ("/v1/chain/get/stats", blocks::chain_stats),
    ("/v1/transaction/get/confirmation", blocks::confirmation),
    ("/v1/client/get", blocks::client),
    ("/v1/client/get/balance", blocks::balance),
];

const FAUCET_SCREST: &[(&str, Handler)] = &[("faucet-config", blocks::faucet_config)];

const STORAGE_SCREST: &[(&str, Handler)] = &[
    ("block", blocks::by_round_or_hash),
    ("transaction", blocks::transaction),
    ("transactions", blocks::transactions),
    ("storage-config", blocks::storage_config),
    ("chain-settings", blocks::all_settings),
    ("openchallenges", challenges::open),
    ("getchallenge", challenges::one),
    ("blobber-challenges", challenges::of_blobber),
    ("all-challenges", challenges::all),
    ("passed-challenges", challenges::passed),
    ("count-challenges", challenges::count),
    ("total-challenge-rewards", challenges::total_rewards),
    ("alloc-challenge-rewards", challenges::allocation_rewards),
    ("allocation", allocations::one),
    ("allocations", allocations::of_client),
    ("getChallengePoolStat", allocations::challenge_pool),
    ("getReadPoolStat", allocations::read_pool),
    ("alloc_blobbers", allocations::candidates),
    ("free_alloc_blobbers", allocations::free_candidates),
    ("allocation-update-min-lock", allocations::update_lock),
    ("getWriteMarkers", allocations::write_markers),
    ("readmarkers", allocations::read_markers),
    ("latestreadmarker", allocations::latest_read_marker),
    ("signed-shards", allocations::signed_shards),
    ("getblobbers", providers::blobbers),
    ("getBlobber", providers::blobber),
    ("blobber_ids", providers::blobber_ids),
    ("validators", providers::validators),
    ("get_validator", providers::validator),
    ("getStakePoolStat", providers::stake_pool),
    ("getUserStakePoolStat", providers::stakes_of_client),
    ("getUserLockedTotal", providers::locked_total),
    ("ring", audits::ring),
    ("audits", audits::audits),
    ("spot-checks", audits::spot_checks),
    ("repairs", audits::repairs),
    ("containers", audits::containers),
    ("troubled", audits::troubled),
    ("applicants", audits::applicants),
    ("blobber-record", audits::blobber_record),
    ("openings", market::openings),
    ("offers", market::offers),
    ("bids", market::bids),
    ("window", market::window),
    ("recent-blocks", history::blocks),
    ("recent-challenges", history::challenges),
    ("challenge-outcomes", history::outcomes),
    ("all-allocations", history::allocations),
];

fn handler(path: &str) -> Option<Handler> {
    let (table, name) = match path.strip_prefix("/v1/screst/") {
        None => (CHAIN, path),
        Some(rest) => {
            let (contract, name) = rest.split_once('/')?;
            match contract.parse().ok()? {
                // The three share their records, so each address answers for all.
                STORAGE | AUDIT | MARKET => (STORAGE_SCREST, name),
                FAUCET => (FAUCET_SCREST, name),
                _ => return None,
            }
        }
    };
    table.iter().find(|(known, _)| *known == name).map(|(_, handler)| *handler)
}

/// Answers a request, or returns `None` for a route that a sharder lacks.
pub fn route(sharder: &Sharder, request: &Request, base: &str) -> Result<Option<Response>> {
    let Some(handler) = handler(&request.path).filter(|_| request.method == "GET") else {
        return Ok(None);
    };
    handler(&Query { sharder, fields: request.fields()?, base }).map(Some)
}

fn reply(value: impl serde::Serialize) -> Result<Response> {
    Ok(Response::json(&value))
}
