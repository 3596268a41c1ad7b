//! The owner's side of the slot market: posting a request, and supplying those that ask for it.

mod request_upload;

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Coin, Error, ErrorKind, Rate, Result, Round, all_pages, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::{Demand, PriceRange, price_of};
use holdfast_protocol::calls::Call;
use holdfast_protocol::market::{Bid, Mechanism, NewRequest};
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::tree::Kind;
use holdfast_protocol::view::AllocationView;
pub use request_upload::{Delivery, RequestUpload};

use crate::replica_set::ReplicaSet;
use crate::{Change, Client, Transfer, TransferProgress};

/// What is `None` is the network's default.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offer {
    pub mechanism: Mechanism,
    /// Tokens per GiB and time unit. By default, enough for the least loaded blobbers to take it.
    pub price: Option<Coin>,
    pub dispersal: Option<Rate>,
    pub collateral: Option<Coin>,
    pub lock: Option<Coin>,
    pub renews: Option<AllocationId>,
}

impl Client<'_> {
    /// Posts a request. Its slots open with its first write.
    pub fn request(&self, demand: Demand, offer: Offer) -> Result<AllocationView> {
        let posted = self.send(&self.draft_request(demand, offer)?)?;
        self.allocation(posted.hash.into())
    }

    /// The transaction that posts a request. Its hash is the allocation's id.
    pub fn draft_request(&self, demand: Demand, offer: Offer) -> Result<Intent> {
        let Offer { mechanism, dispersal, collateral, renews, .. } = offer;
        let price = match offer.price {
            Some(price) => price,
            None => self.prices_for(&demand)?.into_iter().max().unwrap_or_default(),
        };
        let settings = self.ask(|chain| chain.settings())?;
        let slots = u128::from(demand.slots());
        let each = price_of(demand.slot_size(), price)?.plus(settings.highest_reward(mechanism))?;
        let usual = each.scaled(2 * slots, 1)?.max(Coin::TOKEN).plus(settings.pay2play)?;
        let demand =
            Demand { write_price_range: PriceRange { min: Coin::ZERO, max: price }, ..demand };
        let request = NewRequest { demand, mechanism, dispersal, collateral, renews };
        Ok(request.intent().paying(offer.lock.unwrap_or(usual)))
    }

    /// The bids for a request's open slots that `seen` does not count yet.
    pub fn new_bids(
        &self,
        view: &AllocationView,
        seen: &mut BTreeMap<u64, u64>,
    ) -> Result<Vec<Bid>> {
        let mut bids = Vec::new();
        for opening in &view.openings {
            let first = seen.entry(opening.slot).or_default();
            if *first < opening.bids {
                let page = |known: &[Bid]| {
                    self.ask(|chain| {
                        chain.bids(
                            opening.allocation_id,
                            opening.slot,
                            opening.opened,
                            *first + known.len() as u64,
                        )
                    })
                };
                let found = all_pages(page)?;
                *first += found.len() as u64;
                bids.extend(found);
            }
        }
        Ok(bids)
    }

    /// Writes the first content of a request, and returns once the request has started.
    pub(crate) fn supply(
        &self,
        view: AllocationView,
        changes: Vec<Change<'_>>,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let id = view.allocation.id;
        let mut request_upload = RequestUpload::prepare(*self, view, changes, progress)?;
        request_upload.post()?;
        let mut seen = BTreeMap::new();
        let mut waiting = Vec::new();
        let mut last_round = Round(0);
        let mut attempt = 0;
        loop {
            let view = self.allocation(id)?;
            let head = self.ask(|chain| chain.head())?;
            view.check_active(head.creation_date).map_err(|error| expired(&view, &error))?;
            if !view.is_unstarted() {
                if let Err(error) = request_upload.group(view) {
                    progress.warn(&format!("written without storage groups: {error}"));
                }
                return Ok(request_upload.transfer);
            }
            waiting.extend(self.new_bids(&view, &mut seen)?);
            waiting.retain(|bid: &Bid| {
                view.opening(bid.slot).is_some_and(|opening| opening.honours(bid.blobber.id))
            });
            waiting = bids_to_retry(request_upload.serve(waiting, head.round)?);

            attempt = if head.round == last_round { attempt + 1 } else { 0 };
            last_round = head.round;
            let goes_on = self.network.map_or(Ok(false), |network| network.advance(attempt))?;
            ensure!(
                goes_on,
                "chain_halted",
                "no block came while request {id} was open; upload the same files again to go on"
            );
        }
    }

    /// Posts an allocation's files as a new request. A holder that wins its old slot copies its own
    /// shards, and downloads nothing.
    pub fn renew(
        &self,
        id: AllocationId,
        offer: Offer,
        progress: &dyn TransferProgress,
    ) -> Result<AllocationView> {
        let mut replica_set = ReplicaSet::fetch(*self, id)?;
        let found = replica_set.walk(&RemotePath::root())?;
        let mut changes = Vec::new();
        progress.start(found[0].1.size);
        for (path, info) in found.into_iter().skip(1) {
            if info.kind == Kind::Folder {
                changes.push(Change::Folder(path));
                continue;
            }
            let reader = replica_set.open(&path, &info)?;
            changes.push(Change::File(path, Box::new(move || Ok(Box::new(reader.reopen())))));
        }
        let view = self.request(
            replica_set.view.allocation.demand().at_any_write_price(),
            Offer { renews: Some(id), ..offer },
        )?;
        let id = view.allocation.id;
        self.supply(view, changes, progress)?;
        self.allocation(id)
    }
}

/// The error for a request that closed before it started.
fn expired(view: &AllocationView, cause: &Error) -> Error {
    let open = view.slots.iter().filter(|slot| slot.vacant).count();
    let all = view.slots.len();
    let way_out = "offer a higher --price, or ask for fewer shards";
    Error::invalid(
        "request_expired",
        format!("{cause}: {open} of {all} found no holder; {way_out}"),
    )
}

/// A bidder that did not answer, or that must wait its turn, is tried again.
fn bids_to_retry(deliveries: Vec<Delivery>) -> Vec<Bid> {
    let is_pending = |delivery: &Delivery| {
        delivery.status.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unreachable)
    };
    deliveries.into_iter().filter(is_pending).map(|delivery| delivery.bid).collect()
}
