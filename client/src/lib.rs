//! The client: transactions, allocations, and erasure-coded upload and download. It trusts no
//! blobber: every listing and block is checked against what the owner signed. It reaches the network
//! only through [`Network`], so the same code runs over HTTP and inside a devnet.
//!
//! ```text
//! upload:   survey ─▶ catch up laggards ─▶ stage shards ─▶ lock ─▶ commit in shard order ─▶ redeemed
//! download: survey ─▶ verified listings ─▶ k verified runs of blocks ─▶ decode ─▶ MD5
//! ```
//!
//! ```
//! let code = holdfast_client::Code::new(2, 1)?;
//! let shards = code.encode(b"hold")?;
//! let without_the_first = vec![None, Some(shards[1].clone()), Some(shards[2].clone())];
//! assert_eq!(code.decode(without_the_first)?, b"hold");
//! # Ok::<(), holdfast_protocol::Error>(())
//! ```

mod batch;
mod download;
mod erasure;
mod files;
mod http;
mod local;
pub mod provider;
mod survey;
mod upload;

use holdfast_protocol::allocation::{AllocationView, Demand, price_of};
use holdfast_protocol::calls::{Call, CancelAllocation, NewAllocation, Pour};
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::peers::{ChallengeFilter, Page, Peers, SharderApi};
use holdfast_protocol::transaction::{Confirmation, Intent};
use holdfast_protocol::{AllocationId, Coin, Error, ErrorKind, KeyPair, Result, limits};

pub use erasure::Code;
pub use files::{Change, Entry, Progress, Transfer};
pub use http::HttpNetwork;
pub use local::{LocalFile, local_files};

/// Peers, and a way to let time pass.
pub trait Network: Peers {
    /// Waits a little for the `attempt`-th time in a row, or returns false when that is too long.
    fn wait(&self, attempt: u32) -> Result<bool>;
}

/// Asks again, a few times, when a request is dropped.
pub(crate) fn persist<T>(mut ask: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..5 {
        match ask() {
            Err(error) if error.kind() == ErrorKind::Unreachable => {}
            result => return result,
        }
    }
    ask()
}

/// One wallet's dealings with a network.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    network: &'a dyn Network,
    keys: &'a KeyPair,
}

impl<'a> Client<'a> {
    pub fn new(network: &'a dyn Network, keys: &'a KeyPair) -> Self {
        Self { network, keys }
    }

    /// Asks a sharder.
    pub fn ask<T>(&self, question: impl Fn(&dyn SharderApi) -> Result<T>) -> Result<T> {
        persist(|| question(self.network.sharder()?))
    }

    /// Lets time pass until `poll` gives a value.
    fn wait_for<T>(&self, what: &str, mut poll: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        for attempt in 0.. {
            if let Some(value) = poll()? {
                return Ok(value);
            }
            if !self.network.wait(attempt)? {
                break;
            }
        }
        Err(Error::unreachable(format!("gave up waiting for {what}")))
    }

    /// Sends a transaction and waits for its block. One that failed there is an error.
    pub fn send(&self, intent: &Intent) -> Result<Confirmation> {
        let (fee, now) =
            self.ask(|chain| Ok((chain.settings()?.min_fee, chain.head()?.creation_date)))?;
        let (mut nonce, mut refusals) = (0, 0);
        let hash = loop {
            // Another program may be using this wallet, so a nonce that is taken is stepped over.
            nonce = nonce.max(self.ask(|chain| chain.account(self.keys.id()))?.nonce) + 1;
            let transaction = intent.clone().sign(self.keys, nonce, fee, now);
            match persist(|| self.network.submit(&transaction)) {
                Ok(()) => break transaction.hash,
                Err(error) if refusals < limits::NONCE_GAP && is_taken(&error) => refusals += 1,
                Err(error) => return Err(error),
            }
        };
        let confirmation = self
            .wait_for("the transaction's block", || self.ask(|chain| chain.confirmation(hash)))?;
        confirmation.verify(hash)?;
        if confirmation.txn.succeeded() {
            return Ok(confirmation);
        }
        let output = &confirmation.txn.transaction_output;
        let (code, cause) = output.split_once(": ").unwrap_or(("transaction_failed", output));
        Err(Error::new(ErrorKind::Invalid, code.to_owned(), cause))
    }

    /// Asks the faucet for `amount`, or for its usual amount if that is zero.
    pub fn pour(&self, amount: Coin) -> Result<Confirmation> {
        self.send(&Pour {}.intent().paying(amount))
    }

    /// Makes an allocation on the least loaded blobbers.
    ///
    /// Without a `lock`, the write pool gets twice the full price and at least one token, since each
    /// write is charged for 64 KiB or more. What is not used is refunded at the end.
    pub fn allocate(&self, demand: Demand, lock: Option<Coin>) -> Result<AllocationView> {
        let blobbers = self.ask(|chain| chain.blobbers_for(&demand))?;
        let lock = match lock {
            Some(lock) => lock,
            None => {
                let price = |id: &_| {
                    price_of(demand.slot_size(), self.ask(|chain| chain.terms(*id))?.write_price)
                };
                let prices = blobbers.iter().take(demand.slots() as usize).map(price);
                Coin::sum(prices.collect::<Result<Vec<_>>>()?)?.scaled(2, 1)?.max(Coin::TOKEN)
            }
        };
        let made = self.send(&NewAllocation::new(demand, blobbers).intent().paying(lock))?;
        self.allocation(made.hash.into())
    }

    pub fn allocation(&self, id: AllocationId) -> Result<AllocationView> {
        self.ask(|chain| chain.allocation(id))
    }

    /// All of this wallet's allocations, oldest first.
    pub fn allocations(&self) -> Result<Vec<AllocationView>> {
        let mut all = Vec::new();
        loop {
            let page = Page { offset: all.len(), ..Page::FULL };
            all.extend(self.ask(|chain| chain.allocations(self.keys.id(), page))?);
            if all.len() < page.offset + page.limit {
                return Ok(all);
            }
        }
    }

    pub fn cancel(&self, allocation_id: AllocationId) -> Result<Confirmation> {
        self.allocation(allocation_id)?.allocation.check_owner(self.keys.id())?;
        self.send(&CancelAllocation { allocation_id }.intent())
    }

    /// Every challenge that matches, oldest first.
    pub fn challenges(&self, mut filter: ChallengeFilter) -> Result<Vec<ChallengeView>> {
        let mut all = Vec::new();
        loop {
            let page = self.ask(|chain| chain.challenges(filter, Page::FULL))?;
            let more = page.get(Page::FULL.limit - 1).map(|last| last.challenge.round_created_at);
            all.extend(page);
            match more {
                Some(round) if round > filter.after => filter.after = round,
                _ => return Ok(all),
            }
        }
    }
}

fn is_taken(error: &Error) -> bool {
    matches!(error.code(), "invalid_nonce" | "duplicate_transaction")
}
