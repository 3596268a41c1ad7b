//! The slot market, from the outside in.
#![allow(clippy::unwrap_used)]

mod command_line;
mod fills;
mod pay2play;
mod reservations;
mod scenarios;
mod states;
mod supply;
mod windows;

use std::collections::BTreeMap;

use holdfast::{AllocationId, BlobberId, Coin, Devnet, Fault, KIB, Mechanism, Result, Shards};
use holdfast_base::{KeyPair, Page};
use holdfast_client::{Change, Client, Delivery, Offer, RequestUpload};
use holdfast_harness::Binary;
use holdfast_protocol::calls::{BURN, Call, ShutdownBlobber};
use holdfast_protocol::challenge::Ticket;
use holdfast_protocol::market::{AskSlot, Bid, FillSlot, LeaveSlot, Opening, RequestState};
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::view::AllocationView;
use holdfast_sharder::Sharder;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
const CONTENT: &[u8] = b"hold fast to that which is good";
/// With this, every window holds every blobber from the start.
const WIDE_OPEN: (&str, &str) = ("marketsc.window.least_providers", "1000");

fn tokens(amount: &str) -> Coin {
    amount.parse().unwrap()
}

/// At this price a slot of 64 KiB, which is also the least that a write is charged for, costs 0.1.
fn offer(mechanism: Mechanism) -> Offer {
    Offer { mechanism, price: Some(tokens("1638.4")), lock: Some(Coin::TOKEN), ..Offer::default() }
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, cause: &str) {
    let error = result.err().map(|error| error.to_string());
    assert!(error.as_ref().is_some_and(|error| error.contains(cause)), "`{cause}`: {error:?}");
}

/// A network without challenges or audits, so that the market alone moves tokens. An interval of
/// its windows is one block. Every transaction of the owner's costs 0.001.
struct Market {
    net: Devnet,
    blobbers: Vec<BlobberId>,
    funds: Coin,
}

impl Market {
    fn start(blobbers: usize, sets: &[(&str, &str)]) -> Result<Self> {
        Self::with_auditors(0, blobbers, sets)
    }

    fn with_auditors(auditors: usize, blobbers: usize, sets: &[(&str, &str)]) -> Result<Self> {
        let usual = [
            ("storagesc.challenge_enabled", "false"),
            ("storagesc.min_alloc_size", "1"),
            ("storagesc.max_write_price", "2000"),
            ("marketsc.request_expiry", "256s"),
        ];
        let builder =
            Devnet::builder().miners(1).blobbers(blobbers).validators(3).auditors(auditors);
        let builder = usual.iter().chain(sets).fold(builder, |all, (key, to)| all.set(key, to));
        let net = builder.start()?;
        Ok(Self { blobbers: net.blobbers(), funds: net.balance_of(net.wallet())?, net })
    }

    /// No blobber acts, so that a test can send what it likes with their keys.
    fn frozen(mut self) -> Result<Self> {
        self.blobbers.iter().try_for_each(|id| self.net.inject(*id, Fault::Offline))?;
        Ok(self)
    }

    fn sharder(&self) -> &Sharder {
        &self.net.network().nodes.sharders[0]
    }

    fn owner<T>(&self, work: impl FnOnce(Client<'_>) -> Result<T>) -> Result<T> {
        let network = self.net.network();
        work(Client::new(&network.link(), &network.keys(0)?))
    }

    fn request(&self, data: u64, parity: u64, offer: Offer) -> Result<AllocationId> {
        let demand = Shards::new(data, parity).demand(data * 64 * KIB);
        Ok(self.owner(|client| client.request(demand, offer))?.allocation.id)
    }

    fn upload(&self, id: AllocationId, bytes: &[u8]) -> Result<()> {
        let file = Change::bytes("/file".parse()?, bytes);
        self.owner(|client| client.write(id, vec![file], &())).map(drop)
    }

    fn with_upload<T>(
        &self,
        id: AllocationId,
        work: impl FnOnce(Client<'_>, &mut RequestUpload<'_, '_>) -> Result<T>,
    ) -> Result<T> {
        let files = vec![Change::bytes("/file".parse()?, CONTENT)];
        self.owner(|client| {
            work(client, &mut RequestUpload::prepare(client, self.view(id), files, &())?)
        })
    }

    /// Makes a request and opens its slots, but supplies nobody.
    fn open(&self, data: u64, parity: u64, offer: Offer) -> Result<AllocationId> {
        let id = self.request(data, parity, offer)?;
        self.with_upload(id, |_, upload| upload.post()).map(|()| id)
    }

    /// Supplies all that have asked so far.
    fn serve(&self, id: AllocationId) -> Result<Vec<Delivery>> {
        self.with_upload(id, |client, upload| {
            let bids = client.new_bids(&self.view(id), &mut BTreeMap::new())?;
            upload.serve(bids, self.net.status().round)
        })
    }

    fn view(&self, id: AllocationId) -> AllocationView {
        self.sharder().allocation(id).unwrap()
    }

    fn state(&self, id: AllocationId) -> RequestState {
        self.view(id).request.unwrap().state
    }

    fn holders(&self, id: AllocationId) -> Vec<BlobberId> {
        self.view(id).slots.iter().filter_map(|slot| slot.holder()).collect()
    }

    /// The first offer of a slot, open or closed.
    fn opening(&self, id: AllocationId, slot: u64) -> Opening {
        self.sharder().offers(id, Page::FULL).unwrap().swap_remove(slot as usize)
    }

    fn bids(&self, id: AllocationId, slot: u64) -> Vec<Bid> {
        self.sharder().bids(id, slot, self.opening(id, slot).opened, 0).unwrap()
    }

    fn keys_of(&self, node: impl Into<holdfast::ClientId>) -> KeyPair {
        let network = self.net.network();
        let name = network.nodes.with_account(node).unwrap().to_string();
        KeyPair::derive(network.identity.seed, &name)
    }

    fn send(&self, from: BlobberId, call: impl Call) -> Result<()> {
        Client::new(&self.net.network().link(), &self.keys_of(from)).send(&call.intent()).map(drop)
    }

    fn ask(&self, from: BlobberId, allocation_id: AllocationId, slot: u64) -> Result<()> {
        self.send(from, AskSlot { allocation_id, slot })
    }

    fn fill(&self, from: BlobberId, allocation_id: AllocationId, tickets: &[Ticket]) -> Result<()> {
        self.send(from, FillSlot { allocation_id, slot: 0, tickets: tickets.to_vec() })
    }

    fn leave(&self, from: BlobberId, allocation_id: AllocationId) -> Result<()> {
        self.send(from, LeaveSlot { allocation_id })
    }

    /// Shuts a holder down, and mines until an auditor has freed its slot.
    fn evict(&mut self, holder: BlobberId, id: AllocationId) -> Result<()> {
        self.owner(|client| client.send(&ShutdownBlobber { provider_id: holder.into() }.intent()))?;
        let is_free = |market: &Self| !market.holders(id).contains(&holder);
        for _ in 0..10 {
            if !is_free(self) {
                self.net.mine(1)?;
            }
        }
        assert!(is_free(self));
        Ok(())
    }

    /// What the three validators would sign if a blobber proved that it has slot 0, or failed to.
    fn tickets(&self, blobber: BlobberId, id: AllocationId, verdict: Result<()>) -> Vec<Ticket> {
        let trial = self.opening(id, 0).trial(blobber).unwrap();
        let now = self.net.status().time;
        let keys = trial.validators.iter().map(|validator| self.keys_of(validator.id));
        keys.map(|keys| Ticket::new(&trial, verdict.clone(), &keys, now)).collect()
    }

    fn finish(&mut self) -> Result<()> {
        self.net.warp(std::time::Duration::from_secs(720 * 3600))?;
        self.net.check_invariants()
    }

    fn spent(&self) -> Coin {
        self.funds.minus(self.net.balance_of(self.net.wallet()).unwrap()).unwrap()
    }

    fn burned(&self) -> Coin {
        self.net.balance_of(BURN).unwrap()
    }

    fn pledged(&self, blobber: BlobberId) -> Coin {
        self.sharder().blobber(blobber).unwrap().storage.collateral
    }

    fn earned(&self, blobber: BlobberId) -> Coin {
        self.net.rewards_of(blobber).unwrap()
    }

    /// What is gone of the 1024 tokens that a blobber staked.
    fn forfeited(&self, blobber: BlobberId) -> Coin {
        Coin::tokens(1024).minus(self.net.stake_of(blobber).unwrap()).unwrap()
    }
}
