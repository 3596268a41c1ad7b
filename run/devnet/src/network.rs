//! What a network is made of, and the locks that keep it whole.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use bytes::Bytes;
use holdfast_base::{ClientId, Error, Hash, KeyPair, Now, Result, Round, VerifyAll, Wallet};
use holdfast_chain::contract::{Contracts, State};
use holdfast_host::LogLine;
use holdfast_host::routes::check_filter;
use holdfast_host::server::Period;
use holdfast_host::{ActivityLog, Extensions, Identity, NodeId, Status};
use holdfast_protocol::block::Header;
use holdfast_protocol::calls::DEVNET;
use holdfast_protocol::receipt::{EventFilter, EventView, ReceiptView};
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_store::{Space, Store};
use parking_lot::{Mutex, MutexGuard, RwLock, RwLockWriteGuard};

use crate::faults::{CONDITIONS, Condition, Cuts};
use crate::mining::{MINING, Mining, check_block_time};
use crate::nodes::{NodeSets, Parts};
use crate::outside::Outside;
use crate::roster::{ROSTER, Roster};
use crate::schedule::Schedule;
use crate::storage::{HEAD, Storage};
use crate::traffic::Traffic;

/// All that a network knows is in its store, but for the schedule and copies of a few rows.
///
/// Locks are taken in this order: `configuring`, `world`, `round`, a blobber's own, `broadcast`, a miner's own.
/// Only `pause` differs.
pub struct Network {
    pub identity: Identity,
    pub nodes: NodeSets,
    pub wallets: Vec<Wallet>,
    pub contracts: Contracts,
    pub(crate) extensions: Extensions,
    /// The version that its next block moves to, if it is on an earlier one.
    pub(crate) protocol: ProtocolVersion,
    /// Without it, nodes take one another's checks of signatures and runs of blocks.
    pub(crate) verify_all: Option<VerifyAll>,
    pub(crate) behaviour_panic: Mutex<Option<Error>>,
    pub(crate) storage: Storage,
    pub(crate) own: Space,
    /// The state file that it began from, for a reset.
    pub(crate) loaded: Option<Bytes>,
    /// The keys that `--set` named, and whether a flag gave the mining mode. Both win over what is stored.
    pub(crate) named_settings: Vec<String>,
    pub(crate) has_mining_flags: AtomicBool,
    /// How it mines unless a user has said otherwise, and how it mines now.
    pub(crate) first_mining: RwLock<Mining>,
    pub(crate) mining: RwLock<Mining>,
    pub(crate) timer: Period,
    /// Counts what ends the runs of mining that are under way.
    pub(crate) stops: AtomicU64,
    /// In a replay, the round at which the recorded run was stopped.
    pub(crate) stop_at: Mutex<Option<Round>>,
    /// Held while the settings or the providers change, which takes several rounds.
    pub(crate) configuring: Mutex<()>,
    pub(crate) activity: ActivityLog,
    /// Read by each request to a node, and written by whatever replaces or copies all state.
    pub(crate) world: RwLock<()>,
    /// Held for the length of one round.
    pub(crate) round: Mutex<()>,
    /// Makes every miner see transactions in one order.
    pub(crate) broadcast: Mutex<()>,
    pub(crate) drawing: Mutex<()>,
    pub(crate) head: RwLock<(Header, u64)>,
    pub(crate) conditions: RwLock<BTreeMap<NodeId, Condition>>,
    pub(crate) cuts: RwLock<Cuts>,
    pub(crate) schedule: Mutex<Schedule>,
    pub(crate) snapshots: Mutex<Snapshots>,
    pub(crate) outside: Outside,
    /// Only a simulation counts it.
    pub(crate) traffic: Mutex<Option<Traffic>>,
    pub(crate) started: bool,
}

#[derive(Default)]
pub(crate) struct Snapshots {
    /// The schedule at each that has not been freed, by its id.
    pub kept: BTreeMap<u64, Schedule>,
    pub last_id: u64,
}

impl Network {
    /// Reads again the rows that are kept at hand.
    pub(crate) fn reload(&self) -> Result<()> {
        *self.head.write() = HEAD.expect(&self.own, &())?;
        self.outside.announce(&self.head.read().0);
        *self.conditions.write() =
            CONDITIONS.rows(&self.own, CONDITIONS.all())?.into_iter().collect();
        *self.cuts.write() = Cuts::read(&self.own)?;
        self.reload_mining()?;
        self.switch_nodes(ROSTER.get_or_default(&self.own, &())?)
    }

    pub(crate) fn reload_mining(&self) -> Result<()> {
        let mining = MINING.get(&self.own, &())?.unwrap_or(*self.first_mining.read());
        check_block_time(mining.block_time())?;
        *self.mining.write() = mining;
        self.timer.set(mining.period());
        Ok(())
    }

    pub(crate) fn switch_nodes(&self, roster: Roster) -> Result<()> {
        let parts =
            Parts { identity: &self.identity, storage: &self.storage, owner: self.keys(0)? };
        self.nodes.switch_to(roster, &parts)
    }

    pub fn mining(&self) -> Mining {
        *self.mining.read()
    }

    /// The name of the node or the funded wallet with an account.
    pub(crate) fn name_of(&self, account: ClientId) -> Option<String> {
        let wallet = || self.wallets.iter().position(|wallet| wallet.id() == account);
        let node = self.nodes.with_account(account).map(|node| node.to_string());
        node.or_else(|| wallet().map(|number| format!("wallet {number}")))
            .or_else(|| (account == DEVNET).then(|| "the devnet".into()))
    }

    /// Puts a line in the activity log.
    pub(crate) fn log(&self, line: impl Display) {
        self.activity.lines.say(format_args!("round {}: {line}", self.now().round));
    }

    /// Has it keep the end of its activity log from now on.
    pub fn keep_log(&self) {
        self.activity.lines.begin();
    }

    pub fn log_after(&self, number: u64) -> Vec<LogLine> {
        self.activity.lines.after(number)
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

    pub(crate) fn condition(&self, node: NodeId) -> Condition {
        self.conditions.read().get(&node).copied().unwrap_or_default()
    }

    /// Lends `work` an empty store, on disk if the network is, for what may be as large as the chain.
    /// There is one such store, so the caller holds the round's lock, or the network has not started.
    pub fn with_scratch<T>(&self, work: impl FnOnce(Arc<dyn Store>) -> Result<T>) -> Result<T> {
        self.storage.with_scratch(work)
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

    /// Lends `read` the contracts' tables and settings between two rounds.
    pub fn read_state<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        let _world = self.world.read();
        let _round = self.round.lock();
        self.nodes.furthest_miner().read(read)
    }

    /// Every event of a contract with this tag, oldest first, from the sharder that is furthest on.
    pub fn events(&self, contract: &str, tag: &str) -> Result<Vec<EventView>> {
        let _world = self.world.read();
        let contract = self.contracts.named(contract)?.name;
        let mut filter = EventFilter {
            contract: Some(contract.into()),
            tag: Some(tag.into()),
            ..EventFilter::default()
        };
        check_filter(&self.contracts, &filter)?;
        let mut events = Vec::new();
        loop {
            let page = self.best_sharder()?.events(&filter, usize::MAX)?;
            events.extend(page.events);
            let Some(next) = page.next else { return Ok(events) };
            filter.after = Some(next);
        }
    }

    /// What became of a transaction, if a sharder or a miner knows of it.
    pub fn receipt(&self, hash: Hash) -> Result<Option<ReceiptView>> {
        let _world = self.world.read();
        match self.best_sharder()?.receipt(hash)? {
            None => self.nodes.furthest_miner().receipt(hash),
            confirmed => Ok(confirmed),
        }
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
