//! The client: transactions, allocations, and erasure-coded upload and download. It trusts no
//! blobber: every listing and block is checked against what the owner signed. It reaches the network
//! only through [`Network`], so the same code runs over HTTP and inside a devnet.
//!
//! ```text
//! upload:   fetch markers ─▶ catch up holders ─▶ stage shards ─▶ lock ─▶ commit in order ─▶ redeemed
//! download: fetch markers ─▶ verified listings ─▶ k verified runs of blocks ─▶ decode ─▶ MD5
//! ```
//!
//! ```
//! let code = holdfast_client::Code::new(2, 1)?;
//! let shards = code.encode(b"hold")?;
//! let without_the_first = vec![None, Some(shards[1].clone()), Some(shards[2].clone())];
//! assert_eq!(code.decode(without_the_first)?, b"hold");
//! # Ok::<(), holdfast_base::Error>(())
//! ```

mod batch;
mod catch_up;
mod change;
mod digest;
mod download;
mod encode;
mod erasure;
mod files;
mod groups;
mod http;
mod inspection;
mod listing;
mod local;
mod lock;
mod market;
mod random;
mod recipient;
mod replica;
mod replica_set;
mod sending;
mod spot;
mod transfer;

pub use change::Change;
pub use erasure::Code;
pub use files::ListedFile;
pub use groups::Grouped;
use holdfast_base::{AllocationId, Coin, Draw, Error, ErrorKind, KeyPair, Page, Result, all_pages};
use holdfast_protocol::allocation::{Demand, price_of};
use holdfast_protocol::audit::AuditView;
use holdfast_protocol::calls::{Call, CancelAllocation, NewAllocation, Pour};
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::claim::Claim;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::peers::{ChallengeFilter, LATE_PEER, Peers, SharderApi};
use holdfast_protocol::repair::Repair;
use holdfast_protocol::view::AllocationView;
pub use http::{CallOut, HttpNetwork, is_loopback};
pub use inspection::{Inspection, VerifiedBlocks};
pub use local::{LocalFile, local_files};
pub use market::{Delivery, Offer, RequestUpload};
pub use random::random;
pub use recipient::Recipient;
pub use spot::{Chunk, SpotCheck};
pub use transfer::{Transfer, TransferProgress};

/// Peers, and a way to let time pass.
pub trait Network: Peers {
    /// Waits a little for the `attempt`-th time in a row, or returns false when that is too long.
    fn wait(&self, attempt: u32) -> Result<bool>;

    /// The same, and where blocks come only on demand it mines one.
    fn advance(&self, attempt: u32) -> Result<bool> {
        self.wait(attempt)
    }

    /// Whether a call has lately been kept waiting by a peer that it could give up.
    fn has_late_peers(&self) -> bool {
        false
    }

    /// Whether a wait keeps someone waiting, and does not only mine a block.
    fn is_in_real_time(&self) -> bool {
        false
    }
}

/// Asks again, a few times, when a request is dropped.
pub(crate) fn retry<T>(mut ask: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..5 {
        match ask() {
            Err(error) if error.kind() == ErrorKind::Unreachable => {}
            result => return result,
        }
    }
    ask()
}

/// The error that a failed transaction's output stands for.
pub fn failure(output: &str) -> Error {
    let (code, cause) = output.split_once(": ").unwrap_or(("transaction_failed", output));
    Error::new(ErrorKind::Invalid, code.to_owned(), cause)
}

/// One wallet's dealings with a network.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    peers: &'a dyn Peers,
    /// A node cannot wait, so it has none.
    network: Option<&'a dyn Network>,
    keys: &'a KeyPair,
    /// Only during a write.
    outlines: Option<&'a listing::Outlines>,
    /// Whether it waits for a slow holder even while k others answer.
    is_patient: bool,
}

impl<'a> Client<'a> {
    pub fn new(network: &'a dyn Network, keys: &'a KeyPair) -> Self {
        Self { peers: network, network: Some(network), keys, outlines: None, is_patient: false }
    }

    /// A node's client, which gives up wherever another would wait.
    pub fn of_node(peers: &'a dyn Peers, keys: &'a KeyPair) -> Self {
        Self { peers, network: None, keys, outlines: None, is_patient: false }
    }

    /// A stream that is the same for the same `purpose`, and that nobody without the key can predict.
    pub fn secret_draw(&self, purpose: &str) -> Draw {
        Draw::new(0, &self.keys.sign(format!("a secret draw for {purpose}").as_bytes()).to_string())
    }

    /// Asks a sharder.
    pub fn ask<T>(&self, question: impl Fn(&dyn SharderApi) -> Result<T>) -> Result<T> {
        retry(|| question(self.peers.sharder()?))
    }

    /// Does some work, and if the holders that answered in time were not enough, does it again and waits for all.
    fn or_patiently<T>(&self, work: impl Fn(Self) -> Result<T>) -> Result<T> {
        let has_left_out = || self.network.is_some_and(|network| network.has_late_peers());
        let lacked_holders =
            |error: &Error| matches!(error.code(), "too_few_shards" | "unreachable" | LATE_PEER);
        match work(*self) {
            Err(error) if lacked_holders(&error) && has_left_out() => {
                work(Self { is_patient: true, ..*self })
            }
            result => result,
        }
    }

    /// Lets time pass until `poll` gives a value.
    fn wait_for<T>(&self, what: &str, mut poll: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        /// About ten seconds.
        const ATTEMPTS_IN_SILENCE: u32 = 64;
        for attempt in 0.. {
            if let Some(value) = poll()? {
                return Ok(value);
            }
            if attempt == ATTEMPTS_IN_SILENCE && self.network.is_some_and(Network::is_in_real_time)
            {
                tracing::warn!(
                    "still waiting for {what}; /v1/nodes/health shows the nodes that are down"
                );
            }
            if !self.network.map_or(Ok(false), |network| network.wait(attempt))? {
                break;
            }
        }
        Err(Error::unreachable(format!("gave up waiting for {what}")))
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
            None => self.default_lock(&demand)?,
        };
        let made = self.send(&NewAllocation::new(demand, blobbers).intent().paying(lock))?;
        self.allocation(made.hash.into())
    }

    fn default_lock(&self, demand: &Demand) -> Result<Coin> {
        let prices = self.prices_for(demand)?;
        let costs = prices.into_iter().map(|price| price_of(demand.slot_size(), price));
        let full_price = Coin::sum(costs.collect::<Result<Vec<_>>>()?)?;
        Ok(full_price.scaled(2, 1)?.max(Coin::TOKEN))
    }

    /// The write prices of the blobbers that would get the slots.
    fn prices_for(&self, demand: &Demand) -> Result<Vec<Coin>> {
        let blobbers =
            self.ask(|chain| chain.blobbers_for(demand))?.into_iter().take(demand.slots() as usize);
        blobbers.map(|id| Ok(self.ask(|chain| chain.terms(id))?.write_price)).collect()
    }

    /// Every audit result, oldest first.
    pub fn audits(&self, allocation: Option<AllocationId>) -> Result<Vec<AuditView>> {
        all_pages(|known| self.ask(|chain| chain.audits(allocation, Page::past(known))))
    }

    /// Every claim, oldest first.
    pub fn claims(&self, allocation: Option<AllocationId>) -> Result<Vec<Claim>> {
        all_pages(|known| self.ask(|chain| chain.claims(allocation, Page::past(known))))
    }

    /// Every repair, oldest first.
    pub fn repairs(&self, allocation: Option<AllocationId>) -> Result<Vec<Repair>> {
        all_pages(|known| self.ask(|chain| chain.repairs(allocation, Page::past(known))))
    }

    pub fn allocation(&self, id: AllocationId) -> Result<AllocationView> {
        self.ask(|chain| chain.allocation(id))
    }

    /// All of this wallet's allocations, oldest first.
    pub fn allocations(&self) -> Result<Vec<AllocationView>> {
        all_pages(|known| self.ask(|chain| chain.allocations(self.keys.id(), Page::past(known))))
    }

    pub fn cancel(&self, allocation_id: AllocationId) -> Result<Confirmation> {
        self.allocation(allocation_id)?.allocation.check_owner(self.keys.id())?;
        self.send(&CancelAllocation { allocation_id }.intent())
    }

    /// Every challenge that matches, oldest first.
    pub fn challenges(&self, filter: ChallengeFilter) -> Result<Vec<ChallengeView>> {
        filter.each(|rest, page| self.ask(|chain| chain.challenges(rest, page))).collect()
    }
}
