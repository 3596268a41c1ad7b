//! The other nodes, over HTTP. A call tries each miner or sharder once at most, and then answers
//! "unreachable", so that the node tries again in a later step.
//!
//! A node reads one sharder for as long as that answers and keeps up, and never turns to one that is
//! behind what it has seen. Otherwise a confirmed transaction could look lost, and be sent twice.

mod sleeping;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use holdfast_base::wire::{from_json, to_json};
use holdfast_base::{BlobberId, ClientId, Error, Hash, Result, Round, ValidatorId};
use holdfast_client::{CallOut, HttpNetwork, Network, is_loopback};
use holdfast_host::NodeKind;
use holdfast_host::routes::entrance::Addresses;
use holdfast_http::{Request, Response, error_from};
use holdfast_protocol::block::Header;
use holdfast_protocol::challenge::{ChallengeRequest, Ticket};
use holdfast_protocol::custody::Custody;
use holdfast_protocol::files::Caller;
use holdfast_protocol::peers::{BlobberApi, Peers, Quorum, SharderApi};
use holdfast_protocol::piece::{Layout, Order};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::transaction::Transaction;
use holdfast_store::Store;
use parking_lot::Mutex;

use crate::cluster_file::{Cluster, MAX_NODES};

pub(crate) const NEXT_BLOCK: &str = "/v1/block/next";

/// Twice as long as a server holds a long poll.
const CHAIN_TIMEOUT: Duration = Duration::from_secs(10);
/// A sharder is probed once a long poll has taken this long.
const USUAL_BLOCK_WAIT: Duration = Duration::from_millis(1500);
/// A blobber answers no other challenge while it waits for a validator.
const VALIDATOR_TIMEOUT: Duration = Duration::from_secs(5);
const PROVIDER_TIMEOUT: Duration = Duration::from_secs(30);
/// Of the sharders this close to the furthest, the node's own or the next is taken.
const CLOSE_ROUNDS: u64 = 2;

/// A devnet's root stands for all its miners and sharders.
pub(crate) struct Devnet {
    pub root: HttpNetwork,
    pub automine: bool,
}

pub struct Remote {
    miners: Vec<HttpNetwork>,
    sharders: Vec<HttpNetwork>,
    providers: HttpNetwork,
    validators: HttpNetwork,
    devnet: Option<Devnet>,
    /// The miner that answered last, and the sharder in use.
    miner: AtomicUsize,
    sharder: Mutex<Option<usize>>,
    /// The sharder that it uses while it can, so that nodes spread over them.
    own_sharder: usize,
    /// The latest round that any sharder has shown.
    seen: AtomicU64,
    /// Synced before a transaction leaves, so that no crash takes back what the chain was told.
    store: Option<Arc<dyn Store>>,
}

fn chain_client(url: &str) -> Result<HttpNetwork> {
    Ok(HttpNetwork::new(url, None)?.guarded(CallOut::Loopback, CHAIN_TIMEOUT))
}

/// A network that is all on this machine has no business elsewhere.
fn call_out_for<'a>(given: Option<CallOut>, mut urls: impl Iterator<Item = &'a String>) -> CallOut {
    given.unwrap_or_else(|| match urls.all(|url| is_loopback(url)) {
        true => CallOut::Loopback,
        false => CallOut::Anywhere,
    })
}

impl Remote {
    fn new(miners: &[String], sharders: &[String], call_out: Option<CallOut>) -> Result<Self> {
        let each = |urls: &[String]| -> Result<_> {
            let mut nodes = urls.iter().map(|url| chain_client(url)).collect::<Result<Vec<_>>>()?;
            HttpNetwork::stand_in_for_each_other(&mut nodes);
            Ok(nodes)
        };
        let call_out = call_out_for(call_out, miners.iter().chain(sharders));
        Ok(Self {
            miners: each(miners)?,
            sharders: each(sharders)?,
            providers: HttpNetwork::of_providers(call_out, PROVIDER_TIMEOUT),
            validators: HttpNetwork::of_providers(call_out, VALIDATOR_TIMEOUT),
            devnet: None,
            miner: AtomicUsize::new(0),
            sharder: Mutex::new(None),
            own_sharder: 0,
            seen: AtomicU64::new(0),
            store: None,
        })
    }

    pub(crate) fn of_cluster(cluster: &Cluster, call_out: Option<CallOut>) -> Result<Self> {
        let urls = |kind| Vec::from_iter(cluster.of(kind).map(|member| member.url.clone()));
        Self::new(&urls(NodeKind::Miner), &urls(NodeKind::Sharder), call_out)
    }

    /// Asks the devnet or the cluster at `url` what it is made of.
    pub fn join(url: &str, token: Option<String>, call_out: Option<CallOut>) -> Result<Self> {
        let about = |error: Error| error.about(format_args!("cannot join {url}"));
        let Addresses { automine, cluster, miners, sharders, .. } =
            chain_client(url)?.get("/network").map_err(about)?;
        if cluster {
            if ![&miners, &sharders].iter().all(|urls| (1..=MAX_NODES).contains(&urls.len())) {
                let cause = format!("it must list 1 to {MAX_NODES} miners, and as many sharders");
                return Err(about(Error::invalid("invalid_network", cause)));
            }
            return Self::new(&miners, &sharders, call_out).map_err(about);
        }
        Self::of_devnet(url, token, call_out, automine)
    }

    fn of_devnet(
        url: &str,
        token: Option<String>,
        call_out: Option<CallOut>,
        automine: bool,
    ) -> Result<Self> {
        let root = [url.to_owned()];
        let call_out = call_out_for(call_out, root.iter());
        Ok(Self {
            providers: HttpNetwork::new(url, None)?.guarded(call_out, PROVIDER_TIMEOUT),
            validators: HttpNetwork::new(url, None)?.guarded(call_out, VALIDATOR_TIMEOUT),
            devnet: Some(Devnet {
                root: HttpNetwork::new(url, token)?.guarded(call_out, PROVIDER_TIMEOUT),
                automine,
            }),
            ..Self::new(&root, &root, None)?
        })
    }

    /// Begins at the miner and the sharder that follow from a node's id.
    pub fn spread_by(self, id: ClientId) -> Self {
        let among = |nodes: &[HttpNetwork]| {
            (Hash(id.0).leading_word() % nodes.len().max(1) as u64) as usize
        };
        Self { miner: among(&self.miners).into(), own_sharder: among(&self.sharders), ..self }
    }

    pub fn syncing(self, store: Arc<dyn Store>) -> Self {
        Self { store: Some(store), ..self }
    }

    pub fn miners(&self) -> &[HttpNetwork] {
        &self.miners
    }

    pub fn sharders(&self) -> &[HttpNetwork] {
        &self.sharders
    }

    pub(crate) fn devnet(&self) -> Option<&Devnet> {
        self.devnet.as_ref()
    }

    pub fn is_on_loopback(&self) -> bool {
        self.sharders.iter().all(|sharder| is_loopback(sharder.url()))
    }

    /// A cluster's `/network`, for a client that has come to `url`.
    pub fn addresses(&self, url: &str) -> Addresses {
        let urls = |all: &[HttpNetwork]| all.iter().map(|node| node.url().to_owned()).collect();
        let miners = urls(&self.miners);
        let sharders = urls(&self.sharders);
        Addresses { url: url.to_owned(), automine: false, cluster: true, miners, sharders }
    }

    pub fn seen(&self) -> Round {
        Round(self.seen.load(Ordering::Acquire))
    }

    /// From now on, no sharder that is behind this round is used.
    pub fn record_seen(&self, round: Round) {
        self.seen.fetch_max(round.0, Ordering::AcqRel);
    }

    /// The round of each sharder that answers, among those that have failed lately or the others.
    fn sharder_rounds(&self, failing: bool) -> Vec<(usize, Round)> {
        let asked =
            self.sharders.iter().enumerate().filter(|(_, sharder)| sharder.is_failing() == failing);
        asked.filter_map(|(index, sharder)| Some((index, sharder.head().ok()?.round))).collect()
    }

    fn choose_sharder(&self, failing: bool, least: Round) -> Option<usize> {
        let mut rounds = self.sharder_rounds(failing);
        rounds.sort_by_key(|(index, _)| *index < self.own_sharder);
        let furthest = rounds.iter().map(|(_, round)| round.0).max()?;
        let fits =
            |round: Round| round >= least && round.0.saturating_add(CLOSE_ROUNDS) >= furthest;
        rounds.into_iter().find(|(_, round)| fits(*round)).map(|(index, _)| index)
    }

    /// The sharder in use, or another if that one has failed.
    pub fn chain(&self) -> Result<&HttpNetwork> {
        if self.devnet.is_some() {
            return Ok(&self.sharders[0]);
        }
        let mut current = self.sharder.lock();
        let least = self.seen();
        *current = current
            .filter(|index| !self.sharders[*index].is_failing())
            .or_else(|| self.choose_sharder(false, least))
            .or_else(|| self.choose_sharder(true, least));
        current.map(|index| &self.sharders[index]).ok_or_else(|| {
            Error::unreachable(format!("no sharder answers that has reached round {least}"))
        })
    }

    /// Goes back to its own sharder, if that is up and has caught up.
    pub fn return_to_own_sharder(&self) {
        let own = &self.sharders[self.own_sharder];
        if *self.sharder.lock() != Some(self.own_sharder)
            && !own.is_failing()
            && own.head().is_ok_and(|head| head.round >= self.seen())
        {
            *self.sharder.lock() = Some(self.own_sharder);
        }
    }

    /// Turns to a sharder that is past `round`, and returns whether there is one.
    pub fn switch_to_sharder_past(&self, round: Round) -> bool {
        let least = Round(round.0.saturating_add(1)).max(self.seen());
        let Some(index) = self.choose_sharder(false, least) else { return false };
        *self.sharder.lock() = Some(index);
        true
    }

    /// Asks the sharder in use, and others while the one that was asked gives no answer at all.
    pub fn with_sharder<T>(&self, ask: impl Fn(&HttpNetwork) -> Result<T>) -> Result<T> {
        for _ in 1..self.sharders.len() {
            let sharder = self.chain()?;
            match ask(sharder) {
                Err(_) if sharder.is_failing() => {}
                answer => return answer,
            }
        }
        ask(self.chain()?)
    }

    pub fn head(&self) -> Result<Header> {
        self.with_sharder(SharderApi::head).inspect(|head| self.record_seen(head.round))
    }

    /// A cluster's latest header once it is past `after`, or in a few seconds whatever it is.
    pub fn next_block(&self, after: Round) -> Result<Header> {
        let path = format!("{NEXT_BLOCK}?after={after}");
        let reply = self.with_sharder(|sharder| sharder.get_held(&path, USUAL_BLOCK_WAIT))?;
        let head: Header = from_json(reply, "the sharder's reply")?;
        if head.round <= after {
            // This sharder may be cut off from the miners, so all are asked again.
            *self.sharder.lock() = self.choose_sharder(true, Round(after.0.saturating_add(1)));
            self.switch_to_sharder_past(after);
            return self.head();
        }
        self.record_seen(head.round);
        Ok(head)
    }

    pub fn ask_sharder(&self, request: &Request) -> Result<Response> {
        self.with_sharder(|sharder| sharder.relay(request))
    }

    /// From the miner that answered last onwards, with those that have failed lately at the end.
    fn miner_order(&self) -> Vec<usize> {
        let count = self.miners.len();
        let first = self.miner.load(Ordering::Relaxed);
        let mut order = Vec::from_iter((0..count).map(|step| (first + step) % count));
        order.sort_by_cached_key(|index| self.miners[*index].is_failing());
        order
    }

    /// The first miner that can answer decides. A transaction that it takes goes to one more, in case
    /// it dies before it has told the others.
    pub fn ask_miners(&self, request: &Request) -> Result<Response> {
        let order = self.miner_order();
        let mut problem = Error::unreachable("the network has none");
        for (place, index) in order.iter().enumerate() {
            let next = order.get(place + 1).map(|index| &self.miners[*index]);
            match self.miners[*index].relay(request) {
                Ok(reply) if reply.status == 503 && next.is_some() => {}
                Ok(reply) => {
                    self.miner.store(*index, Ordering::Relaxed);
                    let is_taken = reply.status == 200 && request.method != "GET";
                    if let Some(next) = next
                        && is_taken
                        && !next.is_failing()
                    {
                        _ = next.relay(request);
                    }
                    return Ok(reply);
                }
                Err(error) => problem = error,
            }
        }
        Err(problem.about("no miner takes the request"))
    }
}

impl Peers for Remote {
    fn submit(&self, transaction: &Transaction) -> Result<()> {
        if let Some(store) = &self.store {
            store.sync()?;
        }
        let reply = self.ask_miners(&Request {
            method: "POST".into(),
            path: "/v1/transaction/put".into(),
            headers: [("content-type".into(), "application/json".into())].into(),
            body: to_json(transaction).into(),
            ..Request::default()
        })?;
        if reply.status == 200 { Ok(()) } else { Err(error_from(reply.status, &reply.body)) }
    }

    fn sharder(&self) -> Result<&dyn SharderApi> {
        Ok(self.chain()?)
    }

    fn blobber(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn BlobberApi + '_>> {
        Peers::blobber(&self.providers, blobber)
    }

    fn custody(&self, blobber: &Endpoint<BlobberId>) -> Result<Box<dyn Custody + '_>> {
        self.providers.custody(blobber)
    }

    fn validate(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
    ) -> Result<Ticket> {
        self.validators.validate(validator, request)
    }

    fn blobber_among(
        &self,
        blobber: &Endpoint<BlobberId>,
        quorum: &Quorum,
    ) -> Result<Box<dyn BlobberApi + '_>> {
        self.providers.blobber_among(blobber, quorum)
    }

    fn custody_among(
        &self,
        blobber: &Endpoint<BlobberId>,
        quorum: &Quorum,
    ) -> Result<Box<dyn Custody + '_>> {
        self.providers.custody_among(blobber, quorum)
    }

    fn validate_among(
        &self,
        validator: &Endpoint<ValidatorId>,
        request: &ChallengeRequest,
        quorum: &Quorum,
    ) -> Result<Ticket> {
        self.validators.validate_among(validator, request, quorum)
    }

    fn order(
        &self,
        auditor: &Endpoint<ClientId>,
        caller: &Caller,
        layout: &Layout,
    ) -> Result<Vec<Order>> {
        self.providers.order(auditor, caller, layout)
    }
}

impl Network for Remote {
    fn wait(&self, attempt: u32) -> Result<bool> {
        self.providers.wait(attempt)
    }
}

#[cfg(test)]
mod tests;
