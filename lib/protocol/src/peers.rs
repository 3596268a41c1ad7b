//! How nodes and clients reach each other. A driver implements [`Peers`] with direct calls or HTTP,
//! and any call may answer "unreachable", which also means "not yet".

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, FileDigest, Hash, Now, Page, Result,
    Round, ValidatorId,
};

use crate::allocation::Demand;
use crate::audit::{AuditView, Ring};
use crate::block::Header;
use crate::challenge::{ChallengeRequest, ChallengeView, Ticket};
use crate::claim::Claim;
use crate::confirmation::Confirmation;
use crate::custody::Custody;
use crate::files::{
    BlockQuery, Blocks, Caller, Commit, Edit, LatestMarkers, ListQuery, Listing, Piece,
};
use crate::marker::{ReadMarker, WriteMarker};
use crate::market::{Bid, Opening};
use crate::piece::{Layout, Order};
use crate::provider::{Endpoint, Provider, Terms};
use crate::repair::Repair;
use crate::settings::ChainSettings;
use crate::shard::SignedShard;
use crate::transaction::{Account, Transaction};
use crate::view::AllocationView;

/// Providers of which any `needed` are enough. The default has too few, so each call is waited for.
#[derive(Clone, Debug)]
pub struct Quorum {
    pub urls: Vec<String>,
    pub needed: usize,
}

impl Default for Quorum {
    fn default() -> Self {
        Self { urls: Vec::new(), needed: 1 }
    }
}

/// The code of the error for a peer that may yet answer, and was not waited for.
pub const LATE_PEER: &str = "late_peer";

/// Over HTTP, a call gives up on a provider that seems frozen. A call that names a [`Quorum`] does so only
/// while enough of the others answer.
pub trait Peers: Sync {
    /// Hands a transaction to the miners.
    fn submit(&self, transaction: &Transaction) -> Result<()>;
    /// A sharder that is up, for one request.
    fn sharder(&self) -> Result<&dyn SharderApi>;
    /// A blobber, for one request.
    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>>;
    /// The same blobber, for checks and deliveries.
    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>>;

    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket>;

    fn blobber_among(
        &self,
        blobber: &Endpoint<BlobberId>,
        _: &Quorum,
    ) -> Result<Box<dyn BlobberApi + '_>> {
        self.blobber(blobber)
    }

    fn custody_among(
        &self,
        blobber: &Endpoint<BlobberId>,
        _: &Quorum,
    ) -> Result<Box<dyn Custody + '_>> {
        self.custody(blobber)
    }

    fn validate_among(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
        _: &Quorum,
    ) -> Result<Ticket> {
        self.validate(validator, request)
    }

    /// An auditor's order for each segment of a file that the caller is to upload.
    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>>;

    /// The same for each of several files.
    fn order_each(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layouts: &[Layout],
    ) -> Result<Vec<Vec<Order>>> {
        layouts.iter().map(|layout| self.order(auditor, caller, layout)).collect()
    }
}

/// All that a node is given of the world while it works.
#[derive(Clone, Copy)]
pub struct Env<'a> {
    pub now: Now,
    pub peers: &'a dyn Peers,
}

/// Which challenges to list: those made after the round `after` and up to `through`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChallengeFilter {
    pub allocation: Option<AllocationId>,
    pub blobber: Option<BlobberId>,
    pub after: Round,
    pub through: Option<Round>,
}

impl ChallengeFilter {
    /// Every challenge that matches, oldest first, from the pages that `ask` gives. A page may end within a
    /// round, so the next begins at that round and skips what it has had of it.
    pub fn each(
        mut self,
        mut ask: impl FnMut(Self, Page) -> Result<Vec<ChallengeView>>,
    ) -> impl Iterator<Item = Result<ChallengeView>> {
        let mut offset = Some(0);
        let pages = std::iter::from_fn(move || {
            let skipped = offset.take()?;
            let page = match ask(self, Page { offset: skipped, ..Page::FULL }) {
                Ok(page) => page,
                Err(error) => return Some(vec![Err(error)]),
            };
            let round = |view: &ChallengeView| view.challenge.round_created_at;
            if let Some(last) = page.get(Page::FULL.limit - 1).map(round) {
                let before = Round(last.0.saturating_sub(1));
                let had = page.iter().filter(|view| round(view) == last).count();
                offset = Some(had + if before == self.after { skipped } else { 0 });
                self.after = before;
            }
            Some(page.into_iter().map(Ok).collect())
        });
        pages.flatten()
    }
}

pub trait SharderApi {
    fn head(&self) -> Result<Header>;
    /// The round from which it has every block. It is 0 unless it prunes, or began from a checkpoint.
    fn first_round(&self) -> Result<Round> {
        Ok(Round(0))
    }
    fn settings(&self) -> Result<ChainSettings>;
    fn account(&self, client: ClientId) -> Result<Account>;
    fn read_pool(&self, client: ClientId) -> Result<Coin>;
    fn terms(&self, blobber: BlobberId) -> Result<Terms>;
    /// `None` while the transaction is in no block.
    fn confirmation(&self, transaction: Hash) -> Result<Option<Confirmation>>;
    fn allocation(&self, id: AllocationId) -> Result<AllocationView>;
    fn allocations(&self, owner: ClientId, page: Page) -> Result<Vec<AllocationView>>;
    /// The markers that were redeemed for an allocation, of all its slots.
    fn write_markers(&self, allocation: AllocationId, page: Page) -> Result<Vec<WriteMarker>>;
    /// Blobbers that can take a slot, best first, and at least as many as are needed.
    fn blobbers_for(&self, demand: &Demand) -> Result<Vec<BlobberId>>;
    fn challenge(&self, id: ChallengeId) -> Result<ChallengeView>;
    fn challenges(&self, filter: ChallengeFilter, page: Page) -> Result<Vec<ChallengeView>>;
    /// A blobber's open challenges made after the round `after`, oldest first.
    fn open_challenges(
        &self,
        blobber: BlobberId,
        after: Round,
        page: Page,
    ) -> Result<Vec<ChallengeView>>;
    fn claims(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<Claim>>;
    /// A page of a blobber's open claims after the one with this number, oldest first.
    fn open_claims(&self, blobber: BlobberId, after: u64) -> Result<Vec<Claim>>;

    fn blobber(&self, id: BlobberId) -> Result<Provider>;
    fn ring(&self) -> Result<Ring>;
    /// A page of the allocations that are not closed, in order of id.
    fn containers(&self, after: Option<AllocationId>) -> Result<Vec<AllocationId>>;
    /// Allocations with a slot that is vacant, behind the others, or under suspicion.
    fn troubled(&self) -> Result<Vec<AllocationId>>;
    /// A page of the blobbers that await admission.
    fn applicants(&self, after: Option<BlobberId>) -> Result<Vec<Endpoint<BlobberId>>>;
    fn audits(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<AuditView>>;
    fn repairs(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<Repair>>;
    /// A page of the slots on offer, in order of allocation and slot.
    fn openings(&self, after: Option<(AllocationId, u64)>) -> Result<Vec<Opening>>;
    /// A page of the bids for the slot that opened in that round, from the bid numbered `first`.
    fn bids(
        &self,
        allocation: AllocationId,
        slot: u64,
        opened: Round,
        first: u64,
    ) -> Result<Vec<Bid>>;
    /// A page of what the owner has signed for one slot's shards of the file with this digest.
    fn signed_shards(
        &self,
        allocation: AllocationId,
        slot: u64,
        digest: FileDigest,
    ) -> Result<Vec<SignedShard>>;
}

/// Changes gather in a connection, which the client names, and take effect when it is committed.
pub trait BlobberApi {
    fn latest_markers(&self, caller: &Caller) -> Result<LatestMarkers>;
    fn list(&self, caller: &Caller, query: &ListQuery) -> Result<Listing>;
    fn download(&self, caller: &Caller, query: &BlockQuery) -> Result<Blocks>;
    fn upload(&self, caller: &Caller, connection: &str, piece: Piece) -> Result<()>;
    fn edit(&self, caller: &Caller, connection: &str, edit: Edit) -> Result<()>;
    /// Takes the allocation's write lock, or returns false while another connection has it.
    fn lock(&self, caller: &Caller, connection: &str) -> Result<bool>;
    fn unlock(&self, caller: &Caller, connection: &str) -> Result<()>;
    fn commit(&self, caller: &Caller, connection: &str, commit: Commit) -> Result<()>;
    /// Forgets a connection that will not be committed.
    fn abandon(&self, caller: &Caller, connection: &str) -> Result<()>;
    /// The caller's last read marker.
    fn latest_read_marker(&self, caller: &Caller) -> Result<Option<ReadMarker>>;
    fn pay_for_reads(&self, marker: &ReadMarker) -> Result<()>;
}
