//! Clients that post requests and supply them, honestly or not. None of them waits for a block, so
//! any number of requests can be open at once.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::Cursor;
use std::rc::Rc;

use holdfast_base::{
    AllocationId, Coin, Draw, Error, ErrorKind, Hash, KeyPair, Result, Round, ensure, limits,
};
use holdfast_client::{Change, Client, Delivery, Offer, RequestUpload};
use holdfast_devnet::Link;
use holdfast_protocol::RemotePath;
use holdfast_protocol::market::{Bid, Request, RequestState};
use holdfast_protocol::peers::Peers;
use holdfast_protocol::transaction::Intent;
use holdfast_protocol::view::AllocationView;

use super::bidders::Coalition;
use super::withholding::WithholdingPeers;
use crate::plan::{RequestPlan, Strategy};
use crate::workload::{TrackedAllocation, is_bug};

pub(super) fn path() -> Result<RemotePath> {
    "/file".parse()
}

pub(super) struct Owner<'a> {
    link: &'a Link<'a>,
    keys: KeyPair,
    nonce: Cell<u64>,
}

impl<'a> Owner<'a> {
    pub fn new(link: &'a Link<'a>, keys: KeyPair) -> Self {
        Self { link, keys, nonce: Cell::new(0) }
    }

    pub fn client(&self) -> Client<'_> {
        Client::new(self.link, &self.keys)
    }

    pub fn balance(&self) -> Result<Coin> {
        Ok(self.link.sharder()?.account(self.keys.id())?.balance)
    }

    /// Gives `None` while as many of its transactions wait for a block as miners allow.
    fn submit(&self, intent: Intent) -> Result<Option<Hash>> {
        let chain = self.link.sharder()?;
        let confirmed = chain.account(self.keys.id())?.nonce;
        let nonce = self.nonce.get().max(confirmed) + 1;
        if nonce >= confirmed + limits::NONCE_GAP {
            return Ok(None);
        }
        let fee = chain.settings()?.min_fee;
        let now = chain.head()?.creation_date;
        let transaction = intent.sign(&self.keys, nonce, fee, now);
        self.link.submit(&transaction)?;
        self.nonce.set(nonce);
        Ok(Some(transaction.hash))
    }

    fn is_confirmed(&self, hash: Hash) -> Result<bool> {
        let Some(found) = self.link.sharder()?.confirmation(hash)? else { return Ok(false) };
        ensure!(found.txn.succeeded(), "request_refused", "{}", found.txn.transaction_output);
        Ok(true)
    }

    fn read(&self, id: AllocationId, refused_by: Option<&Coalition>) -> Result<Vec<u8>> {
        let peers = WithholdingPeers {
            link: *self.link,
            withheld_by: refused_by.map(|coalition| &coalition.members),
        };
        Client::of_node(&peers, &self.keys).read(id, &path()?)
    }
}

/// A shard that an owner sent.
pub(super) struct Download {
    pub round: Round,
    pub bid: Bid,
}

/// One request, from before it is made until it has started or expired.
pub(super) struct TrackedRequest<'a> {
    pub plan: RequestPlan,
    pub id: Option<AllocationId>,
    pub is_over: bool,
    pub downloads: Vec<Download>,
    /// Bids that got what they lacked, which in a renewal may be nothing.
    pub served: u64,
    owner: &'a Owner<'a>,
    coalition: &'a Coalition,
    /// The attack that is aimed at it, or that it is part of.
    strategy: Option<Strategy>,
    seed: u64,
    unconfirmed: Option<Hash>,
    request_upload: Option<RequestUpload<'a, 'a>>,
    seen: BTreeMap<u64, u64>,
    waiting: Vec<Bid>,
    /// Whether the coalition refuses the reads that a renewal is supplied from.
    reads_refused: Rc<Cell<bool>>,
}

impl<'a> TrackedRequest<'a> {
    pub fn new(
        plan: RequestPlan,
        owner: &'a Owner<'a>,
        coalition: &'a Coalition,
        strategy: Option<Strategy>,
        seed: u64,
    ) -> Self {
        Self {
            plan,
            id: None,
            is_over: false,
            downloads: Vec::new(),
            served: 0,
            owner,
            coalition,
            strategy,
            seed,
            unconfirmed: None,
            request_upload: None,
            seen: BTreeMap::new(),
            waiting: Vec::new(),
            reads_refused: Rc::default(),
        }
    }

    fn bytes(&self) -> Vec<u8> {
        Draw::new(self.seed, "file").bytes(self.plan.file_size as usize)
    }

    /// Does this block's work. Returns the renewal that follows, if it has just started.
    pub fn step(&mut self) -> Result<Option<Self>> {
        let client = self.owner.client();
        if let Some(hash) = self.unconfirmed
            && !self.owner.is_confirmed(hash)?
        {
            return Ok(None);
        }
        self.unconfirmed = None;
        let Some(id) = self.id else {
            self.request()?;
            return Ok(None);
        };
        let view = client.allocation(id)?;
        if !view.is_unstarted() {
            self.is_over = true;
            self.request_upload = None;
            let renews = self.plan.renew && !view.allocation.finalized;
            return Ok(renews.then(|| self.renewal_of(id)));
        }
        if view.openings.is_empty() {
            self.post(view)?;
        } else {
            self.supply(&view)?;
        }
        Ok(None)
    }

    fn renewal_of(&self, id: AllocationId) -> Self {
        let offer = Offer { renews: Some(id), ..self.plan.offer };
        let plan = RequestPlan { at: Some(0), renew: false, offer, ..self.plan };
        Self::new(plan, self.owner, self.coalition, self.strategy, self.seed)
    }

    fn request(&mut self) -> Result<()> {
        let mut offer = self.plan.offer;
        if self.strategy == Some(Strategy::SpammyClient) {
            offer.price = Some(Coin::ZERO);
        }
        let intent = self.owner.client().draft_request(self.plan.demand, offer)?;
        self.unconfirmed = self.owner.submit(intent)?;
        self.id = self.unconfirmed.map(Into::into);
        self.coalition.targets.borrow_mut().extend(self.id.filter(|_| self.plan.target));
        Ok(())
    }

    fn post(&mut self, view: AllocationView) -> Result<()> {
        let owner = self.owner;
        let coalition = self.coalition;
        let reads_refused = self.reads_refused.clone();
        let earlier = self.plan.offer.renews;
        let bytes = self.bytes();
        // An owner that renews has no copy of its own.
        let read = move || match earlier {
            Some(earlier) => owner.read(earlier, reads_refused.get().then_some(coalition)),
            None => Ok(bytes.clone()),
        };
        let file = Change::File(path()?, Box::new(move || Ok(Box::new(Cursor::new(read()?)))));
        match RequestUpload::prepare(owner.client(), view, vec![file], &()) {
            Ok(request_upload) => {
                self.unconfirmed = owner.submit(request_upload.draft_post())?;
                self.request_upload = Some(request_upload);
                Ok(())
            }
            // What it renews has failed since, so the request waits for content until it expires.
            Err(error) if earlier.is_some() && !is_bug(&error) => Ok(()),
            Err(error) => Err(error),
        }
    }

    fn supply(&mut self, view: &AllocationView) -> Result<()> {
        let client = self.owner.client();
        if self.strategy == Some(Strategy::StickyProvider)
            && let Some(renewed) = self.plan.offer.renews
        {
            let held_before = self.coalition.slots_held(&client.allocation(renewed)?);
            self.reads_refused.set(self.coalition.slots_held(view) < held_before);
        }
        self.collect_bids(view)?;
        let round = client.ask(|chain| chain.head())?.round;
        for Delivery { bid, bytes, status } in self.serve(round)? {
            self.served += u64::from(status.is_ok());
            if bytes > 0 {
                self.downloads.push(Download { round, bid: bid.clone() });
            }
            match status {
                Err(error) if is_bug(&error) => return Err(error),
                Err(error) if error.kind() == ErrorKind::Unreachable => self.waiting.push(bid),
                _ => {}
            }
        }
        Ok(())
    }

    /// Adds new bids to those that wait, and drops those that the owner will not or cannot serve.
    fn collect_bids(&mut self, view: &AllocationView) -> Result<()> {
        self.waiting.extend(self.owner.client().new_bids(view, &mut self.seen)?);
        let withholds = self.strategy == Some(Strategy::WithholdingClient);
        let shuns = self.strategy == Some(Strategy::ControllingClient);
        self.waiting.retain(|bid| {
            let bidder = bid.blobber.id;
            let is_refused = withholds || (shuns && self.coalition.members.contains(&bidder));
            !is_refused && view.opening(bid.slot).is_some_and(|open| open.honours(bidder))
        });
        Ok(())
    }

    fn serve(&mut self, round: Round) -> Result<Vec<Delivery>> {
        let bids = std::mem::take(&mut self.waiting);
        let Some(request_upload) = &mut self.request_upload else { return Ok(Vec::new()) };
        match request_upload.serve(bids.clone(), round) {
            Err(error) if !is_bug(&error) => {}
            served => return served,
        }
        // The file cannot be read, but a bidder that has its shard needs only the tree.
        let alone = |bid: Bid| match request_upload.serve(vec![bid.clone()], round) {
            Ok(served) => served,
            Err(error) => {
                vec![Delivery { bid, bytes: 0, status: Err(Error::unreachable(error.to_string())) }]
            }
        };
        Ok(bids.into_iter().flat_map(alone).collect())
    }

    /// What it holds, if it has started.
    pub fn stored(&self) -> Result<Option<TrackedAllocation>> {
        let Some(id) = self.id.filter(|_| self.is_over) else { return Ok(None) };
        let request = self.owner.client().allocation(id)?.request;
        let content = (self.seed, self.plan.file_size);
        let tracked = TrackedAllocation::with_file(id, self.plan.demand, path()?, content);
        Ok(request.and_then(|request| request.started).map(|_| tracked))
    }

    /// Why the owner will never download the file of a request that has started, if that is so.
    pub fn loss(&self, request: &Request) -> Result<Option<&'static str>> {
        let id = request.allocation_id;
        if request.state == RequestState::Failed {
            return Ok(Some("its request failed"));
        }
        let censors = self.strategy == Some(Strategy::CensoringProvider);
        let is_withheld =
            !self.is_readable(id, censors)? && censors && self.is_readable(id, false)?;
        Ok(is_withheld.then_some("the attacker withholds its shards"))
    }

    fn is_readable(&self, id: AllocationId, censors: bool) -> Result<bool> {
        match self.owner.read(id, censors.then_some(self.coalition)) {
            Ok(bytes) => {
                ensure!(bytes == self.bytes(), "invariant_broken", "{id} reads as other bytes");
                Ok(true)
            }
            Err(error) if is_bug(&error) => Err(error),
            Err(_) => Ok(false),
        }
    }
}
