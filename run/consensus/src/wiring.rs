//! Starts Commonware's parts and this crate's, and runs until one of them ends.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use commonware_broadcast::buffered;
use commonware_consensus::Reporters;
use commonware_consensus::marshal::resolver::p2p as backfill;
use commonware_consensus::marshal::standard::Inline;
use commonware_consensus::simplex::elector::RoundRobin;
use commonware_consensus::simplex::{self, Floor, ForwardPolicy, SkipBudget, SkipPolicy};
use commonware_consensus::types::Epoch;
use commonware_cryptography::{Sha256, Signer, ed25519};
use commonware_p2p::authenticated::lookup::Network;
use commonware_p2p::{Address, AddressableManager};
use commonware_parallel::Sequential;
use commonware_runtime::buffer::paged::{CacheRef, page_size};
use commonware_runtime::tokio::Context;
use commonware_runtime::{Quota, Spawner, Supervisor};
use commonware_utils::ordered::Map;
use commonware_utils::{NZDuration, NZU32, NZUsize};
use holdfast_base::{Error, Result};
use tokio::sync::{mpsc, oneshot};

use crate::archive::{self, FILE_BUFFER, KEPT_VIEWS, MAILBOX, Marshal};
use crate::committee::{Peer, Scheme};
use crate::delivery::Delivery;
use crate::ledger::Ledger;
use crate::progress::SyncProgress;
use crate::seeds::Seeds;
use crate::voter::Voter;
use crate::{gossip, limits, network};

const FETCH_WAIT: Duration = Duration::from_secs(2);
const FETCH_RETRY: Duration = Duration::from_millis(50);
/// How often a miner repeats its vote to skip a view, for one that has just connected.
const VOTE_RETRY: Duration = Duration::from_millis(250);
const STOP_WAIT: Duration = Duration::from_secs(5);

pub(crate) struct Wiring {
    pub ledger: Arc<Ledger>,
    pub progress: Arc<SyncProgress>,
    pub signer: ed25519::PrivateKey,
    pub scheme: Scheme,
    pub listen: SocketAddr,
    pub peers: Map<Peer, Address>,
    pub block_time: Duration,
    pub submitted: mpsc::UnboundedReceiver<gossip::MempoolKey>,
    pub started: oneshot::Sender<Marshal>,
    pub stop: oneshot::Receiver<()>,
}

impl Wiring {
    pub async fn run(self, context: Context) -> Result<()> {
        let Self { ledger, progress, scheme, block_time, .. } = self;
        let me = self.signer.public_key();
        let origin = &ledger.origin;
        // The page size is part of the files' format.
        let cache = CacheRef::new(page_size(4096), NZUsize!(1024));
        let (marshal_actor, marshal) =
            archive::open(context.child("archive"), scheme.clone(), origin, &cache).await?;

        let config = network::config(self.signer, self.listen, origin, self.peers.len());
        let (mut network, mut oracle) = Network::new(context.child("network"), config);
        oracle.track(0, self.peers);
        let rate = Quota::per_second(NZU32!(limits::MESSAGE_RATE));
        let [votes, certificates, missed_certificates, blocks, missed_blocks, transactions] =
            [0, 1, 2, 3, 4, 5].map(|channel| network.register(channel, rate));

        let config = buffered::Config {
            public_key: me.clone(),
            mailbox_size: MAILBOX,
            deque_size: 4,
            priority: false,
            codec_config: (),
            peer_provider: oracle.clone(),
            strategy: Sequential,
        };
        let (broadcast, buffer) = buffered::Engine::new(context.child("broadcast"), config);
        let config = backfill::Config {
            public_key: me,
            peer_provider: oracle.clone(),
            blocker: oracle.clone(),
            mailbox_size: MAILBOX,
            fetch_timeout: NZDuration!(FETCH_WAIT),
            fetch_retry_delay: FETCH_RETRY,
            priority_requests: false,
            priority_responses: false,
        };
        let backfill = backfill::init(context.child("backfill"), config, missed_blocks);

        let seeds = Seeds::new(&ledger.committee);
        let voter = Voter {
            ledger: ledger.clone(),
            progress: progress.clone(),
            seeds: seeds.clone(),
            block_time,
        };
        // `Inline` runs a block before it votes, so an invalid one is never even notarized.
        let voter = Inline::new(context.child("voter"), voter, marshal.clone(), archive::epochs());
        let quorum_wait = block_time + limits::QUORUM_WAIT;
        let config = simplex::Config {
            scheme,
            elector: RoundRobin::<Sha256>::default(),
            blocker: oracle,
            automaton: voter.clone(),
            relay: voter.clone(),
            reporter: Reporters::from((seeds, voter)),
            track_historical_votes: false,
            strategy: Sequential,
            partition: "votes".into(),
            mailbox_size: MAILBOX,
            epoch: Epoch::zero(),
            floor: Floor::Genesis(origin.link.digest()),
            replay_buffer: FILE_BUFFER,
            write_buffer: FILE_BUFFER,
            page_cache: cache,
            leader_timeout: block_time + limits::PROPOSAL_WAIT,
            certification_timeout: quorum_wait,
            timeout_retry: VOTE_RETRY,
            view_retention: KEPT_VIEWS,
            // A leader that has been silent for this long is not waited for.
            skip: SkipPolicy::Enabled {
                timeout: quorum_wait + VOTE_RETRY,
                budget: SkipBudget::Participants,
            },
            fetch_timeout: NZDuration!(FETCH_WAIT),
            fetch_retry_delay: FETCH_RETRY,
            forward: ForwardPolicy::Disabled,
        };
        let consensus = simplex::Engine::new(context.child("simplex"), config);

        let (delivery, inbox) = Delivery::new(ledger.clone(), progress);
        let network = network.start();
        let broadcast = broadcast.start(blocks);
        let marshal_actor = marshal_actor.start(inbox, buffer, backfill);
        let consensus = consensus.start(votes, certificates, missed_certificates);
        // Nobody listens only if the caller has gone, and then `stop` has closed too.
        let _ = self.started.send(marshal.clone());

        let ended = |part| Err(Error::internal(format!("{part} has stopped")));
        let mut delivery = std::pin::pin!(delivery.run(marshal));
        let outcome = tokio::select! {
            biased;
            _ = self.stop => Ok(()),
            outcome = &mut delivery => outcome,
            outcome = gossip::send(ledger.clone(), self.submitted, transactions.0) => outcome,
            outcome = gossip::receive(ledger.clone(), transactions.1) => outcome,
            _ = network => ended("the network between miners"),
            _ = broadcast => ended("the broadcast of blocks"),
            _ = marshal_actor => ended("the archive of blocks"),
            _ = consensus => ended("consensus"),
        };
        // A part that is late is cut off, which its files survive as they do a crash.
        let _ = context.stop(0, Some(STOP_WAIT)).await;
        outcome
    }
}
