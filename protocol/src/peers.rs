//! How nodes and clients reach each other. A driver implements [`Peers`] with direct calls or HTTP,
//! and any call may answer "unreachable", which also means "not yet".

use crate::allocation::{AllocationView, Demand};
use crate::block::Header;
use crate::challenge::{ChallengeRequest, ChallengeView, Ticket};
use crate::files::{
    BlockQuery, Blocks, Caller, Commit, Edit, LatestMarkers, ListQuery, Listing, Piece,
};
use crate::marker::ReadMarker;
use crate::provider::{Endpoint, Terms};
use crate::settings::ChainSettings;
use crate::transaction::{Account, Confirmation, Transaction};
use crate::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Hash, Now, Result, Round, ValidatorId,
    limits,
};

pub trait Peers: Sync {
    /// Hands a transaction to the miners.
    fn submit(&self, transaction: &Transaction) -> Result<()>;
    /// A sharder that is up, for one request.
    fn sharder(&self) -> Result<&dyn SharderApi>;
    /// A blobber, for one request.
    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>>;
    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket>;
}

/// All that a node is given of the world while it works.
#[derive(Clone, Copy)]
pub struct Env<'a> {
    pub now: Now,
    pub peers: &'a dyn Peers,
}

/// A page of a list.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub offset: usize,
    pub limit: usize,
    pub newest_first: bool,
}

impl Page {
    pub const FULL: Self = Self { offset: 0, limit: limits::PAGE, newest_first: false };
}

/// Which challenges to list: those made after the round `after` and up to `through`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ChallengeFilter {
    pub allocation: Option<AllocationId>,
    pub blobber: Option<BlobberId>,
    pub after: Round,
    pub through: Option<Round>,
}

pub trait SharderApi {
    fn head(&self) -> Result<Header>;
    fn settings(&self) -> Result<ChainSettings>;
    fn account(&self, client: ClientId) -> Result<Account>;
    fn read_pool(&self, client: ClientId) -> Result<Coin>;
    fn terms(&self, blobber: BlobberId) -> Result<Terms>;
    /// `None` while the transaction is in no block.
    fn confirmation(&self, transaction: Hash) -> Result<Option<Confirmation>>;
    fn allocation(&self, id: AllocationId) -> Result<AllocationView>;
    fn allocations(&self, owner: ClientId, page: Page) -> Result<Vec<AllocationView>>;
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
