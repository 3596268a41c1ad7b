//! The embedded network.

use std::sync::Arc;
use std::time::Duration;

use holdfast_base::{KeyPair, Seconds};
use holdfast_client::{Change, Client, Offer};
use holdfast_devnet::http::{Server, ServerOptions};
use holdfast_devnet::{Network, invariants};
use holdfast_host::server::Listening;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::peers::ChallengeFilter;
use holdfast_protocol::provider::Provider;

use crate::{
    Allocation, Audit, BlobberId, Challenge, ClientId, Coin, Fault, Mechanism, Repair, Result,
    Shards, SnapshotId, Standing, Status, ValidatorId,
};

/// A node, by its id or by a name such as `"blobber01"`.
#[derive(Clone, Debug)]
pub struct Node(pub(crate) String);

macro_rules! names_a_node {
    ($($type:ty),+) => {$(
        impl From<$type> for Node {
            fn from(node: $type) -> Self {
                Self(node.to_string())
            }
        }
    )+};
}
names_a_node!(&str, String, BlobberId, ValidatorId, ClientId);

/// A running network and its first wallet. Blocks come only when a call needs or asks for them.
pub struct Devnet {
    network: Arc<Network>,
    pub(crate) keys: KeyPair,
    server: Option<Server>,
}

impl Devnet {
    pub(crate) fn new(network: Network) -> Result<Self> {
        network.keep_log();
        Ok(Self { keys: network.keys(0)?, network: Arc::new(network), server: None })
    }

    /// The parts underneath, which may change in any release.
    #[doc(hidden)]
    pub fn network(&self) -> &Network {
        &self.network
    }

    pub(crate) fn with_client<T>(&self, work: impl FnOnce(Client<'_>) -> Result<T>) -> Result<T> {
        work(Client::new(&self.network.link(), &self.keys))
    }

    pub(crate) fn find(&self, node: impl Into<Node>) -> Result<NodeId> {
        self.network.nodes.find(&node.into().0)
    }

    fn provider(&self, node: impl Into<Node>) -> Result<Provider> {
        let account = self.network.nodes.account(self.find(node)?).unwrap_or_default();
        self.network.link().live_sharder()?.provider(None, account)
    }

    /// Serves the network on a free loopback port, as `--automine` does, and returns its URL.
    pub fn serve(&mut self) -> Result<String> {
        let server = match self.server.take() {
            Some(server) => server,
            None => Server::start(
                Listening::on("127.0.0.1", 0)?,
                self.network.clone(),
                ServerOptions::default(),
            )?,
        };
        Ok(self.server.insert(server).url().to_owned())
    }

    pub fn status(&self) -> Status {
        self.network.status()
    }

    /// The last 1,000 lines of the activity log, oldest first.
    pub fn log(&self) -> Vec<String> {
        self.network.log_after(0).into_iter().map(|line| line.text).collect()
    }

    /// The wallet that owns what this API makes.
    pub fn wallet(&self) -> ClientId {
        self.keys.id()
    }

    pub fn blobbers(&self) -> Vec<BlobberId> {
        self.network.nodes.of(NodeKind::Blobber).map(|(_, id)| id.into()).collect()
    }

    pub fn validators(&self) -> Vec<ValidatorId> {
        self.network.nodes.of(NodeKind::Validator).map(|(_, id)| id.into()).collect()
    }

    pub fn allocate(&mut self, shards: Shards, size: u64) -> Result<Allocation> {
        self.with_client(|client| {
            Ok(Allocation::from(&client.allocate(shards.demand(size), None)?))
        })
    }

    /// Posts a request to the slot market. The first upload to it returns once every slot is filled.
    pub fn request(
        &mut self,
        shards: Shards,
        size: u64,
        mechanism: Mechanism,
    ) -> Result<Allocation> {
        let offer = Offer { mechanism, ..Offer::default() };
        self.with_client(|client| {
            Ok(Allocation::from(&client.request(shards.demand(size), offer)?))
        })
    }

    /// Who holds each slot now, with `None` for one that is open.
    pub fn holders(&self, allocation: &Allocation) -> Result<Vec<Option<BlobberId>>> {
        self.with_client(|client| {
            Ok(client.allocation(allocation.id)?.slots.iter().map(|slot| slot.holder()).collect())
        })
    }

    /// Returns once every holder that can be reached is settled.
    pub fn cancel(&mut self, allocation: &Allocation) -> Result<()> {
        self.with_client(|client| self.network.settling(|| client.cancel(allocation.id).map(drop)))
    }

    /// Warps to the allocation's expiry, if that is still ahead, and settles it.
    pub fn finalize(&mut self, allocation: &Allocation) -> Result<()> {
        self.network.finalize(allocation.id, &self.keys)
    }

    /// Stores a file, replacing one of the same name, and returns once the chain has the markers.
    pub fn upload(
        &mut self,
        allocation: &Allocation,
        path: &str,
        bytes: impl AsRef<[u8]>,
    ) -> Result<()> {
        let change = Change::bytes(path.parse()?, bytes.as_ref());
        self.with_client(|client| client.write(allocation.id, vec![change], &()).map(drop))
    }

    pub fn download(&mut self, allocation: &Allocation, path: &str) -> Result<Vec<u8>> {
        self.with_client(|client| client.read(allocation.id, &path.parse()?))
    }

    /// The paths of what a folder holds.
    pub fn list(&self, allocation: &Allocation, path: &str) -> Result<Vec<String>> {
        let entries = self.with_client(|client| client.list(allocation.id, &path.parse()?))?;
        Ok(entries.iter().map(|entry| entry.path.to_string()).collect())
    }

    /// Removes a file or a folder.
    pub fn remove(&mut self, allocation: &Allocation, path: &str) -> Result<()> {
        self.with_client(|client| {
            client.write(allocation.id, vec![Change::Delete(path.parse()?)], &()).map(drop)
        })
    }

    /// Every challenge, oldest first.
    pub fn challenges(&self) -> Result<Vec<Challenge>> {
        let all = self.with_client(|client| client.challenges(ChallengeFilter::default()))?;
        Ok(all.into_iter().map(Challenge::from).collect())
    }

    /// Every audit result, oldest first.
    pub fn audits(&self) -> Result<Vec<Audit>> {
        self.with_client(|client| Ok(client.audits(None)?.into_iter().map(Audit::from).collect()))
    }

    /// Every repair, those under way included, oldest first.
    pub fn repairs(&self) -> Result<Vec<Repair>> {
        self.with_client(|client| Ok(client.repairs(None)?.into_iter().map(Repair::from).collect()))
    }

    /// What auditors' checks have made of a blobber's reputation.
    pub fn standing_of(&self, blobber: impl Into<Node>) -> Result<Standing> {
        Ok(self.provider(blobber)?.reputation.standing(self.network.now().live))
    }

    pub fn balance_of(&self, account: impl Into<ClientId>) -> Result<Coin> {
        let account = account.into();
        self.with_client(|client| Ok(client.ask(|chain| chain.account(account))?.balance))
    }

    pub fn stake_of(&self, provider: impl Into<Node>) -> Result<Coin> {
        Ok(self.provider(provider)?.stake())
    }

    /// All that a provider and its delegates have earned, collected or not.
    pub fn rewards_of(&self, provider: impl Into<Node>) -> Result<Coin> {
        Ok(self.provider(provider)?.total_rewards)
    }

    /// Returns after every node has done the last round's work.
    pub fn mine(&mut self, blocks: u64) -> Result<Status> {
        self.network.mining_run(None).blocks(blocks)
    }

    /// Mines one block at least this much later. Payments and expiry follow; deadlines do not.
    pub fn warp(&mut self, span: Duration) -> Result<Status> {
        self.network.warp(Seconds(span.as_secs().saturating_add((span.subsec_nanos() > 0).into())))
    }

    pub fn inject(&mut self, node: impl Into<Node>, fault: Fault) -> Result<()> {
        self.network.inject(self.find(node)?, fault)
    }

    /// Clears a node's faults. Lost bytes stay lost.
    pub fn clear(&mut self, node: impl Into<Node>) -> Result<()> {
        self.network.clear(self.find(node)?)
    }

    pub fn snapshot(&mut self) -> Result<SnapshotId> {
        self.network.snapshot()
    }

    /// Goes back to a snapshot. It and every other snapshot can be used again.
    pub fn revert(&mut self, snapshot: SnapshotId) -> Result<Status> {
        self.network.revert(snapshot)
    }

    /// The whole network, for [`Builder::load_state`](crate::Builder::load_state) or `--load-state`.
    pub fn save_state(&self) -> Result<Vec<u8>> {
        self.network.save_state()
    }

    /// Fails with the name and cause of each invariant that does not hold.
    pub fn check_invariants(&self) -> Result<()> {
        invariants::check(&self.network).into_result()
    }
}
