//! Transactions that wait for a block, in order of arrival. They live in the miner's store, so
//! snapshots and restarts keep them.
//!
//! A provider that cannot get its answer into a block loses stake, and keys cost nothing. So others
//! may fill only part of the mempool, and their free calls only a small part.

use std::collections::BTreeMap;

use holdfast_base::units::Size;
use holdfast_base::{ClientId, Coin, Error, Result, Round, ensure, limits};
use holdfast_protocol::event::Event;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{Account, Transaction};
use holdfast_store::{Draft, Space, Table, View, encode};
use serde::{Deserialize, Serialize};

use crate::accounts::ACCOUNTS;
use crate::statuses::{self, MempoolStatus};

const QUEUE: Table<u64, (Round, Transaction)> = Table::new(0x90);
const POSITIONS: Table<(ClientId, u64), u64> = Table::new(0x91);
const LOAD: Table<(), Load> = Table::new(0x92);
/// The providers that have stake, as the events of blocks tell it.
const STAKED: Table<ClientId, ()> = Table::new(0x93);

#[derive(Default, Serialize, Deserialize)]
struct Load {
    /// No waiting transaction's position is below `first`. Scans start there to skip tombstones.
    first: u64,
    next: u64,
    count: u64,
    bytes: u64,
}

pub(crate) fn waiting(view: &Draft, sender: ClientId, nonce: u64) -> Result<Option<Transaction>> {
    let Some(position) = POSITIONS.get(view, &(sender, nonce))? else { return Ok(None) };
    let (_, transaction) = QUEUE.expect(view, &position)?;
    Ok(Some(transaction))
}

/// Whether this very transaction waits, which means that its signature has been checked.
pub(crate) fn holds(view: &Draft, transaction: &Transaction) -> Result<bool> {
    Ok(waiting(view, transaction.client_id, transaction.nonce)?.as_ref() == Some(transaction))
}

/// Whether a staked provider or an auditor signed it.
pub(crate) fn is_from_provider(view: &impl View, transaction: &Transaction) -> Result<bool> {
    Ok(!transaction.is_impersonated() && STAKED.contains(view, &transaction.client_id)?)
}

/// The first of a sender's nonces that is neither used nor waiting.
pub(crate) fn free_nonce(view: &Draft, sender: ClientId) -> Result<u64> {
    let mut nonce = ACCOUNTS.get_or_default(view, &sender)?.nonce + 1;
    while POSITIONS.contains(view, &(sender, nonce))? {
        nonce = nonce.saturating_add(1);
    }
    Ok(nonce)
}

/// Refuses a transaction that brings the load past what its kind may fill.
fn check_room(view: &Draft, load: &Load, transaction: &Transaction, min_fee: Coin) -> Result<()> {
    let ((count, bytes), kind) = if STAKED.contains(view, &transaction.client_id)? {
        (limits::MEMPOOL, "")
    } else if transaction.fee >= min_fee {
        (limits::MEMPOOL_PAID, " for all but providers")
    } else {
        (limits::MEMPOOL_FREE, " for free calls")
    };
    if load.count <= count && load.bytes <= bytes {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "the mempool is at its limit{kind}, {count} transactions or {}; send it again after a block",
        Size(bytes)
    )))
}

pub(crate) fn add(
    draft: &mut Draft,
    transaction: &Transaction,
    account: &Account,
    min_fee: Coin,
    round: Round,
) -> Result<()> {
    let sender = transaction.client_id;
    let nonce = transaction.nonce;
    let next = account.nonce + 1;
    // The SDK retries with a fresh nonce when it reads "invalid transaction nonce".
    ensure!(
        (next..next + limits::NONCE_GAP).contains(&nonce),
        "invalid_nonce",
        "invalid transaction nonce: {nonce} is used or too far ahead; the next is {next}"
    );
    evict_same_nonce(draft, transaction, account)?;
    let mut load = LOAD.get_or_default(draft, &())?;
    load.count = load.count.saturating_add(1);
    load.bytes = load.bytes.saturating_add(transaction.data.len() as u64);
    check_room(draft, &load, transaction, min_fee)?;
    QUEUE.put_raw(draft, &load.next, encode(&(round, transaction)));
    POSITIONS.put(draft, &(sender, nonce), &load.next);
    statuses::note_waiting(draft, transaction.hash);
    load.next = load.next.saturating_add(1);
    LOAD.put(draft, &(), &load);
    Ok(())
}

/// A waiting transaction gives up its nonce only if its sender can no longer pay its fee, or if it was sent in the
/// name of a provider whose own markers and answers would be stuck behind it.
fn evict_same_nonce(draft: &mut Draft, transaction: &Transaction, account: &Account) -> Result<()> {
    let sender = transaction.client_id;
    let nonce = transaction.nonce;
    let Some(existing) = waiting(draft, sender, nonce)? else { return Ok(()) };
    let gives_way = existing.fee > account.balance
        || (existing.is_impersonated() && is_from_provider(draft, transaction)?);
    ensure!(
        gives_way || existing.hash != transaction.hash,
        "duplicate_transaction",
        "the transaction with nonce {nonce} is already waiting for a block"
    );
    ensure!(
        gives_way,
        "invalid_nonce",
        "invalid transaction nonce: another transaction with nonce {nonce} is waiting"
    );
    remove(draft, &existing, MempoolStatus::Replaced)
}

/// Takes out the transaction with the same sender and nonce as `leaving`. If that is another, it is replaced.
pub(crate) fn remove(
    draft: &mut Draft,
    leaving: &Transaction,
    status: MempoolStatus,
) -> Result<()> {
    let Transaction { client_id: sender, nonce, .. } = *leaving;
    let Some(position) = POSITIONS.get(draft, &(sender, nonce))? else { return Ok(()) };
    let (_, transaction) = QUEUE.expect(draft, &position)?;
    let bytes = transaction.data.len() as u64;
    let status = if transaction.hash == leaving.hash { status } else { MempoolStatus::Replaced };
    let is_routine = status == MempoolStatus::Mined && is_from_provider(draft, &transaction)?;
    statuses::note_departure(draft, (position, is_routine), transaction.hash, status)?;
    QUEUE.delete(draft, &position);
    POSITIONS.delete(draft, &(sender, nonce));
    Ok(LOAD.update(draft, &(), |load| {
        load.count = load.count.saturating_sub(1);
        load.bytes = load.bytes.saturating_sub(bytes);
        if load.count == 0 {
            load.first = load.next;
        }
    })?)
}

/// Drops what a block has made useless, and what has waited too long.
pub(crate) fn prune(draft: &mut Draft, included: &[Transaction], round: Round) -> Result<()> {
    for transaction in included {
        remove(draft, transaction, MempoolStatus::Mined)?;
    }
    drop_stale(draft, round)
}

/// Drops transactions from the front of the queue until one is recent, and starts scans there.
fn drop_stale(draft: &mut Draft, round: Round) -> Result<()> {
    loop {
        let load = LOAD.get_or_default(draft, &())?;
        let oldest = if load.count == 0 {
            None
        } else {
            QUEUE.first(draft, QUEUE.from(&(), &load.first))?
        };
        match oldest {
            Some((_, (arrived, stale)))
                if round.0.saturating_sub(arrived.0) > limits::MEMPOOL_ROUNDS =>
            {
                remove(draft, &stale, MempoolStatus::Stale)?;
            }
            Some((first, _)) if first > load.first => {
                LOAD.put(draft, &(), &Load { first, ..load });
                return Ok(());
            }
            _ => return Ok(()),
        }
    }
}

/// Learns from a block's events which senders are staked providers. Auditors count as such.
pub(crate) fn note_providers(draft: &mut Draft, events: &[Event]) -> Result<()> {
    for event in events {
        if let Event::Ring(ring) = event {
            ring.auditors.iter().for_each(|auditor| STAKED.put(draft, &auditor.id, &()));
        }
        let Event::Provider(provider) = event else { continue };
        let staked = provider.stake() > Coin::ZERO;
        match (STAKED.contains(draft, &provider.id)?, staked) {
            (false, true) => STAKED.put(draft, &provider.id, &()),
            (true, false) => STAKED.delete(draft, &provider.id),
            _ => {}
        }
    }
    Ok(())
}

/// What goes ahead of the queue: when more waits than a block holds, staked providers get half of
/// it, oldest first. Each sender's transactions are in the order of their nonces.
pub(crate) fn prioritized(space: &Space, settings: &ChainSettings) -> Result<Vec<Transaction>> {
    let load = LOAD.get_or_default(space, &())?;
    let room = settings.max_block_transactions.saturating_sub(1);
    let bytes = limits::BLOCK_DATA_BYTES as u64;
    if load.count <= room && load.bytes <= bytes {
        return Ok(Vec::new());
    }
    let mut positions = BTreeMap::new();
    for provider in STAKED.keys(space, STAKED.all())? {
        let key = (provider, ACCOUNTS.get_or_default(space, &provider)?.nonce + 1);
        positions.extend(POSITIONS.get(space, &key)?.map(|position| (position, key)));
    }
    let mut chosen = Vec::new();
    let mut taken = 0;
    while let Some((position, (provider, nonce))) = positions.pop_first() {
        let (_, transaction) = QUEUE.expect(space, &position)?;
        taken += transaction.data.len() as u64;
        if chosen.len() as u64 >= room / 2 || taken > bytes / 2 {
            break;
        }
        chosen.push(transaction);
        let key = (provider, nonce.saturating_add(1));
        positions.extend(POSITIONS.get(space, &key)?.map(|position| (position, key)));
    }
    Ok(chosen)
}

/// Shows waiting transactions to `visit`, oldest first, until it returns false.
pub(crate) fn visit(
    space: &Space,
    mut visit: impl FnMut(Transaction) -> Result<bool>,
) -> Result<()> {
    let load = LOAD.get_or_default(space, &())?;
    let mut position = load.first;
    while position < load.next {
        let page = QUEUE.rows(space, QUEUE.from(&(), &position).limit(128))?;
        position = page.last().map_or(load.next, |(last, _)| last.saturating_add(1));
        for (_, (_, transaction)) in page {
            if !visit(transaction)? {
                return Ok(());
            }
        }
    }
    Ok(())
}
