//! Transactions that are in blocks.

use holdfast_base::{ClientId, Error, Hash, Page, Result, Round};
use holdfast_http::{Either, Reply, object};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::confirmation::{Confirmation, Executed};
use holdfast_protocol::peers::SharderApi;
use holdfast_store::Space;
use schemars::JsonSchema;
use serde::Serialize;

use super::Query;
use super::blocks::{executed, find};
use crate::paging;
use crate::tables::{POSITIONS, Position, RECEIVED, SENT};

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
pub struct TransactionInBlock {
    #[serde(flatten)]
    pub transaction: Executed,
    round: Round,
    block_hash: Hash,
}

fn in_block(block: &Block, transaction: Executed) -> TransactionInBlock {
    TransactionInBlock { transaction, round: block.header.round, block_hash: block.header.hash }
}

pub fn transaction_at(query: &Query<'_>, (round, index): Position) -> Result<TransactionInBlock> {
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

/// A page of the transactions between these accounts, in some blocks.
fn in_blocks(
    blocks: impl Iterator<Item = Result<Block>>,
    (from, to): (Option<ClientId>, Option<ClientId>),
    page: Page,
) -> Result<Vec<TransactionInBlock>> {
    let mut found = Vec::new();
    let mut skipped = 0;
    for block in blocks {
        let block = block?;
        let mut matching =
            Vec::from_iter(executed(&block).filter(|Executed { transaction: it, .. }| {
                from.is_none_or(|from| from == it.client_id)
                    && (to.is_none() || to == it.to_client_id)
            }));
        if page.newest_first {
            matching.reverse();
        }
        let skip = matching.len().min(page.offset - skipped);
        skipped += skip;
        let on_page = matching.into_iter().skip(skip).take(page.limit - found.len());
        found.extend(on_page.map(|transaction| in_block(&block, transaction)));
        if found.len() == page.limit {
            break;
        }
    }
    Ok(found)
}

/// By any of the sender, the recipient and the block or the rounds.
pub fn transactions(query: &Query<'_>) -> Result<impl Reply> {
    let space = &query.sharder.space;
    let page = query.fields.page()?;
    let from = query.fields.optional::<ClientId>("client_id")?;
    let to = query.fields.optional::<ClientId>("to_client_id")?;
    let has_any = |names: [&str; 2]| names.iter().any(|name| query.fields.bytes(name).is_some());
    let names_a_block = has_any(["round", "block_hash"]);
    if has_any(["start", "end"]) && !names_a_block {
        let mut rounds = Vec::from_iter(query.rounds()?.map(Round));
        if page.newest_first {
            rounds.reverse();
        }
        return in_blocks(rounds.into_iter().map(|it| query.sharder.block(it)), (from, to), page);
    }
    let positions = match (from, to, names_a_block) {
        (Some(from), None, false) => paging::page(&SENT, space, SENT.under(&from), page)?,
        (None, Some(to), false) => paging::page(&RECEIVED, space, RECEIVED.under(&to), page)?,
        (Some(from), Some(to), false) => sent_between(space, from, to, page)?,
        (None, None, _) | (_, _, true) => {
            let block = find(query, "block_hash").map_err(|error| {
                error.about("give client_id, to_client_id, a block, or start and end")
            });
            return in_blocks(
                [block].into_iter(),
                (from, to),
                Page { newest_first: false, ..page },
            );
        }
    };
    positions
        .into_iter()
        .map(|position| transaction_at(query, position))
        .collect::<Result<Vec<_>>>()
}

/// A transaction's error, in a list that is empty if it succeeded.
pub fn errors(query: &Query<'_>) -> Result<impl Reply> {
    let hash = query.fields.required("transaction_hash")?;
    let position = POSITIONS.get(&query.sharder.space, &hash)?.ok_or_else(|| unconfirmed(hash))?;
    let failed = Some(transaction_at(query, position)?.transaction).filter(|it| !it.succeeded());
    Ok(Vec::from_iter(
        failed.map(|it| object! { TransactionID: hash, Error: it.transaction_output }),
    ))
}
