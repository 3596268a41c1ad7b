//! Starting a network, new or stored, and what it is made of.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use holdfast_base::{Draw, Error, KeyPair, Now, Result, Wallet};
use holdfast_chain::Genesis;
use holdfast_host::directory::{FORMAT, FORMAT_VERSION};
use holdfast_host::{Identity, NetworkOptions, NodeId, NodeKind, Status};
use holdfast_protocol::block::Header;
use holdfast_protocol::peers::SharderApi;
use holdfast_store::{Space, Store};
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockWriteGuard};
use rayon::prelude::*;

use crate::Link;
use crate::faults::{Condition, Disk};
use crate::nodes::Nodes;
use crate::outside::Outside;
use crate::schedule::Schedule;
use crate::snapshot::SavedState;
use crate::storage::{CONDITIONS, HEAD, IDENTITY, PARKED, Storage};

const WALLETS: usize = 10;

/// All that a network knows is in its store, but for the schedule and copies of a few rows.
///
/// Locks are taken in this order: `world`, `round`, a blobber's own, `broadcast`, a miner's own.
/// Only `pause` differs.
pub struct Network {
    pub identity: Identity,
    pub nodes: Nodes,
    pub wallets: Vec<Wallet>,
    pub(crate) storage: Storage,
    pub(crate) own: Space,
    pub(crate) block_millis: u64,
    /// Read by each request to a node, and written by whatever replaces or copies all state.
    pub(crate) world: RwLock<()>,
    /// Held for the length of one round.
    pub(crate) round: Mutex<()>,
    /// Makes every miner see transactions in one order.
    pub(crate) broadcast: Mutex<()>,
    pub(crate) drawing: Mutex<()>,
    pub(crate) head: RwLock<(Header, u64)>,
    pub(crate) conditions: RwLock<BTreeMap<NodeId, Condition>>,
    pub(crate) schedule: Mutex<Schedule>,
    /// The schedule at each snapshot.
    pub(crate) snapshots: Mutex<Vec<Schedule>>,
    pub(crate) outside: Outside,
    started: bool,
}

impl Drop for Network {
    fn drop(&mut self) {
        if self.started && !std::thread::panicking() {
            // If this fails, the next start is like one after a crash.
            _ = self.park();
        }
    }
}

fn funded_wallets(seed: u64) -> Vec<Wallet> {
    let wallet = |index| Wallet::from_entropy(&Draw::new(seed, &format!("wallet {index}")).array());
    (0..WALLETS).into_par_iter().map(wallet).collect()
}

impl Network {
    /// Returns once every provider is registered and staked.
    pub fn start(options: &NetworkOptions) -> Result<Self> {
        let saved = options
            .state
            .as_ref()
            .map(|(name, bytes)| SavedState::read(bytes).map_err(|e| e.about(name)))
            .transpose()?;
        let storage = Storage::open(options.data_dir.as_deref())?;
        let stored = storage.identity()?;
        if saved.is_some() && stored.is_some() {
            return Err(Error::usage(
                "--load-state needs an empty --data-dir, and this one holds a network",
            ));
        }
        let identity =
            options.identity(stored.as_ref().or(saved.as_ref().map(|saved| &saved.identity)))?;
        let wallets = funded_wallets(identity.seed);
        let disks = (0..identity.blobbers)
            .map(|index| Arc::new(Disk::new(&storage, NodeKind::Blobber.at(index))));
        let mut network = Self {
            nodes: Nodes::new(&identity, &storage, &wallets[0].key_pair()?, disks.collect()),
            identity,
            wallets,
            own: storage.own(),
            storage,
            block_millis: options.block_time.as_millis() as u64,
            world: RwLock::default(),
            round: Mutex::default(),
            broadcast: Mutex::default(),
            drawing: Mutex::default(),
            head: RwLock::default(),
            conditions: RwLock::default(),
            schedule: Mutex::default(),
            snapshots: Mutex::default(),
            outside: Outside::default(),
            started: false,
        };
        match saved {
            Some(saved) => saved.restore(&network)?,
            None => network.begin(stored.is_some())?,
        }
        network.started = true;
        Ok(network)
    }

    /// Stores the schedule for the next start. Nothing may happen to the network after this.
    pub(crate) fn park(&self) -> Result<()> {
        if self.storage.is_durable() {
            let mut draft = self.own.draft();
            PARKED.put(&mut draft, &(), &self.schedule.lock());
            draft.commit()?;
        }
        self.sync()
    }

    /// Takes the schedule that a clean stop left, unless the nodes' settings have changed since.
    fn unpark(&self) -> Result<Option<Schedule>> {
        let parked = PARKED.get(&self.own, &())?;
        let mut draft = self.own.draft();
        PARKED.delete(&mut draft, &());
        draft.commit()?;
        let unchanged = IDENTITY.expect(&self.own, &())? == self.identity;
        Ok(parked.filter(|_| unchanged))
    }

    fn begin(&self, resuming: bool) -> Result<()> {
        if resuming {
            self.nodes.blobbers.iter().try_for_each(|blobber| blobber.sweep())?;
        } else {
            self.write_genesis()?;
        }
        self.reload()?;
        // Waking everyone is always safe, but the extra requests would use up a flaky node's draws.
        match self.unpark()? {
            Some(schedule) => *self.schedule.lock() = schedule,
            None => {
                self.wake_providers();
                self.finish_round(&self.round.lock())?;
            }
        }
        let providers = self.identity.blobbers + self.identity.validators;
        for _ in 0..2 * providers + self.identity.auditors + 12 {
            if self.is_ready(resuming)? {
                return self.sync();
            }
            self.mine(1)?;
        }
        Err(Error::internal("the providers could not register and stake"))
    }

    pub(crate) fn genesis(&self) -> Result<Genesis> {
        let settings = &self.identity.settings.nodes;
        let stake = |kind| {
            if kind == NodeKind::Blobber {
                settings.blobber_stake
            } else {
                settings.validator_stake
            }
        };
        self.identity
            .genesis(&self.wallets, self.nodes.providers().map(|(node, id)| (id, stake(node.kind))))
    }

    fn write_genesis(&self) -> Result<()> {
        let genesis = self.genesis()?;
        let mut draft = self.own.draft();
        let blocks = self
            .nodes
            .miners
            .iter()
            .map(|miner| miner.start(&genesis))
            .collect::<Result<Vec<_>>>()?;
        self.nodes.sharders.iter().try_for_each(|sharder| sharder.start(&blocks[0]))?;
        HEAD.put(&mut draft, &(), &(blocks[0].block.header.clone(), genesis.time.0 * 1000));
        IDENTITY.put(&mut draft, &(), &self.identity);
        FORMAT_VERSION.put(&mut draft, &(), &FORMAT);
        Ok(draft.commit()?)
    }

    /// Reads again the rows that are kept at hand.
    pub(crate) fn reload(&self) -> Result<()> {
        *self.head.write() = HEAD.expect(&self.own, &())?;
        self.outside.announce(&self.head.read().0);
        *self.conditions.write() =
            CONDITIONS.rows(&self.own, CONDITIONS.all())?.into_iter().collect();
        Ok(())
    }

    fn is_ready(&self, resuming: bool) -> Result<bool> {
        for provider in self.nodes.stepping().filter_map(|node| self.nodes.provider(node)) {
            if !provider.is_registered()? {
                return Ok(false);
            }
        }
        // Only at the start are applicants waited for. One that a fault keeps out must not stop a restart.
        Ok(resuming
            || self.identity.auditors == 0
            || self.nodes.sharders[0].applicants(None)?.is_empty())
    }

    /// Waits until no request or round is under way, and keeps it so.
    ///
    /// A round may be waiting for an outside node that is calling back, so `world` is never held or
    /// queued for while a round runs. A request may in turn be waiting to mine, so the wait for
    /// `world` gives way, and is longer each time.
    pub(crate) fn pause(&self) -> (RwLockWriteGuard<'_, ()>, MutexGuard<'_, ()>) {
        let mut patience = Duration::from_millis(1);
        loop {
            let round = self.round.lock();
            if let Some(world) = self.world.try_write_for(patience) {
                return (world, round);
            }
            MutexGuard::unlock_fair(round);
            patience = (2 * patience).min(Duration::from_secs(1));
        }
    }

    pub(crate) fn sync(&self) -> Result<()> {
        Ok(self.storage.store.sync()?)
    }

    pub fn now(&self) -> Now {
        self.head.read().0.now()
    }

    pub fn status(&self) -> Status {
        Status::from(&self.head.read().0)
    }

    /// The network as a client inside this process reaches it. Waiting mines a block.
    pub fn link(&self) -> Link<'_> {
        Link::new(self, NodeId::CLIENT)
    }

    /// The keys of one of the funded wallets.
    pub fn keys(&self, wallet: usize) -> Result<KeyPair> {
        let count = self.wallets.len();
        self.wallets
            .get(wallet)
            .ok_or_else(|| Error::usage(format!("the wallets are 0 to {}", count - 1)))?
            .key_pair()
    }

    /// The driver's own tables.
    pub fn own_tables(&self) -> &Space {
        &self.own
    }

    /// One node's tables, for looking at them or, in a test, for breaking them.
    pub fn tables(&self, node: NodeId) -> Space {
        self.storage.space(&node.to_string())
    }
}
