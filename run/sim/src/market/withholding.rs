//! Holders that keep data from its owner, and go on proving that they have it.

use std::collections::BTreeSet;

use holdfast_base::{BlobberId, ClientId, Error, Result, ValidatorId};
use holdfast_devnet::Link;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;

/// The network as a reader finds it while these blobbers refuse it.
pub(super) struct WithholdingPeers<'a> {
    pub link: Link<'a>,
    pub withheld_by: Option<&'a BTreeSet<BlobberId>>,
}

impl Peers for WithholdingPeers<'_> {
    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        if self.withheld_by.is_some_and(|holders| holders.contains(&blobber.id)) {
            return Err(Error::unreachable(format!("{} withholds its shard", blobber.url)));
        }
        self.link.blobber(blobber)
    }

    fn submit(&self, transaction: &Transaction) -> Result<()> {
        self.link.submit(transaction)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        self.link.sharder()
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        self.link.custody(blobber)
    }

    fn validate(&self, at: &Endpoint<ValidatorId>, request: &ChallengeRequest) -> Result<Ticket> {
        self.link.validate(at, request)
    }

    fn order(&self, at: &Endpoint<ClientId>, caller: &Caller, file: &Layout) -> Result<Vec<Order>> {
        self.link.order(at, caller, file)
    }
}
