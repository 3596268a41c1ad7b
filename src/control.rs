//! Making things happen on the embedded network.

use std::time::Duration;

use holdfast_devnet::http::Router;
use holdfast_devnet::{ChallengeAim, FaultAim, UNTIL_BLOCKS};
use holdfast_host::{NodeId, NodeKind};
use serde_json::Value;

use crate::{
    Allocation, Challenge, ClientId, Coin, Devnet, Error, Event, Fault, Hash, MiningMode, Node,
    Result, SnapshotId, Status, Until, WaitingTransaction, Wallet, query,
};

/// A kind of node that can join a running network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProviderKind {
    Blobber,
    Validator,
    Auditor,
}

/// A challenge that is yet to be made. What it is not given is drawn.
#[must_use = "a challenge does nothing until it is run or opened"]
pub struct AimedChallenge<'a> {
    net: &'a mut Devnet,
    aim: Result<ChallengeAim>,
}

fn files(allocation: &Allocation, path: &str) -> Result<FaultAim> {
    Ok(FaultAim { allocation: Some(allocation.id), path: Some(path.parse()?) })
}

fn texts(settings: &[(&str, &str)]) -> Vec<(String, String)> {
    settings.iter().map(|(key, value)| (key.to_string(), value.to_string())).collect()
}

impl AimedChallenge<'_> {
    /// Aims it at a file or a folder. `/` is the whole allocation.
    pub fn at(self, allocation: &Allocation, path: &str) -> Self {
        let aim =
            self.aim.and_then(|aim| Ok(ChallengeAim { files: files(allocation, path)?, ..aim }));
        Self { aim, ..self }
    }

    pub fn validators(self, validators: impl IntoIterator<Item = impl Into<Node>>) -> Self {
        let found = validators
            .into_iter()
            .map(|it| Ok(self.net.account_of(it, NodeKind::Validator)?.into()));
        let aim = self
            .aim
            .and_then(|aim| Ok(ChallengeAim { validators: found.collect::<Result<_>>()?, ..aim }));
        Self { aim, net: self.net }
    }

    /// Makes it in the next block, and mines until it has ended.
    pub fn run(self) -> Result<Challenge> {
        self.net.network().mining_run(None).challenge(&self.aim?, true)
    }

    /// Makes it in the next block, and returns while it is open.
    pub fn open(self) -> Result<Challenge> {
        self.net.network().mining_run(None).challenge(&self.aim?, false)
    }
}

impl Devnet {
    fn account_of(&self, node: impl Into<Node>, kind: NodeKind) -> Result<ClientId> {
        let node = self.find(node)?;
        let account = self.network().nodes.account(node).filter(|_| node.kind == kind);
        account.ok_or_else(|| Error::usage(format!("{node} is not a {}", kind.name())))
    }

    /// The reserve gives or takes the difference, so the supply stays the same.
    pub fn set_balance(&mut self, account: impl Into<ClientId>, balance: Coin) -> Result<()> {
        self.network().set_balance(account.into(), balance)
    }

    /// Changes keys of `sc.yaml`, such as `[("auditsc.epoch", "20")]`.
    pub fn set(&mut self, settings: &[(&str, &str)]) -> Result<()> {
        self.network().set(None, &texts(settings)).map(drop)
    }

    /// Changes one provider's settings.
    pub fn set_for(&mut self, provider: impl Into<Node>, settings: &[(&str, &str)]) -> Result<()> {
        self.network().set(Some(self.find(provider)?), &texts(settings)).map(drop)
    }

    /// Adds a provider with these settings of its own, and returns its id once it has joined.
    pub fn add_node(&mut self, kind: ProviderKind, settings: &[(&str, &str)]) -> Result<ClientId> {
        let kind = match kind {
            ProviderKind::Blobber => NodeKind::Blobber,
            ProviderKind::Validator => NodeKind::Validator,
            ProviderKind::Auditor => NodeKind::Auditor,
        };
        let node = self.network().add_provider(kind, &texts(settings))?;
        Ok(self.network().keys_of(node).id())
    }

    /// A node's key.
    pub fn wallet_of(&self, node: impl Into<Node>) -> Result<Wallet> {
        Ok(Wallet(self.network().keys_of(self.find(node)?)))
    }

    /// What makes blocks for the clients of [`Devnet::serve`], and how far apart blocks are. This API's own
    /// calls mine what they need in any mode.
    pub fn set_mining(&mut self, mode: MiningMode, block_time: Option<Duration>) -> Result<()> {
        self.network().set_mining(mode, block_time).map(drop)
    }

    /// The users' transactions that wait for a block, oldest first.
    pub fn mempool(&self) -> Result<Vec<WaitingTransaction>> {
        self.network().mempool(false)
    }

    /// Drops one waiting transaction, or with `None` all, and returns their hashes.
    pub fn drop_waiting(&mut self, hash: Option<Hash>) -> Result<Vec<Hash>> {
        self.network().drop_transactions(hash)
    }

    /// Mines one block with these waiting transactions, in this order, and no other of a user's.
    pub fn mine_transactions(&mut self, hashes: &[Hash]) -> Result<Status> {
        self.network().mine_transactions(hashes)
    }

    /// Mines until that next happens, and returns its event. It is an error after 10,000 blocks.
    pub fn mine_until(&mut self, until: Until) -> Result<Event> {
        self.mine_until_within(until, UNTIL_BLOCKS)
    }

    pub fn mine_until_within(&mut self, until: Until, blocks: u64) -> Result<Event> {
        self.network().mining_run(None).until(&until, blocks).map(Event::of)
    }

    /// Prepares a challenge for a blobber, in place of one round's draw.
    pub fn challenge(&mut self, blobber: impl Into<Node>) -> AimedChallenge<'_> {
        let blobber = self.account_of(blobber, NodeKind::Blobber);
        let aim = blobber.map(|id| ChallengeAim { blobber: id.into(), ..ChallengeAim::default() });
        AimedChallenge { net: self, aim }
    }

    /// Gives a blobber a fault that takes data only from a file or a folder.
    pub fn inject_at(
        &mut self,
        blobber: impl Into<Node>,
        fault: Fault,
        allocation: &Allocation,
        path: &str,
    ) -> Result<()> {
        self.network().inject_at(self.find(blobber)?, fault, &files(allocation, path)?)
    }

    /// Cuts the links between a node and each of its peers, both ways. The peer `"client"` is this API and
    /// every other caller from outside.
    pub fn partition(
        &mut self,
        node: impl Into<Node>,
        peers: impl IntoIterator<Item = impl Into<Node>>,
    ) -> Result<()> {
        let peers = peers.into_iter().map(|peer| self.network().find_peer(&peer.into().0));
        self.network().partition(self.find(node)?, &peers.collect::<Result<Vec<NodeId>>>()?)
    }

    /// Clears a node's fault of one kind, such as `"offline"` or `"partition"`.
    pub fn clear_kind(&mut self, node: impl Into<Node>, kind: &str) -> Result<()> {
        self.network().clear_kind(self.find(node)?, kind)
    }

    pub fn free_snapshot(&mut self, snapshot: SnapshotId) -> Result<()> {
        self.network().free_snapshot(snapshot)
    }

    /// Goes back to the state that it was loaded from, or else to what a new network would be.
    pub fn reset(&mut self) -> Result<Status> {
        self.network().reset()
    }

    /// What a `screst` route of the storage contract answers, through every page.
    pub fn query(&self, route: &str, parameters: &[(&str, &str)]) -> Result<Value> {
        let parameters =
            Vec::from_iter(parameters.iter().map(|(name, value)| (*name, value.to_string())));
        let storage = holdfast_protocol::calls::STORAGE.to_string();
        query::all_pages(&storage, route, &parameters, |request| {
            Router::query(self.network(), request)
        })
    }
}
