//! A client that is killed between two of its requests.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use holdfast_base::{BlobberId, ClientId, Error, Result, ValidatorId};
use holdfast_devnet::Link;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;
use parking_lot::Mutex;

/// The network as such a client reaches it. It talks to its holders side by side, so each has a count of
/// its own, and the order of threads does not decide where it dies.
pub(super) struct DyingClient<'a> {
    link: Link<'a>,
    /// The requests that each blobber has yet to get.
    requests: Mutex<BTreeMap<BlobberId, u64>>,
    has_died: AtomicBool,
}

impl<'a> DyingClient<'a> {
    pub fn new(link: Link<'a>, requests: BTreeMap<BlobberId, u64>) -> Self {
        Self { link, requests: requests.into(), has_died: false.into() }
    }

    pub fn has_died(&self) -> bool {
        self.has_died.load(Ordering::Relaxed)
    }

    fn spend_request(&self, blobber: BlobberId) -> Result<()> {
        let mut requests = self.requests.lock();
        let left = requests.entry(blobber).or_default();
        if *left == 0 {
            self.has_died.store(true, Ordering::Relaxed);
            return Err(killed());
        }
        *left -= 1;
        Ok(())
    }

    fn check_alive(&self) -> Result<()> {
        if self.has_died() { Err(killed()) } else { Ok(()) }
    }
}

fn killed() -> Error {
    Error::unreachable("the client was killed")
}

impl Peers for DyingClient<'_> {
    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        self.spend_request(blobber.id).and_then(|()| self.link.blobber(blobber))
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        self.spend_request(blobber.id).and_then(|()| self.link.custody(blobber))
    }

    fn submit(&self, transaction: &Transaction) -> Result<()> {
        self.check_alive().and_then(|()| self.link.submit(transaction))
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        self.link.sharder()
    }

    fn validate(&self, at: &Endpoint<ValidatorId>, request: &ChallengeRequest) -> Result<Ticket> {
        self.link.validate(at, request)
    }

    fn order(&self, at: &Endpoint<ClientId>, caller: &Caller, file: &Layout) -> Result<Vec<Order>> {
        self.check_alive().and_then(|()| self.link.order(at, caller, file))
    }
}

impl holdfast_client::Network for DyingClient<'_> {
    fn wait(&self, attempt: u32) -> Result<bool> {
        self.check_alive().and_then(|()| self.link.wait(attempt))
    }
}
