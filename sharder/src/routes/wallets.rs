//! A wallet: its key, its balance, and what it has poured and collected.

use std::ops::RangeInclusive;

use holdfast_base::wire::{OrBlank, from_json};
use holdfast_base::{ClientId, Coin, Error, Result, Round, Timestamp, ensure};
use holdfast_http::{Json, Reply, object};
use holdfast_protocol::calls::{Call, CollectReward, FAUCET, MINER, Pour, STORAGE};
use holdfast_protocol::confirmation::ENTITY_VERSION;
use holdfast_protocol::peers::SharderApi;
use holdfast_store::{Order, Scan, Table};
use serde::Deserialize;

use super::Query;
use super::transactions::transaction_at;
use crate::tables::{KEYS, Position, RECEIVED, SENT};

/// Of one wallet's, in one answer.
const TRANSACTIONS_READ: usize = 100_000;

pub fn client(query: &Query<'_>) -> Result<impl Reply> {
    let id: ClientId = query.fields.required("id")?;
    let key = KEYS.get(&query.sharder.space, &id)?;
    let key = key.ok_or_else(|| {
        Error::not_found(format!("{id} has sent no transaction, so its key is unknown"))
    })?;
    Ok(object! { id: id, public_key: key, version: ENTITY_VERSION })
}

/// `txn` and `round` are those of the last transaction that it sent or was sent.
pub fn account(query: &Query<'_>, id: ClientId) -> Result<impl Json + use<>> {
    let account = query.sharder.account(id)?;
    let last = |index: &Table<(ClientId, Position), Position>| {
        let row = index.first(&query.sharder.space, index.under(&id).order(Order::Descending));
        row.map(|row| row.map(|(_, position)| position))
    };
    let position = last(&SENT)?.max(last(&RECEIVED)?);
    let transaction = position.map(|position| transaction_at(query, position)).transpose()?;
    Ok(object! {
        client_id: id,
        balance: account.balance,
        nonce: account.nonce,
        txn: OrBlank(&transaction.map(|it| it.transaction.transaction.hash)).to_string(),
        round: position.unwrap_or_default().0,
    })
}

pub fn balance(query: &Query<'_>) -> Result<impl Reply> {
    account(query, query.fields.required("client_id")?)
}

/// The time and the amount of each call by a wallet to a function that paid it.
fn payouts(
    query: &Query<'_>,
    client: ClientId,
    (contracts, function): (&[ClientId], &str),
    rounds: RangeInclusive<u64>,
) -> Result<Vec<(Timestamp, Coin)>> {
    #[derive(Deserialize)]
    struct Output {
        amount: Coin,
    }
    let end = SENT.key(&(client, Round(*rounds.end()).next()));
    let scan = Scan { end, ..SENT.from(&client, &Round(*rounds.start())) };
    let sent = SENT.values(&query.sharder.space, scan.limit(TRANSACTIONS_READ + 1))?;
    if sent.len() > TRANSACTIONS_READ {
        let cause =
            format!("{client} has sent over {TRANSACTIONS_READ} transactions in those rounds");
        return Err(Error::too_large(cause));
    }
    let mut found = Vec::new();
    for in_block in sent.chunk_by(|(one, _), (other, _)| one == other) {
        let block = query.sharder.block(in_block[0].0)?;
        let all = Vec::from_iter(block.transactions.iter().zip(&block.receipts));
        for (call, receipt) in in_block.iter().filter_map(|(_, index)| all.get(*index as usize)) {
            let is_for_contract = call.to_client_id.is_some_and(|to| contracts.contains(&to));
            if receipt.succeeded && is_for_contract && call.function() == function {
                let Output { amount } = from_json(&receipt.output, "a call's output")?;
                found.push((block.header.creation_date, amount));
            }
        }
    }
    Ok(found)
}

fn total(payouts: &[(Timestamp, Coin)]) -> Coin {
    let mut total = Coin::ZERO;
    payouts.iter().for_each(|(_, amount)| total.tally(*amount));
    total
}

pub fn collected(query: &Query<'_>) -> Result<impl Reply> {
    let within = |start, end| -> Result<_> {
        Ok(query.fields.or_default(start)?..=query.fields.optional(end)?.unwrap_or(u64::MAX))
    };
    let client = query.fields.required("client-id")?;
    let call = (&[STORAGE, MINER][..], CollectReward::NAME);
    let rounds = within("start-block", "end-block")?;
    ensure!(!rounds.is_empty(), "invalid_parameter", "start-block is after end-block");
    let mut payouts = payouts(query, client, call, rounds)?;
    let times = within("start-date", "end-date")?;
    payouts.retain(|(time, _)| times.contains(&time.0));
    Ok(object! { collected_reward: total(&payouts) })
}

/// Züs reads any node of its own trie here. The one that holdfast can give is the faucet's for a wallet.
pub fn contract_state(query: &Query<'_>) -> Result<impl Reply> {
    ensure!(
        query.fields.required::<ClientId>("sc_address")? == FAUCET,
        "unsupported_route",
        "holdfast has no Merkle Patricia trie to read, and answers only for the faucet and a wallet's id"
    );
    let id = query.fields.required("key")?;
    let poured = payouts(query, id, (&[FAUCET], Pour::NAME), 0..=u64::MAX)?;
    let (first, _) =
        poured.first().ok_or_else(|| Error::not_found(format!("{id} has never poured")))?;
    Ok(object! { ID: id, StartTime: first.date()?, Used: total(&poured) })
}
