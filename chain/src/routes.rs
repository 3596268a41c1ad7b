//! A miner's HTTP routes.

use std::collections::BTreeMap;

use holdfast_base::{Coin, Error, Result};
use holdfast_http::{Document, Reply, Request, Response, Route, find, operations, routes};
use holdfast_protocol::receipt::{ReceiptView, TransactionState};
use holdfast_protocol::transaction::Transaction;
use schemars::JsonSchema;
use serde::Serialize;

use crate::Miner;

/// Hands a transaction to every miner.
type Broadcast<'a> = &'a dyn Fn(&Transaction) -> Result<()>;
type Handler = fn(&Miner, &Request, Broadcast<'_>) -> Result<Response>;

const ROUTES: &[Route<Handler>] = routes! {
    (miner, request, broadcast);
    /// Sends a signed transaction.
    POST "/v1/transaction/put" [] {Transaction} => put;
    /// Sends a signed transaction, as POST does.
    PUT "/v1/transaction/put" [] {Transaction} => put;
    /// The least fee of each contract's functions.
    GET "/v1/fees_table" [] => fees;
    /// Whether a transaction that this miner took is `pending` or was `dropped`. `/v1/receipt` asks this
    /// for one that is in no block.
    GET "/v1/transaction/get/status" ["hash"] => status;
};

/// The path of the route that a sharder passes an unconfirmed transaction's hash to.
pub const STATUS: &str = "/v1/transaction/get/status";

fn status(miner: &Miner, request: &Request, _: Broadcast<'_>) -> Result<ReceiptView> {
    let hash = request.fields()?.required("hash")?;
    let unknown =
        || Error::not_found(format!("no block has transaction {hash}, and no miner knows of it"));
    miner.receipt(hash)?.ok_or_else(unknown)
}

/// A transaction is `pending` if no block can have it before one with an earlier nonce is sent.
#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Taken {
    r#async: bool,
    entity: Transaction,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<TransactionState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

fn put(miner: &Miner, request: &Request, broadcast: Broadcast<'_>) -> Result<impl Reply> {
    let transaction: Transaction = request.json("the transaction")?;
    broadcast(&transaction)?;
    let missing = miner.free_nonce(transaction.client_id)?;
    let reason = (missing < transaction.nonce)
        .then(|| format!("it waits for a transaction with nonce {missing}"));
    let state = reason.as_ref().map(|_| TransactionState::Pending);
    Ok(Taken { r#async: true, entity: transaction, state, reason })
}

fn fees(miner: &Miner, _: &Request, _: Broadcast<'_>) -> Result<impl Reply> {
    let fee = miner.settings()?.min_fee;
    let mut table = BTreeMap::from([("transfer".to_owned(), BTreeMap::from([("transfer", fee)]))]);
    for contract in miner.contracts().iter() {
        let fees = contract
            .functions
            .iter()
            .map(|it| (it.name, if it.is_free { Coin::ZERO } else { fee }));
        table.insert(contract.address.to_string(), fees.collect());
    }
    Ok(table)
}

pub fn has_path(path: &str) -> bool {
    operations(ROUTES).any(|operation| operation.path == path)
}

/// Answers a request, or returns `None` for a route that a miner lacks.
pub fn route(
    miner: &Miner,
    request: &Request,
    broadcast: Broadcast<'_>,
) -> Result<Option<Response>> {
    let handler = find(ROUTES, &request.method, &request.path);
    handler.map(|handler| handler(miner, request, broadcast)).transpose()
}

pub fn describe(document: &mut Document) {
    document.tag(
        "miner",
        "Transactions. The first live miner answers. To ask a certain one, put its name first: \
         `/miner02/v1/fees_table`.",
    );
    document.add("*", "", operations(ROUTES));
}
