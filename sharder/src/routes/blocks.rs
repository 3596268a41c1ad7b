//! Blocks, and counts over them.

use holdfast_base::{Coin, Error, Hash, Result, Round};
use holdfast_http::{Either, Reply, object};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::confirmation::Executed;
use holdfast_protocol::peers::SharderApi;
use schemars::JsonSchema;
use serde::Serialize;

use super::Query;
use crate::tables::{ROUNDS, TRANSACTION_COUNT};

const RECENT_BLOCKS: usize = 10;

#[derive(Serialize, JsonSchema)]
pub struct BlockView {
    #[serde(flatten)]
    header: Header,
    transactions: Vec<Executed>,
}

pub fn executed(block: &Block) -> impl Iterator<Item = Executed> {
    block
        .transactions
        .iter()
        .zip(&block.receipts)
        .map(|(sent, receipt)| Executed::new(sent, receipt))
}

pub fn view(block: Block) -> BlockView {
    BlockView { transactions: executed(&block).collect(), header: block.header }
}

/// The block with the hash in the field `hash_field`, or else the one at `round`.
pub fn find(query: &Query<'_>, hash_field: &str) -> Result<Block> {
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

pub fn recent(query: &Query<'_>) -> Result<impl Reply> {
    let rounds = query.sharder.oldest_listed()?.0..=query.sharder.head()?.round.0;
    let rounds = rounds.rev().take(RECENT_BLOCKS);
    rounds.map(|round| Ok(query.sharder.block(Round(round))?.header)).collect::<Result<Vec<_>>>()
}

pub fn in_rounds(query: &Query<'_>) -> Result<impl Reply> {
    let page = query.fields.page()?;
    let is_full = ["content", "contents"]
        .iter()
        .any(|name| query.fields.bytes(name).is_some_and(|it| it == "full"));
    let mut rounds = Vec::from_iter(query.rounds()?);
    if page.newest_first {
        rounds.reverse();
    }
    let shown = |round| {
        let block = query.sharder.block(Round(round))?;
        Ok(if is_full {
            view(block)
        } else {
            BlockView { header: block.header, transactions: Vec::new() }
        })
    };
    rounds.into_iter().skip(page.offset).take(page.limit).map(shown).collect::<Result<Vec<_>>>()
}

pub fn protocol(query: &Query<'_>) -> Result<impl Reply> {
    query.sharder.protocol()
}

pub fn history(query: &Query<'_>) -> Result<impl Reply> {
    Ok(object! { first_round: query.sharder.first_round()?, round: query.sharder.head()?.round })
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

pub fn sharder_stats(query: &Query<'_>) -> Result<impl Reply> {
    let round = query.sharder.head()?.round;
    let transactions = TRANSACTION_COUNT.get_or_default(&query.sharder.space, &())?;
    Ok(object! { last_finalized_round: round, average_block_size: transactions / round.0.max(1) })
}
