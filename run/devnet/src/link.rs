//! Direct calls between nodes, with the faults that can come between them.

mod custody;
mod transfers;

use holdfast_base::{BlobberId, ChallengeId, ClientId, Error, Result, ValidatorId};
use holdfast_blobber::Service;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::{Custody, PieceReply, SampleQuery, Timed};
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Env, Peers, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::spot::SpotResponse;
use holdfast_protocol::transaction::Transaction;
use holdfast_sharder::Sharder;

use self::custody::FaultyCustody;
use crate::Network;

/// Blocks that an embedded client mines while it waits for one thing.
const PATIENCE: u32 = 700;

/// The network as one node, or a client, reaches it.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    network: &'a Network,
    from: NodeId,
}

/// A blobber together with its own view of the network.
pub(crate) struct ServedBlobber<'a> {
    link: Link<'a>,
    url: String,
    /// The node that calls it.
    peer: NodeId,
}

impl Network {
    /// The network as a client inside this process reaches it. Waiting mines a block.
    pub fn link(&self) -> Link<'_> {
        Link::new(self, NodeId::CLIENT)
    }
}

impl<'a> Link<'a> {
    pub(crate) fn new(network: &'a Network, from: NodeId) -> Self {
        Self { network, from }
    }

    /// `None` for a node in another process.
    fn embedded(&self, kind: NodeKind, id: impl Into<ClientId>) -> Result<Option<NodeId>> {
        let node = self.network.nodes.with_account(id).filter(|node| node.kind == kind);
        node.map(|node| self.network.reach(self.from, node).map(|()| node)).transpose()
    }

    fn calling(&self, node: NodeId, blobber: &Endpoint<BlobberId>) -> Box<ServedBlobber<'a>> {
        let served = ServedBlobber::new(self.network, node, blobber.url.clone());
        Box::new(ServedBlobber { peer: self.from, ..served })
    }

    /// The first node of a kind that answers. Slow ones come later, and those that get no blocks last.
    pub(crate) fn first_live(&self, kind: NodeKind) -> Result<NodeId> {
        let network = self.network;
        let rank = |node| (network.is_cut_off(node), network.condition(node).slow_ms > 0);
        let ranks = [(false, false), (false, true), (true, false), (true, true)].into_iter();
        let mut all = ranks.flat_map(|wanted| {
            network.nodes.of(kind).filter(move |(node, _)| rank(*node) == wanted)
        });
        let live = all.find(|(node, _)| network.reach(self.from, *node).is_ok());
        live.map(|(node, _)| node)
            .ok_or_else(|| Error::unreachable(format!("no {} answers", kind.name())))
    }

    pub fn live_sharder(&self) -> Result<&'a Sharder> {
        Ok(&self.network.nodes.sharders[self.first_live(NodeKind::Sharder)?.index])
    }

    /// Gives a transaction to the miner `first`, which decides, and then to the others.
    pub(crate) fn broadcast(&self, first: NodeId, transaction: &Transaction) -> Result<()> {
        let network = self.network;
        let _in_order = self.network.broadcast.lock();
        transaction.verify()?;
        let mut admitted = None;
        network.nodes.miners[first.index].keep_shared(transaction, &mut admitted)?;
        for (node, _) in network.nodes.of(NodeKind::Miner) {
            if node != first && network.reach(first, node).is_ok() {
                // One that refuses it will still see it in a block.
                let miner = &network.nodes.miners[node.index];
                _ = match network.verify_all {
                    Some(_) => miner.submit(transaction),
                    None => miner.keep_shared(transaction, &mut admitted),
                };
            }
        }
        Ok(())
    }

    /// A validator's ticket for a proof, or for the reason why something is no proof.
    pub(crate) fn ticket(
        &self,
        node: NodeId,
        id: ChallengeId,
        request: Result<&ChallengeRequest>,
    ) -> Result<Ticket> {
        let _deciding = tracing::debug_span!("ticket", %node).entered();
        let link = Self::new(self.network, node);
        let env = Env { now: self.network.now(), peers: &link };
        crate::faults::ticket(
            &self.network.nodes.validators[node.index],
            &self.network.condition(node),
            self.network.acting(node),
            env,
            id,
            request,
        )
    }
}

impl<'a> ServedBlobber<'a> {
    /// `url` is the address that the client signs its requests for.
    pub fn new(network: &'a Network, node: NodeId, url: String) -> Self {
        Self { link: Link::new(network, node), url, peer: NodeId::CLIENT }
    }

    pub fn with<T>(&self, request: impl FnOnce(&Service<'_>) -> T) -> T {
        let Link { network, from: node } = self.link;
        let env = Env { now: network.now(), peers: &self.link };
        request(&Service {
            blobber: &network.nodes.blobbers[node.index],
            env,
            url: &self.url,
            wake: &|| network.wake(node),
        })
    }
}

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) -> $output:ty;)+) => {$(
        fn $method(&self, $($argument: $type),*) -> Result<$output> {
            self.with(|service| service.$method($($argument),*))
        }
    )+};
}

mod forwarding {
    use holdfast_protocol::files::*;
    use holdfast_protocol::marker::ReadMarker;

    use super::*;

    impl BlobberApi for ServedBlobber<'_> {
        forward! {
            latest_markers(caller: &Caller) -> LatestMarkers;
            list(caller: &Caller, query: &ListQuery) -> Listing;
            edit(caller: &Caller, connection: &str, edit: Edit) -> ();
            lock(caller: &Caller, connection: &str) -> bool;
            unlock(caller: &Caller, connection: &str) -> ();
            abandon(caller: &Caller, connection: &str) -> ();
            latest_read_marker(caller: &Caller) -> Option<ReadMarker>;
            pay_for_reads(marker: &ReadMarker) -> ();
        }

        fn download(&self, caller: &Caller, query: &BlockQuery) -> Result<Blocks> {
            let blocks = self.with(|service| service.download(caller, query))?;
            self.count_sent(caller, blocks.data.len());
            Ok(blocks)
        }

        fn upload(&self, caller: &Caller, connection: &str, piece: Piece) -> Result<()> {
            self.count_received(caller, piece.bytes.len());
            self.with(|service| service.upload(caller, connection, piece))
        }

        fn commit(&self, caller: &Caller, connection: &str, commit: Commit) -> Result<()> {
            self.link.network.condition(self.link.from).check_commits(self.link.from)?;
            self.with(|service| service.commit(caller, connection, commit))
        }
    }
}

/// Forwards each call, through the blobber's faults where one can change it.
macro_rules! forward_custody {
    (@faulty $call:ident($input:ty) -> $output:ty $(, $bytes:expr)?) => {
        fn $call(&self, caller: &Caller, input: &$input) -> Result<$output> {
            let Link { network, from: node } = self.link;
            if let Some(acting) = network.acting_blobber(node) {
                acting.check_answers(caller.allocation)?;
            }
            FaultyCustody { network, node, url: &self.url }.$call(caller, input)
                $(.inspect(|reply| self.count_sent(caller, $bytes(reply))))?
        }
    };
    (@ sample $($rest:tt)+) => { forward_custody!(@faulty sample $($rest)+); };
    (@ range_hash $($rest:tt)+) => { forward_custody!(@faulty range_hash $($rest)+); };
    (@ piece $($rest:tt)+) => {
        forward_custody!(@faulty piece $($rest)+, |reply: &PieceReply| reply.data.0.len());
    };
    (@ deliver($input:ty) -> $output:ty) => {
        fn deliver(&self, caller: &Caller, parcel: &$input) -> Result<$output> {
            self.take_parcel(caller, parcel)
        }
    };
    (@ upload_small($input:ty) -> $output:ty) => {
        fn upload_small(&self, caller: &Caller, uploads: &$input) -> Result<$output> {
            self.count_received(caller, uploads.shards.iter().map(|(_, it)| it.0.len()).sum());
            self.with(|service| service.upload_small(caller, uploads))
        }
    };
    (@ download_small($input:ty) -> $output:ty) => {
        fn download_small(&self, caller: &Caller, wanted: &$input) -> Result<$output> {
            let shards = self.with(|service| service.download_small(caller, wanted))?;
            self.count_sent(caller, shards.iter().flatten().map(|it| it.0.len()).sum());
            Ok(shards)
        }
    };
    (@ $call:ident($input:ty) -> $output:ty) => {
        forward! { $call(caller: &Caller, input: &$input) -> $output; }
    };
    ($($(#[$doc:meta])* $call:ident($input:ty) -> $output:ty;)+) => {
        $(forward_custody!(@ $call($input) -> $output);)+
    };
}

impl Custody for ServedBlobber<'_> {
    forward_custody!(@faulty spot_check(SampleQuery) -> Timed<SpotResponse>);
    holdfast_protocol::custody_calls!(forward_custody);
}

impl Peers for Link<'_> {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        self.broadcast(self.first_live(NodeKind::Miner)?, transaction)
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        Ok(self.live_sharder()?)
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        let Some(node) = self.embedded(NodeKind::Blobber, blobber.id)? else {
            return Peers::blobber(self.network.outside.caller(&blobber.url)?, blobber);
        };
        Ok(self.calling(node, blobber))
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        let Some(node) = self.embedded(NodeKind::Blobber, blobber.id)? else {
            return self.network.outside.caller(&blobber.url)?.custody(blobber);
        };
        Ok(self.calling(node, blobber))
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        let Some(node) = self.embedded(NodeKind::Auditor, auditor.id)? else {
            return self.network.outside.caller(&auditor.url)?.order(auditor, caller, layout);
        };
        let env = Env { now: self.network.now(), peers: &Self::new(self.network, node) };
        self.network.nodes.auditors[node.index].orders(env, &auditor.url, caller, layout)
    }

    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket> {
        match self.embedded(NodeKind::Validator, validator.id)? {
            Some(node) => self.ticket(node, request.challenge_id, Ok(request)),
            None => self.network.outside.caller(&validator.url)?.validate(validator, request),
        }
    }
}

impl holdfast_client::Network for Link<'_> {
    fn wait(&self, attempt: u32) -> Result<bool> {
        self.network.mine(1).map(|_| attempt < PATIENCE)
    }
}
