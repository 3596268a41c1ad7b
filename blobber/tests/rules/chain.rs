//! A fake of a blobber's peers: a chain on which every transaction succeeds, and three validators.

use std::collections::BTreeMap;

use holdfast_base::{
    AllocationId, BlobberId, ChallengeId, ClientId, Coin, Error, FileDigest, Hash, KeyPair, Now,
    Page, Result, Round, Seconds, ValidatorId,
};
use holdfast_protocol::allocation::Demand;
use holdfast_protocol::audit::{AuditView, Ring};
use holdfast_protocol::block::{Block, Header};
use holdfast_protocol::challenge::{
    Challenge, ChallengeRequest, ChallengeView, Ending, Outcome, Ticket,
};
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
use holdfast_protocol::transaction::{Account, Receipt, Transaction};
use holdfast_protocol::view::AllocationView;
use parking_lot::Mutex;

use crate::fakes::unexpected;

pub struct FakeChain {
    pub now: Now,
    pub allocation: AllocationView,
    pub challenges: Vec<Challenge>,
    /// Whether blocks take transactions. If not, those wait in the mempool.
    pub takes_transactions: bool,
    /// Whether the transactions that a block takes fail there.
    pub refuses_calls: bool,
    /// Whether validators answer. One that does always approves.
    pub validators_answer: bool,
    /// The challenge of each proof that was sent to a validator.
    pub proofs_sent: Mutex<Vec<ChallengeId>>,
    mempool: Mutex<BTreeMap<u64, Transaction>>,
    confirmations: BTreeMap<Hash, Confirmation>,
}

pub fn validators() -> Vec<Endpoint<ValidatorId>> {
    let endpoint =
        |url: &str| Endpoint { id: KeyPair::derive(0, url).id().into(), url: url.into() };
    ["/validator01", "/validator02", "/validator03"].map(endpoint).into()
}

impl FakeChain {
    pub fn new(allocation: AllocationView) -> Self {
        Self {
            now: Now::default(),
            allocation,
            challenges: Vec::new(),
            takes_transactions: true,
            refuses_calls: false,
            validators_answer: true,
            proofs_sent: Mutex::default(),
            mempool: Mutex::default(),
            confirmations: BTreeMap::new(),
        }
    }

    /// Makes one block, `gap` after the last on both clocks.
    pub fn mine(&mut self, gap: Seconds) {
        let Now { round, time, live } = self.now;
        self.now = Now { round: round.next(), time: time.after(gap), live: live.after(gap) };
        if !self.takes_transactions {
            return;
        }
        let transactions = Vec::from_iter(std::mem::take(self.mempool.get_mut()).into_values());
        let receipts = vec![
            Receipt { succeeded: !self.refuses_calls, output: String::new() };
            transactions.len()
        ];
        let mut block = Block { header: self.header(), transactions, receipts };
        block.header = block.header_for(&[]);
        let trees = BlockTrees::new(block.clone());
        for confirmation in (0..).map_while(|index| trees.confirm(index)) {
            self.confirmations.insert(confirmation.hash, confirmation);
        }
    }

    fn header(&self) -> Header {
        Header { round: self.now.round, ..Header::default() }
    }
}

impl Peers for FakeChain {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        if !self.confirmations.contains_key(&transaction.hash) {
            self.mempool.lock().insert(transaction.nonce, transaction.clone());
        }
        Ok(())
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        Ok(self)
    }

    fn validate(&self, to: &Endpoint<ValidatorId>, proof: &ChallengeRequest) -> Result<Ticket> {
        self.proofs_sent.lock().push(proof.challenge_id);
        if !self.validators_answer {
            return Err(Error::unreachable("the validator is silent"));
        }
        let challenge = self.challenges.iter().find(|known| known.id == proof.challenge_id);
        let challenge = challenge.expect("the proof is for a challenge that the chain made");
        Ok(Ticket::new(challenge, Ok(()), &KeyPair::derive(0, &to.url), self.now.time))
    }

    unexpected! {
        blobber(&Endpoint<BlobberId>) -> Box<dyn BlobberApi + '_>;
        custody(&Endpoint<BlobberId>) -> Box<dyn Custody + '_>;
        order(&Endpoint<ClientId>, &Caller, &Layout) -> Vec<Order>;
    }
}

impl SharderApi for FakeChain {
    fn head(&self) -> Result<Header> {
        Ok(self.header())
    }

    fn settings(&self) -> Result<ChainSettings> {
        Ok(ChainSettings::default())
    }

    fn account(&self, _: ClientId) -> Result<Account> {
        Ok(Account { nonce: self.confirmations.len() as u64, ..Account::default() })
    }

    fn confirmation(&self, transaction: Hash) -> Result<Option<Confirmation>> {
        Ok(self.confirmations.get(&transaction).cloned())
    }

    fn allocation(&self, _: AllocationId) -> Result<AllocationView> {
        Ok(self.allocation.clone())
    }

    fn open_challenges(
        &self,
        _: BlobberId,
        after: Round,
        page: Page,
    ) -> Result<Vec<ChallengeView>> {
        let newer = self.challenges.iter().filter(|challenge| challenge.round_created_at > after);
        Ok(newer.take(page.limit).map(|open| ChallengeView::new(open.clone(), None)).collect())
    }

    /// It expires as soon as it is overdue.
    fn challenge(&self, id: ChallengeId) -> Result<ChallengeView> {
        let challenge =
            self.challenges.iter().find(|known| known.id == id).expect("the chain made it");
        let expired = Ending {
            outcome: Outcome::Expired,
            round: self.now.round,
            transaction: Hash::default(),
            reason: String::new(),
            blobber_reward: Coin::ZERO,
            validator_rewards: Vec::new(),
            returned: Coin::ZERO,
            slashed: Coin::ZERO,
            slash_returned: Coin::ZERO,
        };
        Ok(ChallengeView::new(challenge.clone(), challenge.is_overdue(self.now).then_some(expired)))
    }

    fn openings(&self, _: Option<(AllocationId, u64)>) -> Result<Vec<Opening>> {
        Ok(Vec::new())
    }

    unexpected! {
        read_pool(ClientId) -> Coin;
        terms(BlobberId) -> Terms;
        allocations(ClientId, Page) -> Vec<AllocationView>;
        write_markers(AllocationId, Page) -> Vec<WriteMarker>;
        blobbers_for(&Demand) -> Vec<BlobberId>;
        challenges(ChallengeFilter, Page) -> Vec<ChallengeView>;
        blobber(BlobberId) -> Provider;
        claims(Option<AllocationId>, Page) -> Vec<Claim>;
        open_claims(BlobberId, u64) -> Vec<Claim>;
        ring() -> Ring;
        containers(Option<AllocationId>) -> Vec<AllocationId>;
        troubled() -> Vec<AllocationId>;
        applicants(Option<BlobberId>) -> Vec<Endpoint<BlobberId>>;
        audits(Option<AllocationId>, Page) -> Vec<AuditView>;
        repairs(Option<AllocationId>, Page) -> Vec<Repair>;
        bids(AllocationId, u64, Round, u64) -> Vec<Bid>;
        signed_shards(AllocationId, u64, FileDigest) -> Vec<SignedShard>;
    }
}
