//! A miner's HTTP routes.

use std::collections::BTreeMap;

use holdfast_protocol::calls::FUNCTIONS;
use holdfast_protocol::http::{Request, Response};
use holdfast_protocol::transaction::Transaction;
use holdfast_protocol::{Coin, Result};
use serde_json::json;

use crate::Miner;

/// Answers a request, or returns `None` for a route that a miner lacks. `broadcast` hands a
/// transaction to every miner.
pub fn route(
    miner: &Miner,
    request: &Request,
    broadcast: &dyn Fn(&Transaction) -> Result<()>,
) -> Result<Option<Response>> {
    let reply = match (request.method.as_str(), request.path.as_str()) {
        ("POST" | "PUT", "/v1/transaction/put") => {
            let transaction = request.json("the transaction")?;
            broadcast(&transaction)?;
            json!({ "async": true, "entity": transaction })
        }
        ("GET", "/v1/fees_table") => {
            let fee = miner.settings()?.min_fee;
            let mut table =
                BTreeMap::from([("transfer".to_owned(), BTreeMap::from([("transfer", fee)]))]);
            for (contract, name, free) in FUNCTIONS {
                let fees = table.entry(contract.to_string()).or_default();
                fees.insert(name, if *free { Coin::ZERO } else { fee });
            }
            json!(table)
        }
        _ => return Ok(None),
    };
    Ok(Some(Response::json(&reply)))
}
