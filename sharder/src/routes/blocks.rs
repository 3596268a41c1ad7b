//! Blocks, transactions, accounts and settings.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, Coin, Error, Hash, Page, Result, Round};
use holdfast_http::{Either, Reply, object};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::confirmation::{Confirmation, Executed};
use holdfast_protocol::peers::SharderApi;
use holdfast_store::Space;
use schemars::JsonSchema;
use serde::Serialize;

use super::Query;
use crate::paging;
use crate::tables::{
    KEYS, POSITIONS, Position, RECEIVED, ROUNDS, SENT, SETTINGS, TRANSACTION_COUNT,
};

#[derive(Serialize, JsonSchema)]
struct BlockView {
    #[serde(flatten)]
    header: Header,
    transactions: Vec<Executed>,
}

fn executed(block: &Block) -> impl Iterator<Item = Executed> {
    block
        .transactions
        .iter()
        .zip(&block.receipts)
        .map(|(sent, receipt)| Executed::new(sent, receipt))
}

fn view(block: Block) -> BlockView {
    BlockView { transactions: executed(&block).collect(), header: block.header }
}

/// The block with the hash in the field `hash_field`, or else the one at `round`.
fn find(query: &Query<'_>, hash_field: &str) -> Result<Block> {
    let round = match query.fields.optional::<Hash>(hash_field)? {
        Some(hash) => ROUNDS
            .get(&query.sharder.space, &hash)?
            .ok_or_else(|| Error::not_found(format!("no block has the hash {hash}")))?,
        None => Round(query.fields.required("round")?),
    };
    query.sharder.block(round)
}

pub fn latest(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.head()
}

pub fn protocol(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.protocol()
}

pub fn current_round(query: &Query<'_>) -> Result<impl Reply> {
    Ok(query.sharder.head()?.round)
}

pub fn get(query: &Query<'_>) -> Result<impl Reply> {
    let block = find(query, "block")?;
    let full = query.fields.or_default::<String>("content")?.split(',').any(|part| part == "full");
    Ok(if full {
        Either::Left(object! { header: block.header.clone(), block: view(block) })
    } else {
        Either::Right(object! { header: block.header })
    })
}

pub fn by_round_or_hash(query: &Query<'_>) -> Result<impl Reply> {
    Ok(view(find(query, "block_hash")?))
}

/// Over the users' transactions in the latest block.
pub fn fee_stats(query: &Query<'_>) -> Result<impl Reply> {
    let block = query.sharder.block(query.sharder.head()?.round)?;
    let fees = || block.transactions.iter().skip(1).map(|transaction| transaction.fee);
    Ok(object! {
        min_fees: fees().min().unwrap_or_default(),
        max_fees: fees().max().unwrap_or_default(),
        mean_fees: Coin::sum(fees())?.share(1, fees().count() as u64),
    })
}

pub fn chain_stats(query: &Query<'_>) -> Result<impl Reply> {
    let round = query.sharder.head()?.round;
    Ok(object! {
        block_size: query.sharder.settings()?.max_block_transactions,
        count: round,
        current_round: round,
        latest_finalized_round: round,
        total_txns: TRANSACTION_COUNT.get_or_default(&query.sharder.space, &())?,
    })
}

fn unconfirmed(hash: Hash) -> Error {
    Error::not_found(format!("transaction {hash} is in no block"))
}

#[derive(Serialize, JsonSchema)]
struct WithLatest {
    latest_finalized_block: Header,
    #[serde(skip_serializing_if = "Option::is_none")]
    confirmation: Option<Confirmation>,
}

pub fn confirmation(query: &Query<'_>) -> Result<impl Reply> {
    let hash = query.fields.required("hash")?;
    let confirmation = query.sharder.confirmation(hash)?;
    if query.fields.or_default::<String>("content")? != "lfb" {
        return confirmation.map(Either::Left).ok_or_else(|| unconfirmed(hash));
    }
    Ok(Either::Right(WithLatest { latest_finalized_block: query.sharder.head()?, confirmation }))
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Placed")]
struct TransactionInBlock {
    #[serde(flatten)]
    transaction: Executed,
    round: Round,
    block_hash: Hash,
}

fn in_block(block: &Block, transaction: Executed) -> TransactionInBlock {
    TransactionInBlock { transaction, round: block.header.round, block_hash: block.header.hash }
}

fn transaction_at(query: &Query<'_>, (round, index): Position) -> Result<TransactionInBlock> {
    let block = query.sharder.block(round)?;
    let transaction =
        block.transactions.get(index as usize).zip(block.receipts.get(index as usize));
    let (sent, receipt) =
        transaction.ok_or_else(|| Error::internal("an indexed transaction is missing"))?;
    Ok(in_block(&block, Executed::new(sent, receipt)))
}

pub fn transaction(query: &Query<'_>) -> Result<impl Reply> {
    let hash = query.fields.required("transaction_hash")?;
    let position = POSITIONS.get(&query.sharder.space, &hash)?.ok_or_else(|| unconfirmed(hash))?;
    transaction_at(query, position)
}

fn sent_between(space: &Space, from: ClientId, to: ClientId, page: Page) -> Result<Vec<Position>> {
    let mut sent = SENT.values(space, SENT.under(&from))?;
    if page.newest_first {
        sent.reverse();
    }
    let received =
        |position: &Position| RECEIVED.contains(space, &(to, *position)).unwrap_or(false);
    Ok(sent.into_iter().filter(received).skip(page.offset).take(page.limit).collect())
}

/// By any of the sender, the recipient and the block.
pub fn transactions(query: &Query<'_>) -> Result<impl Reply> {
    let space = &query.sharder.space;
    let page = query.fields.page()?;
    let from = query.fields.optional::<ClientId>("client_id")?;
    let to = query.fields.optional::<ClientId>("to_client_id")?;
    let names_a_block =
        ["round", "block_hash"].iter().any(|name| query.fields.bytes(name).is_some());
    let positions = match (from, to, names_a_block) {
        (Some(from), None, false) => paging::page(&SENT, space, SENT.under(&from), page)?,
        (None, Some(to), false) => paging::page(&RECEIVED, space, RECEIVED.under(&to), page)?,
        (Some(from), Some(to), false) => sent_between(space, from, to, page)?,
        (None, None, _) | (_, _, true) => {
            let block = find(query, "block_hash")
                .map_err(|error| error.about("give client_id, to_client_id or a block"))?;
            let matching = executed(&block).filter(|Executed { transaction: it, .. }| {
                from.is_none_or(|from| from == it.client_id)
                    && (to.is_none() || to == it.to_client_id)
            });
            let on_page = matching.skip(page.offset).take(page.limit);
            return Ok(on_page
                .map(|transaction| in_block(&block, transaction))
                .collect::<Vec<_>>());
        }
    };
    positions
        .into_iter()
        .map(|position| transaction_at(query, position))
        .collect::<Result<Vec<_>>>()
}

pub fn client(query: &Query<'_>) -> Result<impl Reply> {
    let id: ClientId = query.fields.required("id")?;
    let key = KEYS.get(&query.sharder.space, &id)?;
    let key = key.ok_or_else(|| {
        Error::not_found(format!("{id} has sent no transaction, so its key is unknown"))
    })?;
    Ok(object! { id: id, public_key: key, version: "1.0" })
}

pub fn balance(query: &Query<'_>) -> Result<impl Reply> {
    let id: ClientId = query.fields.required("client_id")?;
    let account = query.sharder.account(id)?;
    Ok(object! { client_id: id, balance: account.balance, nonce: account.nonce })
}

/// The settings whose keys begin with `section`, as text, which is how Züs gives them.
fn config(query: &Query<'_>, section: &str) -> Result<impl Reply + use<>> {
    let (owner, settings) = SETTINGS.expect(&query.sharder.space, &())?;
    let entries = settings.entries().into_iter();
    let entries = entries.filter_map(|(key, value)| Some((key.strip_prefix(section)?, value)));
    let fields: BTreeMap<_, _> = entries.chain([("owner_id", owner.to_string())]).collect();
    Ok(object! { fields: fields })
}

pub fn storage_config(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "storagesc.")
}

pub fn faucet_config(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "faucetsc.")
}

pub fn all_settings(query: &Query<'_>) -> Result<impl Reply> {
    config(query, "")
}
