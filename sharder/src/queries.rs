//! What other nodes and the routes ask of the tables.

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, FileDigest, Hash, Page, PublicKey,
    Result, Round,
};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::audit::{AuditView, Ring};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::claim::Claim;
use holdfast_protocol::confirmation::{BlockTrees, Confirmation};
use holdfast_protocol::event::Event;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::market::{Bid, Opening};
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::provider::{Endpoint, Provider, Role, Terms};
use holdfast_protocol::repair::Repair;
use holdfast_protocol::reputation::Standing;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::transaction::Account;
use holdfast_protocol::view::{AllocationView, ChallengeCounts};
use holdfast_store::{Key, Order, Scan, Table};

use crate::Sharder;
use crate::paging::{self, page_after};
use crate::tables::*;

/// The rows of an index by round that lie within a filter's rounds.
fn rounds<K: Key>(
    table: &Table<K, ChallengeId>,
    leading: &(impl Key + Copy),
    filter: &ChallengeFilter,
) -> Scan {
    let scan = table.from(leading, &filter.after.next());
    match filter.through {
        Some(last) => Scan { end: table.key(&(*leading, last.next())), ..scan },
        None => scan,
    }
}

impl Sharder {
    pub fn block(&self, round: Round) -> Result<Block> {
        BLOCKS.get(&self.space, round)?.map_or_else(|| Err(self.lacks_round(round)?), Ok)
    }

    /// A block's events, as its contracts emitted them.
    pub fn events_of(&self, round: Round) -> Result<Vec<Event>> {
        let lacks = || Error::internal(format!("the store lacks the events of round {round}"));
        let (events, _) = BLOCK_EVENTS.get(&self.space, round)?.ok_or_else(lacks)?;
        Ok(events)
    }

    /// The round in which a marker of the allocation was last redeemed, or 0.
    pub fn last_write(&self, id: AllocationId) -> Result<Round> {
        let last = WRITES.first(&self.space, WRITES.under(&id).order(Order::Descending))?;
        Ok(last.map_or(Round(0), |((_, round, _), _)| round))
    }

    /// The claim on pay that is answered under this id.
    pub fn claim_of(&self, id: ChallengeId) -> Result<Option<Claim>> {
        let number = CLAIM_NUMBERS.get(&self.space, &id)?;
        Ok(number.map(|number| CLAIMS.expect(&self.space, &number)).transpose()?)
    }

    /// Oldest first.
    pub fn all_open_challenges(&self) -> Result<Vec<ChallengeView>> {
        let _reading = self.indexing.read_recursive();
        let mut open = OPEN.rows(&self.space, OPEN.all())?;
        open.sort_by_key(|((_, round), _)| *round);
        open.into_iter().map(|(_, id)| self.challenge(id)).collect()
    }

    pub fn all_claims(&self) -> Result<Vec<Claim>> {
        Ok(CLAIMS.values(&self.space, CLAIMS.all())?)
    }

    pub fn provider(&self, role: Option<Role>, id: ClientId) -> Result<Provider> {
        let provider = PROVIDERS
            .get(&self.space, &id)?
            .filter(|found| role.is_none_or(|role| found.role == role));
        let what = role.map_or("provider", Role::name);
        provider.ok_or_else(|| Error::not_found(format!("no {what} has the id {id}")))
    }

    /// The counts for an allocation, or else a blobber, or else the whole chain.
    pub fn challenge_counts(
        &self,
        allocation: Option<AllocationId>,
        blobber: Option<BlobberId>,
    ) -> Result<ChallengeCounts> {
        Ok(match (allocation, blobber) {
            (Some(id), _) => ALLOCATION_COUNTS.get_or_default(&self.space, &id)?,
            (None, Some(id)) => BLOBBER_COUNTS.get_or_default(&self.space, &id)?,
            (None, None) => TOTAL_COUNTS.get_or_default(&self.space, &())?,
        })
    }

    /// How many of those were aimed, and not drawn.
    pub fn aimed_challenges(
        &self,
        allocation: Option<AllocationId>,
        blobber: Option<BlobberId>,
    ) -> Result<u64> {
        let key = (allocation.unwrap_or_default(), blobber.unwrap_or_default());
        Ok(AIMED.get_or_default(&self.space, &key)?)
    }

    /// The key of an account that has signed a transaction.
    pub fn public_key(&self, account: ClientId) -> Result<Option<PublicKey>> {
        Ok(KEYS.get(&self.space, &account)?)
    }

    /// Shows providers to `visit` in the order of an index, until it returns false.
    pub(crate) fn visit_providers(
        &self,
        index: &Table<(u64, u64), ClientId>,
        mut scan: Scan,
        mut visit: impl FnMut(Provider) -> bool,
    ) -> Result<()> {
        loop {
            let rows = index.rows(&self.space, scan.clone().limit(64))?;
            let Some(((first, last), _)) = rows.last() else { return Ok(()) };
            scan.start = index.key(&(*first, last.saturating_add(1)));
            for (_, id) in rows {
                if !visit(self.provider(None, id)?) {
                    return Ok(());
                }
            }
        }
    }

    fn claim_page(&self, index: Scan, page: Page) -> Result<Vec<Claim>> {
        let _reading = self.indexing.read_recursive();
        let numbers = paging::page(&CLAIMS_OF, &self.space, index, page)?;
        numbers.into_iter().map(|number| Ok(CLAIMS.expect(&self.space, &number)?)).collect()
    }

    fn challenge_page(&self, scan: Scan, page: Page) -> Result<Vec<ChallengeView>> {
        let _reading = self.indexing.read_recursive();
        let ids = paging::page(&BY_ROUND, &self.space, scan, page)?;
        ids.into_iter().map(|id| self.challenge(id)).collect()
    }
}

impl SharderApi for Sharder {
    fn head(&self) -> Result<Header> {
        Ok(HEAD.expect(&self.space, &())?)
    }

    fn first_round(&self) -> Result<Round> {
        Ok(FIRST_ROUND.get_or_default(&self.space, &())?)
    }

    fn settings(&self) -> Result<ChainSettings> {
        let (_, settings) = HOT_SETTINGS.expect(&self.space)?;
        Ok(settings)
    }

    fn account(&self, client: ClientId) -> Result<Account> {
        Ok(ACCOUNTS.get_or_default(&self.space, &client)?)
    }

    fn read_pool(&self, client: ClientId) -> Result<Coin> {
        Ok(READ_POOLS.get_or_default(&self.space, &client)?)
    }

    fn terms(&self, blobber: BlobberId) -> Result<Terms> {
        Ok(self.provider(Some(Role::Blobber), blobber.into())?.storage.terms)
    }

    fn confirmation(&self, transaction: Hash) -> Result<Option<Confirmation>> {
        let _reading = self.indexing.read_recursive();
        let Some((round, index)) = POSITIONS.get(&self.space, &transaction)? else {
            return self.kept_creation(transaction);
        };
        let encoded = BLOCKS.encoded(&self.space, round)?.unwrap_or_default();
        let mut last = self.last_confirmed.lock();
        if let Some((_, trees)) = last.as_ref().filter(|(known, _)| *known == encoded) {
            return Ok(trees.confirm(index as usize));
        }
        let trees = BlockTrees::new(holdfast_store::decode(&encoded)?);
        Ok(last.insert((encoded, trees)).1.confirm(index as usize))
    }

    fn allocation(&self, id: AllocationId) -> Result<AllocationView> {
        self.allocation_view(id)
    }

    fn allocations(&self, owner: ClientId, page: Page) -> Result<Vec<AllocationView>> {
        let ids = paging::page(&BY_OWNER, &self.space, BY_OWNER.under(&owner), page)?;
        ids.into_iter().map(|id| self.allocation(id)).collect()
    }

    fn write_markers(&self, allocation: AllocationId, page: Page) -> Result<Vec<WriteMarker>> {
        self.check_has_records(allocation)?;
        paging::page(&WRITES, &self.space, WRITES.under(&allocation), page)
    }

    /// The least loaded come first, with as many again to spare in case some fill up meanwhile.
    /// Those of low standing come after all others.
    fn blobbers_for(&self, demand: &Demand) -> Result<Vec<BlobberId>> {
        let _reading = self.indexing.read_recursive();
        demand.check(&self.settings()?)?;
        let now = self.head()?.live_time;
        let needed = demand.slots() as usize;
        let mut found = Vec::new();
        let mut low = Vec::<BlobberId>::new();
        let mut obstacle = None;
        self.visit_providers(&BY_LOAD, BY_LOAD.all(), |blobber| {
            match demand.obstacle(&blobber, now) {
                None if blobber.reputation.standing(now) == Standing::Low => {
                    low.push(blobber.id.into())
                }
                None => found.push(blobber.id.into()),
                Some(why) => {
                    obstacle = Some(format!("blobber {} cannot: {why}", blobber.id.short()))
                }
            }
            found.len() < 2 * needed
        })?;
        found.extend(low.into_iter().take(2 * needed - found.len()));
        if found.len() < needed { Err(demand.shortage(found.len(), obstacle)) } else { Ok(found) }
    }

    fn challenge(&self, id: ChallengeId) -> Result<ChallengeView> {
        let found = if let Some(drawn) = CHALLENGES.get(&self.space, &id)? {
            Some(drawn)
        } else if let Some(claim) = self.claim_of(id)? {
            Some((claim.challenge, claim.ending))
        } else {
            self.trial(id)?.map(|trial| (trial, None))
        };
        let (challenge, ending) =
            found.ok_or_else(|| Error::not_found(format!("no challenge has the id {id}")))?;
        Ok(ChallengeView::new(challenge, ending))
    }

    fn challenges(&self, filter: ChallengeFilter, page: Page) -> Result<Vec<ChallengeView>> {
        let scan = match (filter.allocation, filter.blobber) {
            (None, None) => rounds(&BY_ROUND, &(), &filter),
            (Some(allocation), None) => rounds(&BY_ALLOCATION, &allocation, &filter),
            (None, Some(blobber)) => rounds(&BY_BLOBBER, &blobber, &filter),
            (Some(allocation), Some(blobber)) => rounds(&BY_BOTH, &(allocation, blobber), &filter),
        };
        self.challenge_page(scan, page)
    }

    fn open_challenges(
        &self,
        blobber: BlobberId,
        after: Round,
        page: Page,
    ) -> Result<Vec<ChallengeView>> {
        self.challenge_page(OPEN.from(&blobber, &after.next()), page)
    }

    fn claims(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<Claim>> {
        match allocation {
            Some(id) => self.claim_page(CLAIMS_OF.under(&id), page),
            None => paging::page(&CLAIMS, &self.space, CLAIMS.all(), page),
        }
    }

    fn open_claims(&self, blobber: BlobberId, after: u64) -> Result<Vec<Claim>> {
        self.claim_page(OPEN_CLAIMS.from(&blobber, &after.saturating_add(1)), Page::FULL)
    }

    fn blobber(&self, id: BlobberId) -> Result<Provider> {
        self.provider(Some(Role::Blobber), id.into())
    }

    fn ring(&self) -> Result<Ring> {
        Ok(RING.get_or_default(&self.space, &())?)
    }

    fn containers(&self, after: Option<AllocationId>) -> Result<Vec<AllocationId>> {
        Ok(CONTAINERS.keys(&self.space, page_after(&CONTAINERS, after))?)
    }

    fn troubled(&self) -> Result<Vec<AllocationId>> {
        self.troubled_allocations()
    }

    fn applicants(&self, after: Option<BlobberId>) -> Result<Vec<Endpoint<BlobberId>>> {
        let ids = APPLICANTS.keys(&self.space, page_after(&APPLICANTS, after))?;
        ids.into_iter().map(|id| Ok(Endpoint { id, url: self.blobber(id)?.url })).collect()
    }

    fn audits(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<AuditView>> {
        self.audit_page(allocation, page)
    }

    fn repairs(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<Repair>> {
        self.repair_page(allocation, page)
    }

    fn openings(&self, after: Option<(AllocationId, u64)>) -> Result<Vec<Opening>> {
        Ok(OPENINGS.values(&self.space, page_after(&OPENINGS, after))?)
    }

    fn bids(
        &self,
        allocation: AllocationId,
        slot: u64,
        opened: Round,
        first: u64,
    ) -> Result<Vec<Bid>> {
        paging::page(&BIDS, &self.space, BIDS.from(&(allocation, opened, slot), &first), Page::FULL)
    }

    fn signed_shards(
        &self,
        allocation: AllocationId,
        slot: u64,
        digest: FileDigest,
    ) -> Result<Vec<SignedShard>> {
        self.check_has_records(allocation)?;
        paging::page(
            &SIGNED_SHARDS,
            &self.space,
            SIGNED_SHARDS.under(&(allocation, slot, digest)),
            Page::FULL,
        )
    }
}
