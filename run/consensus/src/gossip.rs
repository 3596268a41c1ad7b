//! Takes transactions to every miner: at once, and again for as long as they wait for a block, which
//! reaches a miner that was down or too far behind to accept them.
//!
//! Only the miner that a transaction was submitted to sends it. If all did, they would keep handing
//! back to each other one that can never run, and it would never expire.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use commonware_p2p::{Receiver, Recipients, Sender};
use holdfast_base::{ClientId, Error, ErrorKind, Result};
use holdfast_chain::Miner;
use holdfast_protocol::transaction::Transaction;
use holdfast_store::{decode, encode};
use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, sleep};

use crate::blocking::blocking;
use crate::ledger::Ledger;
use crate::limits;

/// Between two messages, so that a flood goes out in batches and stays under the channel's rate.
const PAUSE: Duration = Duration::from_millis(5);
/// A message takes no more transactions once their data is this large, so it stays under the limit.
const FULL_BYTES: usize = limits::GOSSIP_BYTES / 2;

/// A transaction in the mempool, by its sender and nonce.
pub(crate) type MempoolKey = (ClientId, u64);

/// Takes one message's worth off the front of `queue`, and forgets what no longer waits.
fn take(miner: &Miner, queue: &mut VecDeque<MempoolKey>) -> Result<Vec<Transaction>> {
    let mut message = Vec::new();
    let mut bytes = 0;
    while message.len() < limits::GOSSIP_TRANSACTIONS && bytes < FULL_BYTES {
        let Some((sender, nonce)) = queue.pop_front() else { break };
        if let Some(transaction) = miner.waiting(sender, nonce)? {
            bytes += transaction.data.len();
            message.push(transaction);
        }
    }
    Ok(message)
}

/// [`take`], on a thread that may block.
async fn next_message(
    ledger: Arc<Ledger>,
    queue: &mut VecDeque<MempoolKey>,
) -> Result<Vec<Transaction>> {
    let mut keys = std::mem::take(queue);
    let (message, rest) = blocking(move || {
        let message = take(&ledger.miner, &mut keys)?;
        Ok((message, keys))
    })
    .await?;
    *queue = rest;
    Ok(message)
}

pub(crate) async fn send(
    ledger: Arc<Ledger>,
    mut submitted: mpsc::UnboundedReceiver<MempoolKey>,
    mut peers: impl Sender,
) -> Result<()> {
    let mut fresh = VecDeque::new();
    let mut sent = VecDeque::new();
    let mut repeats = interval(limits::GOSSIP_REPEAT);
    repeats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        fresh.extend(std::iter::from_fn(|| submitted.try_recv().ok()));
        let queue = tokio::select! {
            biased;
            _ = repeats.tick() => &mut sent,
            () = std::future::ready(()), if !fresh.is_empty() => &mut fresh,
            Some(key) = submitted.recv() => {
                fresh.push_back(key);
                continue;
            }
        };
        let message = next_message(ledger.clone(), queue).await?;
        if !message.is_empty() {
            sent.extend(message.iter().map(|sent| (sent.client_id, sent.nonce)));
            peers.send(Recipients::All, encode(&message), false);
            sleep(PAUSE).await;
        }
    }
}

fn decode_message(message: &[u8]) -> Option<Vec<Transaction>> {
    if message.len() > limits::GOSSIP_BYTES {
        return None;
    }
    let transactions: Vec<Transaction> = decode(message).ok()?;
    (transactions.len() <= limits::GOSSIP_TRANSACTIONS).then_some(transactions)
}

fn accept(ledger: &Ledger, message: &[u8]) -> Result<()> {
    let transactions = decode_message(message)
        .ok_or_else(|| Error::invalid("invalid_gossip", "it is malformed or too large"))?;
    for transaction in &transactions {
        // Noted first, as a client may send the same one at this moment.
        ledger.seen.lock().record_from_peer(transaction.hash);
        // Most refusals are of transactions that this miner has, or has seen in a block.
        match ledger.miner.submit(transaction) {
            Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
            _ => {}
        }
    }
    Ok(())
}

pub(crate) async fn receive(ledger: Arc<Ledger>, mut peers: impl Receiver) -> Result<()> {
    loop {
        let (peer, message) = peers.recv().await.map_err(Error::internal)?;
        let ledger = ledger.clone();
        if let Err(error) = blocking(move || accept(&ledger, message.as_ref())).await {
            tracing::warn!("dropped a message of transactions from peer {peer}: {error}");
        }
    }
}
