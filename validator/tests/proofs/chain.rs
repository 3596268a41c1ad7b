//! A fake of a validator's peers: a sharder that knows one challenge and one allocation.

use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, FileDigest, Hash, KeyPair, Page,
    Result, Round, Timestamp, ValidatorId,
};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::audit::{AuditView, Ring};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::challenge::{Challenge, ChallengeRequest, ChallengeView, Ticket};
use holdfast_protocol::claim::Claim;
use holdfast_protocol::confirmation::{BlockTrees, Confirmation};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::market::{Bid, Opening};
use holdfast_protocol::peers::{BlobberApi, ChallengeFilter, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::{Endpoint, Provider, Terms};
use holdfast_protocol::repair::Repair;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::transaction::{Account, Intent, Receipt, Transaction};
use holdfast_protocol::view::AllocationView;

use crate::fakes::{self, unexpected};

pub struct FakeChain {
    pub challenge: Challenge,
    /// Of the transaction that made the allocation.
    pub confirmation: Confirmation,
}

/// The confirmation of a new allocation, whose id is the transaction's hash.
pub fn allocate(owner: &KeyPair) -> Confirmation {
    let intent = Intent::transfer(ClientId::default(), Coin::ZERO);
    let transaction = intent.sign(owner, 1, Coin::ZERO, Timestamp(0));
    let allocation = fakes::allocation(transaction.hash.into(), owner, 1 << 20);
    let mut block = Block {
        header: Header::default(),
        transactions: vec![transaction],
        receipts: vec![Receipt { succeeded: true, output: to_json(&allocation) }],
    };
    block.header = block.header_for(&[]);
    BlockTrees::new(block).confirm(0).expect("the block has a transaction")
}

impl Peers for FakeChain {
    fn sharder(&self) -> Result<&dyn SharderApi> {
        Ok(self)
    }

    unexpected! {
        submit(&Transaction) -> ();
        blobber(&Endpoint<BlobberId>) -> Box<dyn BlobberApi + '_>;
        custody(&Endpoint<BlobberId>) -> Box<dyn Custody + '_>;
        validate(&Endpoint<ValidatorId>, &ChallengeRequest) -> Ticket;
        order(&Endpoint<ClientId>, &Caller, &Layout) -> Vec<Order>;
    }
}

impl SharderApi for FakeChain {
    fn challenge(&self, id: ChallengeId) -> Result<ChallengeView> {
        if id != self.challenge.id {
            return Err(Error::not_found(format!("there is no challenge {id}")));
        }
        Ok(ChallengeView::new(self.challenge.clone(), None))
    }

    fn allocation(&self, _: AllocationId) -> Result<AllocationView> {
        Ok(fakes::view(from_json(&self.confirmation.txn.transaction_output, "the allocation")?, []))
    }

    fn confirmation(&self, transaction: Hash) -> Result<Option<Confirmation>> {
        Ok((transaction == self.confirmation.hash).then(|| self.confirmation.clone()))
    }

    unexpected! {
        head() -> Header;
        settings() -> ChainSettings;
        account(ClientId) -> Account;
        read_pool(ClientId) -> Coin;
        terms(BlobberId) -> Terms;
        allocations(ClientId, Page) -> Vec<AllocationView>;
        write_markers(AllocationId, Page) -> Vec<WriteMarker>;
        blobbers_for(&Demand) -> Vec<BlobberId>;
        challenges(ChallengeFilter, Page) -> Vec<ChallengeView>;
        open_challenges(BlobberId, Round, Page) -> Vec<ChallengeView>;
        blobber(BlobberId) -> Provider;
        claims(Option<AllocationId>, Page) -> Vec<Claim>;
        open_claims(BlobberId, u64) -> Vec<Claim>;
        ring() -> Ring;
        containers(Option<AllocationId>) -> Vec<AllocationId>;
        troubled() -> Vec<AllocationId>;
        applicants(Option<BlobberId>) -> Vec<Endpoint<BlobberId>>;
        audits(Option<AllocationId>, Page) -> Vec<AuditView>;
        repairs(Option<AllocationId>, Page) -> Vec<Repair>;
        openings(Option<(AllocationId, u64)>) -> Vec<Opening>;
        bids(AllocationId, u64, Round, u64) -> Vec<Bid>;
        signed_shards(AllocationId, u64, FileDigest) -> Vec<SignedShard>;
    }
}
