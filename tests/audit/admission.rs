//! A new blobber does proof of work, and then keeps three chunks.

use std::sync::Arc;

use holdfast::{
    BlobberId, ClientId, Coin, Devnet, Fault, GIB, MIB, Rate, Result, Shards, Standing, ValidatorId,
};
use holdfast_base::KeyPair;
use holdfast_blobber::{Blobber, Service};
use holdfast_client::Client;
use holdfast_protocol::calls::{AddBlobber, Call};
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Env, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::{Endpoint, StakePoolSettings, Terms};
use holdfast_protocol::transaction::Transaction;
use holdfast_store::{MemoryShards, MemoryStore, Space};

use crate::{Inside, quiet, sha256};

const URL: &str = "/applicant";

/// The devnet's nodes, and one more blobber that answers every check.
struct WithApplicant<'a> {
    env: Env<'a>,
    blobber: &'a Blobber,
}

impl Peers for WithApplicant<'_> {
    fn custody(&self, _: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        Ok(Box::new(Service { blobber: self.blobber, env: self.env, url: URL, wake: &|| () }))
    }

    fn submit(&self, transaction: &Transaction) -> Result<()> {
        self.env.peers.submit(transaction)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        self.env.peers.sharder()
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        self.env.peers.blobber(blobber)
    }

    fn validate(&self, to: &Endpoint<ValidatorId>, request: &ChallengeRequest) -> Result<Ticket> {
        self.env.peers.validate(to, request)
    }

    fn order(&self, to: &Endpoint<ClientId>, from: &Caller, layout: &Layout) -> Result<Vec<Order>> {
        self.env.peers.order(to, from, layout)
    }
}

fn with_an_empty_disk(keys: &KeyPair) -> Blobber {
    let space = Space::new(Arc::new(MemoryStore::default()), "applicant");
    let shards = Arc::new(MemoryShards::default());
    Blobber::new(space, shards, keys.clone(), URL, keys.id(), Default::default())
}

fn guarded() -> holdfast::Builder {
    quiet().set("auditsc.admission.enabled", true).set("auditsc.admission.work_bits", 8)
}

/// The first nonce that is, or is not, eight bits of work.
fn nonce(keys: &KeyPair, is_work: bool) -> Option<u64> {
    (0u64..).find(|nonce| (sha256(&[&keys.id().0, &nonce.to_be_bytes()])[0] == 0) == is_work)
}

fn apply(net: &Devnet, keys: &KeyPair, work: Option<u64>) -> Result<()> {
    let application = AddBlobber {
        url: URL.into(),
        terms: Terms { read_price: Coin::ZERO, write_price: Coin::TOKEN },
        capacity: 100 * GIB,
        stake_pool_settings: StakePoolSettings {
            delegate_wallet: net.wallet(),
            num_delegates: 1,
            service_charge: Rate::ZERO,
        },
        work,
    };
    Client::new(&net.network().link(), keys).send(&application.intent()).map(drop)
}

#[test]
fn a_blobber_cannot_register_without_proof_of_work() -> Result<()> {
    let net = guarded().start()?;
    let keys = net.network().keys(1)?;
    for work in [None, nonce(&keys, false)] {
        assert_eq!(apply(&net, &keys, work).unwrap_err().code(), "invalid_work");
    }
    apply(&net, &keys, nonce(&keys, true))?;
    apply(&quiet().start()?, &keys, None)
}

#[test]
fn an_applicant_is_admitted_only_if_it_keeps_its_chunks() -> Result<()> {
    let mut net = guarded().set("auditor.retry", "2s").start()?;
    let keys = net.network().keys(1)?;
    // The test steps the auditor itself, since the devnet's own links do not reach a stranger.
    net.inject("auditor01", Fault::Offline)?;
    apply(&net, &keys, nonce(&keys, true))?;
    let mut block = |blobber: &Blobber| {
        net.mine(1)?;
        let network = net.network();
        let link = net.network().link();
        let env = Env { now: network.now(), peers: &link };
        network.nodes.auditors[0].step(Env { peers: &WithApplicant { env, blobber }, ..env })?;
        Ok::<_, holdfast::Error>(net.reputation(keys.id().into()).standing(env.now.live))
    };

    for _ in 0..12 {
        assert_eq!(block(&with_an_empty_disk(&keys))?, Standing::Applicant);
    }
    let careful = with_an_empty_disk(&keys);
    let standings = (0..8).map(|_| block(&careful)).collect::<Result<Vec<_>>>()?;
    assert_eq!(standings.last(), Some(&Standing::Probation));
    Ok(())
}

#[test]
fn a_blobber_gets_no_slot_until_an_auditor_has_admitted_it() -> Result<()> {
    let mut unattended = guarded().auditors(0).start()?;
    assert_eq!(unattended.standing_of("blobber01")?, Standing::Applicant);
    let refusal = unattended.allocate(Shards::new(1, 1), MIB).unwrap_err();
    assert!(refusal.to_string().contains("admi"), "{refusal}");

    assert_eq!(guarded().start()?.allocate(Shards::new(3, 3), MIB)?.blobbers.len(), 6);
    Ok(())
}
