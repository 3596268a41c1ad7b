//! Starts Commonware's parts and this crate's, and runs until one of them ends.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use commonware_broadcast::buffered;
use commonware_consensus::marshal::resolver::p2p as backfill;
use commonware_cryptography::{Signer, ed25519};
use commonware_p2p::authenticated::lookup::Network;
use commonware_p2p::{Address, AddressableManager};
use commonware_runtime::buffer::paged::{CacheRef, page_size};
use commonware_runtime::tokio::Context;
use commonware_runtime::{Handle, Spawner, Supervisor};
use commonware_utils::NZUsize;
use commonware_utils::ordered::Map;
use holdfast_base::{Error, Result};
use tokio::sync::{mpsc, oneshot};

use crate::archive::{self, Layout, Marshal};
use crate::committee::{Peer, Scheme};
use crate::delivery::Delivery;
use crate::ledger::Ledger;
use crate::network::{self, Channel, Channels};
use crate::progress::SyncProgress;
use crate::seeds::Seeds;
use crate::voter::Voter;
use crate::{gossip, ordering};

const STOP_WAIT: Duration = Duration::from_secs(5);

pub(crate) struct Wiring {
    pub ledger: Arc<Ledger>,
    pub progress: Arc<SyncProgress>,
    pub signer: ed25519::PrivateKey,
    pub scheme: Scheme,
    pub listen: SocketAddr,
    pub peers: Map<Peer, Address>,
    pub block_time: Duration,
    pub keep_blocks: u64,
    pub layout: Layout,
}

/// The consensus thread's ends of its channels to the engine's callers.
pub(crate) struct EngineChannels {
    pub submitted: mpsc::UnboundedReceiver<gossip::MempoolKey>,
    pub started: oneshot::Sender<Marshal>,
    pub stop: oneshot::Receiver<()>,
}

/// Commonware's running tasks, and what this crate's own need in order to run.
struct Parts {
    network: Handle<()>,
    broadcast: Handle<()>,
    archive: Handle<()>,
    consensus: Handle<()>,
    marshal: Marshal,
    delivery: Delivery,
    transactions: Channel,
}

impl Wiring {
    pub async fn run(self, context: Context, engine: EngineChannels) -> Result<()> {
        let ledger = self.ledger.clone();
        let keep_blocks = self.keep_blocks;
        let section = self.layout.section.get();
        let parts = self.start(&context).await?;
        // Nobody listens only if the caller has gone, and then `stop` has closed too.
        let _ = engine.started.send(parts.marshal.clone());

        let ended = |part| Err(Error::internal(format!("{part} has stopped")));
        let (to_peers, from_peers) = parts.transactions;
        let mut delivery = std::pin::pin!(parts.delivery.run(parts.marshal, keep_blocks, section));
        let outcome = tokio::select! {
            biased;
            _ = engine.stop => Ok(()),
            outcome = &mut delivery => outcome,
            outcome = gossip::send(ledger.clone(), engine.submitted, to_peers) => outcome,
            outcome = gossip::receive(ledger.clone(), from_peers) => outcome,
            _ = parts.network => ended("the network between miners"),
            _ = parts.broadcast => ended("the broadcast of blocks"),
            _ = parts.archive => ended("the archive of blocks"),
            _ = parts.consensus => ended("consensus"),
        };
        // A part that is late is cut off, which its files survive as they do a crash.
        let _ = context.stop(0, Some(STOP_WAIT)).await;
        outcome
    }

    async fn start(self, context: &Context) -> Result<Parts> {
        let Self { ledger, progress, signer, scheme, listen, peers, block_time, layout, .. } = self;
        let me = signer.public_key();
        // The page size is part of the files' format.
        let cache = CacheRef::new(page_size(4096), NZUsize!(1024));
        let (archive, marshal) =
            archive::open(context.child("archive"), scheme.clone(), &ledger, layout, &cache)
                .await?;

        let config = network::config(signer, listen, &ledger.origin, peers.len());
        let (mut network, mut oracle) = Network::new(context.child("network"), config);
        oracle.track(0, peers);
        let channels = Channels::register(&mut network);

        let config = network::broadcast_config(me.clone(), &oracle);
        let (broadcast, buffer) = buffered::Engine::new(context.child("broadcast"), config);
        let config = network::backfill_config(me, &oracle);
        let backfill = backfill::init(context.child("backfill"), config, channels.missed_blocks);

        let seeds = Seeds::new(&ledger.committee);
        let voter = Voter { ledger: ledger.clone(), progress: progress.clone(), seeds, block_time };
        let simplex = ordering::simplex(context, voter, scheme, &marshal, oracle, cache);

        let (delivery, inbox) = Delivery::new(ledger, progress);
        Ok(Parts {
            network: network.start(),
            broadcast: broadcast.start(channels.blocks),
            archive: archive.start(inbox, buffer, backfill),
            consensus: simplex.start(
                channels.votes,
                channels.certificates,
                channels.missed_certificates,
            ),
            marshal,
            delivery,
            transactions: channels.transactions,
        })
    }
}
