//! A miner's HTTP routes.

use std::collections::BTreeMap;

use holdfast_base::wire::blank;
use holdfast_base::{ClientId, Coin, Error, PublicKey, Result, ensure, limits};
use holdfast_http::{Document, Reply, Request, Response, Route, find, object, operations, routes};
use holdfast_protocol::calls::ABSENT;
use holdfast_protocol::confirmation::{CHAIN_ID, ENTITY_VERSION};
use holdfast_protocol::receipt::{ReceiptView, TransactionState};
use holdfast_protocol::transaction::{Envelope, Transaction};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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
    /// The least fee of one transaction, which need not be signed.
    POST "/v1/estimate_txn_fee" [] {Unsigned} => estimate_fee;
    /// Checks that a key gives an id. A wallet needs no registering, so nothing is stored.
    POST "/v1/client/put" [] {Client} => put_client;
    /// How far this miner has got.
    GET "/v1/miner/get/stats" [] => stats;
    /// Whether a transaction that this miner took is `pending` or was `dropped`. `/v1/receipt` asks this
    /// for one that is in no block.
    GET "/v1/transaction/get/status" ["hash"] => status;
};

/// The path of the route that a sharder passes an unconfirmed transaction's hash to.
pub const STATUS: &str = "/v1/transaction/get/status";
/// The same for the table of fees.
pub const FEES: &str = "/v1/fees_table";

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
    entity: Entity,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<TransactionState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
}

/// It has yet to run, so its status is 0 and its output has no hash.
#[derive(Serialize, JsonSchema)]
#[schemars(inline)]
struct Entity {
    #[serde(flatten)]
    transaction: Transaction,
    version: &'static str,
    chain_id: &'static str,
    txn_output_hash: &'static str,
    transaction_status: u8,
}

fn put(miner: &Miner, request: &Request, broadcast: Broadcast<'_>) -> Result<impl Reply> {
    let transaction: Transaction = request.json("the transaction")?;
    broadcast(&transaction)?;
    let missing = miner.free_nonce(transaction.client_id)?;
    let reason = (missing < transaction.nonce)
        .then(|| format!("it waits for a transaction with nonce {missing}"));
    let state = reason.as_ref().map(|_| TransactionState::Pending);
    let entity = Entity {
        transaction,
        version: ENTITY_VERSION,
        chain_id: CHAIN_ID,
        txn_output_hash: "",
        transaction_status: 0,
    };
    Ok(Taken { r#async: true, entity, state, reason })
}

/// The SDK looks a function up in lower case, and sends nothing to an address that is not listed.
fn fees(miner: &Miner, _: &Request, _: Broadcast<'_>) -> Result<impl Reply> {
    let fee = miner.settings()?.min_fee;
    let transfer = BTreeMap::from([("transfer".to_owned(), fee)]);
    let mut table = BTreeMap::from([("transfer".to_owned(), transfer)]);
    table.extend(ABSENT.map(|(address, _)| (address.to_string(), BTreeMap::new())));
    for contract in miner.contracts().iter() {
        let fees = contract.functions.iter().flat_map(|function| {
            let fee = if function.is_free { Coin::ZERO } else { fee };
            [(function.name.to_lowercase(), fee), (function.name.to_owned(), fee)]
        });
        table.insert(contract.address.to_string(), fees.collect());
    }
    Ok(table)
}

/// The fields of a transaction that its fee depends on.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(inline)]
struct Unsigned {
    #[serde(with = "blank")]
    #[schemars(with = "String")]
    to_client_id: Option<ClientId>,
    transaction_data: String,
}

fn estimate_fee(miner: &Miner, request: &Request, _: Broadcast<'_>) -> Result<impl Reply> {
    let Unsigned { to_client_id, transaction_data: data } = request.json("the transaction")?;
    let is_free = match to_client_id.and_then(|to| miner.contracts().at(to)) {
        Some(contract) => contract.function(&Envelope::parse(&data)?.name)?.is_free,
        None => false,
    };
    let is_waived = is_free && data.len() <= limits::FREE_DATA_BYTES;
    Ok(object! { fee: if is_waived { Coin::ZERO } else { miner.settings()?.min_fee } })
}

#[derive(Deserialize, JsonSchema)]
#[schemars(inline)]
struct Client {
    #[serde(default, with = "blank", alias = "client_id")]
    #[schemars(with = "String")]
    id: Option<ClientId>,
    #[serde(alias = "client_key")]
    public_key: PublicKey,
}

fn put_client(miner: &Miner, request: &Request, _: Broadcast<'_>) -> Result<impl Reply> {
    let Client { id: claimed, public_key } = request.json("the client")?;
    let id = public_key.id();
    ensure!(
        claimed.is_none_or(|claimed| claimed == id),
        "invalid_public_key",
        "the public key does not hash to the client id"
    );
    Ok(object! {
        id: id,
        public_key: public_key,
        client_id: id,
        client_key: public_key,
        version: ENTITY_VERSION,
        creation_date: miner.head()?.creation_date,
    })
}

/// A block is final as it is made, so the rounds are all one.
fn stats(miner: &Miner, _: &Request, _: Broadcast<'_>) -> Result<impl Reply> {
    let round = miner.head()?.round;
    Ok(object! { current_round: round, last_finalized_round: round, blocks_finalized: round })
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
