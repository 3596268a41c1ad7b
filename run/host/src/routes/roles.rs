//! The one route table of each role.

use holdfast_auditor::Auditor;
use holdfast_base::{ChallengeId, Error, Result};
use holdfast_blobber::Service;
use holdfast_chain::{Contracts, Miner};
use holdfast_http::{Request, Response};
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::peers::{Env, SharderApi};
use holdfast_protocol::transaction::Transaction;
use holdfast_sharder::Sharder;

use super::contracts::{self, Catalog};
use super::parameters;
use crate::NodeKind;
use crate::search::Index;

/// Routes that Züs's clients ask of a miner, and that holdfast answers from a sharder's tables.
const FROM_A_SHARDER: [&str; 6] = [
    "/v1/block/get/fee_stats",
    "/v1/block/get/latest_finalized",
    "/v1/block/get/latest_finalized_magic_block",
    "/v1/block/get/recent_finalized",
    "/v1/chain/get/stats",
    "/v1/client/get",
];

/// A route with one of these lists what has happened.
const HISTORY_INPUTS: [&str; 4] = ["sort", "to", "start", "start-block"];

/// A node, with what its driver must supply for it to answer requests.
pub enum RoleRoutes<'a> {
    Miner {
        miner: &'a Miner,
        /// Hands a transaction to every miner.
        broadcast: &'a dyn Fn(&Transaction) -> Result<()>,
        ask_sharder: &'a dyn Fn(&Request) -> Result<Option<Response>>,
    },
    Sharder {
        sharder: &'a Sharder,
        /// Completes names and short ids in the query.
        index: Index<'a>,
        /// The address that completes a provider's path, such as `/blobber01`.
        base: &'a str,
        contracts: &'a Contracts,
        ask_miner: &'a dyn Fn(&Request) -> Result<Option<Response>>,
    },
    Blobber {
        service: &'a Service<'a>,
        /// The service itself, or a faulty one around it.
        custody: &'a dyn Custody,
    },
    Validator {
        /// Is given the proof, or the reason why what came with the challenge's id is no proof.
        ticket: &'a dyn Fn(ChallengeId, Result<ChallengeRequest>) -> Result<Ticket>,
    },
    Auditor {
        auditor: &'a Auditor,
        env: Env<'a>,
        url: &'a str,
    },
}

impl RoleRoutes<'_> {
    /// Returns `None` for a route that the role lacks.
    pub fn answer(self, request: &Request) -> Result<Option<Response>> {
        match self {
            Self::Miner { ask_sharder, .. } if FROM_A_SHARDER.contains(&request.path.as_str()) => {
                ask_sharder(request)
            }
            Self::Miner { miner, broadcast, .. } => {
                holdfast_chain::routes::route(miner, request, broadcast)
            }
            Self::Sharder { ask_miner, .. } if request.path == holdfast_chain::routes::FEES => {
                ask_miner(request)
            }
            Self::Sharder { sharder, index, base, contracts, ask_miner } => {
                at_sharder(&Catalog { sharder, contracts, ask_miner }, index, base, request)
            }
            Self::Blobber { service, custody } => {
                match holdfast_blobber::routes::custody::route(custody, request)? {
                    None => holdfast_blobber::routes::route(service, request),
                    answered => Ok(answered),
                }
            }
            Self::Validator { ticket } => holdfast_validator::routes::route(request, ticket),
            Self::Auditor { auditor, env, url } => {
                holdfast_auditor::routes::route(auditor, env, url, request)
            }
        }
    }
}

/// A contract's name does for its address in a `screst` path.
fn with_address(path: &str, contracts: &Contracts) -> String {
    let parts = path.strip_prefix("/v1/screst/").and_then(|rest| rest.split_once('/'));
    match parts.and_then(|(name, route)| Some((contracts.named(name).ok()?, route))) {
        Some((contract, route)) => format!("/v1/screst/{}/{route}", contract.address),
        None => path.to_owned(),
    }
}

fn at_sharder(
    catalog: &Catalog<'_>,
    index: Index<'_>,
    base: &str,
    request: &Request,
) -> Result<Option<Response>> {
    let request =
        &Request { path: with_address(&request.path, catalog.contracts), ..request.clone() };
    let operation =
        holdfast_sharder::routes::operation(request).or_else(|| contracts::operation(request));
    let (query, ignored) = match operation {
        Some(operation) => parameters::respell(request, &Vec::from_iter(operation.input_names()))?,
        None => (request.query.clone(), Vec::new()),
    };
    let request = Request { query: index.complete(&query)?, ..request.clone() };
    let answer = || match holdfast_sharder::routes::route(catalog.sharder, &request, base)? {
        None => catalog.answer(&request),
        answered => Ok(answered),
    };
    let response = answer().map_err(|refusal| index.explain_refusal(&request.query, refusal))?;
    response.iter().try_for_each(|response| parameters::note_cut(&request, response))?;
    let is_history = operation.is_some_and(|it| HISTORY_INPUTS.iter().any(|name| it.takes(name)));
    let first_round = if is_history { catalog.sharder.first_round()?.0 } else { 0 };
    let response = response.map(|response| match first_round {
        0 => response,
        first => response.header(Response::FIRST_ROUND, first.to_string()),
    });
    Ok(response.map(|response| response.with_ignored(&ignored)))
}

pub fn no_such_route(role: NodeKind, request: &Request) -> Error {
    request.unsupported(&format!("holdfast's {}", role.name()))
}

/// The role that answers a path at a network's own address, where no node is named.
pub fn role_at_root(path: &str) -> Option<NodeKind> {
    if holdfast_chain::routes::has_path(path) {
        Some(NodeKind::Miner)
    } else {
        path.starts_with("/v1/").then_some(NodeKind::Sharder)
    }
}

/// Whether answering made a blobber send a transaction, which automine confirms before the reply.
pub fn sent_a_transaction(request: &Request, response: Option<&Response>) -> bool {
    response.is_some_and(|response| response.status == 200)
        && holdfast_blobber::routes::reaches_the_chain(request)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_the_root_miners_take_transactions_and_sharders_the_rest_of_v1() {
        for (path, role) in [
            ("/v1/transaction/put", Some(NodeKind::Miner)),
            ("/v1/fees_table", Some(NodeKind::Miner)),
            ("/v1/transaction/get/confirmation", Some(NodeKind::Sharder)),
            ("/v1/client/get", Some(NodeKind::Sharder)),
            ("/v2/anything", None),
        ] {
            assert_eq!(role_at_root(path), role, "{path}");
        }
    }
}
