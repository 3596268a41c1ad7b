//! A sharder's routes, called.

use std::collections::BTreeMap;
use std::fmt::Display;

use holdfast_base::wire::{OrBlank, to_json};
use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, FileDigest, Hash, Page, Result, Round,
};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::audit::{AuditView, Ring};
use holdfast_protocol::block::Header;
use holdfast_protocol::calls::STORAGE;
use holdfast_protocol::challenge::ChallengeView;
use holdfast_protocol::claim::Claim;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::market::{Bid, Opening};
use holdfast_protocol::peers::{ChallengeFilter, SharderApi};
use holdfast_protocol::provider::{Endpoint, Provider, Terms};
use holdfast_protocol::repair::Repair;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::transaction::Account;
use holdfast_protocol::view::AllocationView;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::HttpNetwork;
use super::message::with_query;

/// Declares a reply of which one field is read.
macro_rules! field {
    ($reply:expr => $name:ident: $type:ty) => {{
        #[derive(Deserialize)]
        struct Reply {
            $name: $type,
        }
        let reply: Reply = $reply;
        reply.$name
    }};
}

impl HttpNetwork {
    fn screst<T: DeserializeOwned>(
        &self,
        route: &str,
        fields: &[(&str, &dyn Display)],
    ) -> Result<T> {
        self.get(&with_query(&format!("/v1/screst/{STORAGE}/{route}"), fields))
    }

    fn paged<T: DeserializeOwned>(
        &self,
        route: &str,
        fields: &[(&str, &dyn Display)],
        page: Page,
    ) -> Result<T> {
        let sort = if page.newest_first { "desc" } else { "asc" };
        self.screst(
            route,
            &[fields, &[("offset", &page.offset), ("limit", &page.limit), ("sort", &sort)]]
                .concat(),
        )
    }
}

impl SharderApi for HttpNetwork {
    fn head(&self) -> Result<Header> {
        self.get("/v1/block/get/latest_finalized")
    }

    fn first_round(&self) -> Result<Round> {
        match self.get("/v1/history") {
            // A sharder of the first release has every block.
            Err(error) if error.code() == "unsupported_route" => Ok(Round(0)),
            reply => Ok(field!(reply? => first_round: Round)),
        }
    }

    fn settings(&self) -> Result<ChainSettings> {
        let mut settings = ChainSettings::default();
        let reply = self.screst("chain-settings", &[])?;
        for (key, value) in field!(reply => fields: BTreeMap<String, String>) {
            settings.set(&key, &value).transpose()?;
        }
        Ok(settings)
    }

    fn account(&self, client: ClientId) -> Result<Account> {
        self.get(&format!("/v1/client/get/balance?client_id={client}"))
    }

    fn read_pool(&self, client: ClientId) -> Result<Coin> {
        Ok(field!(self.screst("getReadPoolStat", &[("client_id", &client)])? => balance: Coin))
    }

    fn terms(&self, blobber: BlobberId) -> Result<Terms> {
        Ok(field!(self.screst("getBlobber", &[("blobber_id", &blobber)])? => terms: Terms))
    }

    fn confirmation(&self, transaction: Hash) -> Result<Option<Confirmation>> {
        let path = format!("/v1/transaction/get/confirmation?hash={transaction}&content=lfb");
        Ok(field!(self.get(&path)? => confirmation: Option<Confirmation>))
    }

    fn allocation(&self, id: AllocationId) -> Result<AllocationView> {
        self.screst("allocation", &[("allocation", &id)])
    }

    fn allocations(&self, owner: ClientId, page: Page) -> Result<Vec<AllocationView>> {
        self.paged("allocations", &[("client", &owner)], page)
    }

    fn write_markers(&self, allocation: AllocationId, page: Page) -> Result<Vec<WriteMarker>> {
        self.paged("getWriteMarkers", &[("allocation_id", &allocation)], page)
    }

    fn blobbers_for(&self, demand: &Demand) -> Result<Vec<BlobberId>> {
        self.screst("alloc_blobbers", &[("allocation_data", &to_json(demand))])
    }

    fn challenge(&self, id: ChallengeId) -> Result<ChallengeView> {
        self.screst("getchallenge", &[("challenge", &id)])
    }

    fn challenges(&self, filter: ChallengeFilter, page: Page) -> Result<Vec<ChallengeView>> {
        let allocation = OrBlank(&filter.allocation);
        let blobber = OrBlank(&filter.blobber);
        let to = OrBlank(&filter.through);
        let fields: [(_, &dyn Display); 4] = [
            ("allocation_id", &allocation),
            ("blobber_id", &blobber),
            ("from", &filter.after),
            ("to", &to),
        ];
        self.paged("all-challenges", &fields, page)
    }

    fn open_challenges(
        &self,
        blobber: BlobberId,
        after: Round,
        page: Page,
    ) -> Result<Vec<ChallengeView>> {
        match self.paged("openchallenges", &[("blobber", &blobber), ("from", &after)], page) {
            // A blobber asks from its first step on, and the route refuses one that is not registered.
            Err(error) if error.code() == "not_found" => Ok(Vec::new()),
            reply => Ok(field!(reply? => challenges: Vec<ChallengeView>)),
        }
    }

    fn claims(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<Claim>> {
        self.paged("claims", &[("allocation_id", &OrBlank(&allocation))], page)
    }

    fn open_claims(&self, blobber: BlobberId, after: u64) -> Result<Vec<Claim>> {
        match self.screst("openclaims", &[("blobber", &blobber), ("after", &after)]) {
            Err(error) if error.code() == "not_found" => Ok(Vec::new()),
            reply => reply,
        }
    }

    fn blobber(&self, id: BlobberId) -> Result<Provider> {
        self.screst("blobber-record", &[("blobber_id", &id)])
    }

    fn ring(&self) -> Result<Ring> {
        self.screst("ring", &[])
    }

    fn containers(&self, after: Option<AllocationId>) -> Result<Vec<AllocationId>> {
        self.screst("containers", &[("after", &OrBlank(&after))])
    }

    fn troubled(&self) -> Result<Vec<AllocationId>> {
        self.screst("troubled", &[])
    }

    fn applicants(&self, after: Option<BlobberId>) -> Result<Vec<Endpoint<BlobberId>>> {
        self.screst("applicants", &[("after", &OrBlank(&after))])
    }

    fn audits(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<AuditView>> {
        self.paged("audits", &[("allocation_id", &OrBlank(&allocation))], page)
    }

    fn repairs(&self, allocation: Option<AllocationId>, page: Page) -> Result<Vec<Repair>> {
        self.paged("repairs", &[("allocation_id", &OrBlank(&allocation))], page)
    }

    fn openings(&self, after: Option<(AllocationId, u64)>) -> Result<Vec<Opening>> {
        let (allocation, slot) = after.unzip();
        self.screst("openings", &[("after", &OrBlank(&allocation)), ("slot", &OrBlank(&slot))])
    }

    fn bids(
        &self,
        allocation: AllocationId,
        slot: u64,
        opened: Round,
        first: u64,
    ) -> Result<Vec<Bid>> {
        self.screst(
            "bids",
            &[
                ("allocation_id", &allocation),
                ("slot", &slot),
                ("opened", &opened),
                ("first", &first),
            ],
        )
    }

    fn signed_shards(
        &self,
        allocation: AllocationId,
        slot: u64,
        digest: FileDigest,
    ) -> Result<Vec<SignedShard>> {
        self.paged(
            "signed-shards",
            &[("allocation_id", &allocation), ("slot", &slot), ("actual_file_hash", &digest)],
            Page::FULL,
        )
    }
}
