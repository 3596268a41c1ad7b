//! Starting a network, new or stored, starting it again, and stopping it.

use std::sync::atomic::Ordering;

use holdfast_base::{Draw, Error, Result, VerifyAll, Wallet};
use holdfast_chain::Genesis;
use holdfast_contracts::ContractState;
use holdfast_host::directory::{FORMAT, FORMAT_VERSION};
use holdfast_host::{Identity, NetworkOptions, NodeId, NodeKind, Status, why_no_challenges};
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::peers::SharderApi;
use holdfast_protocol::provider::Role;
use holdfast_protocol::rules::ProtocolVersion;
use holdfast_store::Store;
use parking_lot::{Mutex, RwLock};
use rayon::prelude::*;

use crate::Network;
use crate::faults::check_behaviour_names;
use crate::mining::{Mining, MiningMode};
use crate::nodes::NodeSets;
use crate::outside::Outside;
use crate::resuming::check_can_resume;
use crate::roster::ROSTER;
use crate::schedule::Schedule;
use crate::snapshot::SavedState;
use crate::storage::{HEAD, IDENTITY, SAVED_SCHEDULE, Storage};

/// How many funded wallets a network has.
pub const WALLETS: usize = 10;

impl Drop for Network {
    fn drop(&mut self) {
        if self.started && !std::thread::panicking() {
            // If this fails, the next start is like one after a crash.
            _ = self.stop();
        }
    }
}

fn funded_wallets(&Identity { seed, signature_scheme, .. }: &Identity) -> Vec<Wallet> {
    let wallet = |index| {
        Wallet::from_entropy(&Draw::new(seed, &format!("wallet {index}")).array(), signature_scheme)
    };
    (0..WALLETS).into_par_iter().map(wallet).collect()
}

/// That of a new network, or of the stored or the saved one if it can go on under these options.
fn identity(
    options: &NetworkOptions,
    storage: &Storage,
    saved: Option<&SavedState>,
) -> Result<Identity> {
    let (earlier, own) = match (storage.identity()?, saved) {
        (None, None) => return options.identity(None),
        (Some(stored), None) => (stored, storage.own()),
        (None, Some(saved)) => (saved.identity.clone(), saved.own_tables()?),
        (Some(_), Some(_)) => {
            return Err(Error::usage(
                "--load-state needs an empty --data-dir, and this one holds a network",
            ));
        }
    };
    let identity = options.identity(Some(&earlier))?;
    check_can_resume(&own, options)?;
    options.extensions.warn_of_unused(&identity.extensions);
    Ok(identity)
}

impl Network {
    /// Returns once every provider is registered and staked.
    pub fn start(options: &NetworkOptions) -> Result<Self> {
        check_behaviour_names(&options.extensions)?;
        let saved = options
            .state
            .as_ref()
            .map(|(name, bytes)| SavedState::read(bytes).map_err(|e| e.about(name)))
            .transpose()?;
        let storage = Storage::open(options)?;
        let is_stored = storage.identity()?.is_some();
        let identity = identity(options, &storage, saved.as_ref())?;
        let contracts = options.extensions.contracts_of(&identity.extensions)?;
        let mining =
            Mining { mode: MiningMode::Auto, block_millis: options.block_time.as_millis() as u64 };
        let mut network = Self {
            nodes: NodeSets::new(&identity, &storage, &contracts),
            wallets: funded_wallets(&identity),
            identity,
            contracts,
            extensions: options.extensions.clone(),
            protocol: options.protocol.unwrap_or(ProtocolVersion::LATEST),
            verify_all: options.verify_all.then(VerifyAll::begin),
            behaviour_panic: Mutex::default(),
            own: storage.own(),
            storage,
            loaded: options.state.as_ref().map(|(_, bytes)| bytes.clone()),
            named_settings: options.sets.iter().map(|(key, _)| key.clone()).collect(),
            has_mining_flags: Default::default(),
            first_mining: mining.into(),
            mining: mining.into(),
            timer: Default::default(),
            stops: Default::default(),
            stop_at: Mutex::default(),
            configuring: Mutex::default(),
            activity: Default::default(),
            cuts: RwLock::default(),
            world: RwLock::default(),
            round: Mutex::default(),
            broadcast: Mutex::default(),
            drawing: Mutex::default(),
            head: RwLock::default(),
            conditions: RwLock::default(),
            schedule: Mutex::default(),
            snapshots: Mutex::default(),
            outside: Outside::default(),
            traffic: Mutex::default(),
            started: false,
        };
        network.open(saved, is_stored)?;
        network.started = true;
        Ok(network)
    }

    fn open(&self, saved: Option<SavedState>, is_stored: bool) -> Result<()> {
        match saved {
            Some(saved) => saved.restore(self)?,
            None => self.begin(is_stored)?,
        }
        self.prefer_options()
    }

    /// A setting that a network is started with wins over one that `/dev/set` gave all providers before.
    fn prefer_options(&self) -> Result<()> {
        let Some(mut roster) = ROSTER.get(&self.own, &())? else { return Ok(()) };
        let first = IDENTITY.expect(&self.own, &())?.settings_as_text();
        let given = self.identity.settings_as_text();
        let is_named = |key: &str| self.named_settings.iter().any(|named| named.trim() == key);
        roster.shared.retain(|key, _| first.get(key) == given.get(key) && !is_named(key));
        let mut draft = self.own.draft();
        ROSTER.put(&mut draft, &(), &roster);
        draft.commit()?;
        self.switch_nodes(roster)
    }

    /// Goes back to the state file that it began from, or else to its genesis with the providers registered.
    pub fn reset(&self) -> Result<Status> {
        let start = match &self.loaded {
            Some(file) => SavedState::read(file)?,
            None => {
                let block_time = self.first_mining.read().block_time();
                Self::start(&self.identity.options(&self.extensions, block_time)?)?.saved_state()?
            }
        };
        let _configuring = self.configuring.lock();
        let _paused = self.pause();
        self.stop_mining();
        self.activity.restart();
        start.restore(self)?;
        self.prefer_options()?;
        if self.has_mining_flags.load(Ordering::Acquire) {
            self.forget_mining()?;
        }
        self.sweep()?;
        self.log("the network is reset");
        self.sync().map(|()| self.status())
    }

    /// Why no challenge can be drawn on it, as far as its own nodes and the providers that joined it show.
    pub fn why_no_challenges(&self) -> Result<Option<String>> {
        let miner = self.nodes.furthest_miner();
        let count = |role| ContractState::registered(miner.state(), role);
        Ok(why_no_challenges(&miner.settings()?, count(Role::Blobber)?, count(Role::Validator)?))
    }

    /// Stores the schedule for the next start, and closes the store. Nothing may happen to the
    /// network after this.
    pub(crate) fn stop(&self) -> Result<()> {
        if self.storage.is_durable() {
            let mut draft = self.own.draft();
            SAVED_SCHEDULE.put(&mut draft, &(), &self.schedule.lock());
            draft.commit()?;
        }
        Ok(self.storage.store.close()?)
    }

    /// Takes the schedule that a clean stop left, unless the nodes' settings have changed since.
    fn take_saved_schedule(&self) -> Result<Option<Schedule>> {
        let saved = SAVED_SCHEDULE.get(&self.own, &())?;
        let mut draft = self.own.draft();
        SAVED_SCHEDULE.delete(&mut draft, &());
        draft.commit()?;
        let unchanged = IDENTITY.expect(&self.own, &())? == self.identity;
        Ok(saved.filter(|_| unchanged))
    }

    fn begin(&self, resuming: bool) -> Result<()> {
        self.switch_nodes(ROSTER.get_or_default(&self.own, &())?)?;
        if resuming {
            self.migrate()?;
            self.nodes.sweep(&Default::default())?;
        } else {
            self.write_genesis()?;
        }
        self.reload()?;
        // Waking everyone is always safe, but the extra requests would use up a flaky node's draws.
        match self.take_saved_schedule()? {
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

    /// From the identity that the network began with, since its nodes may have had other stakes then.
    pub(crate) fn genesis(&self) -> Result<Genesis> {
        let identity = IDENTITY.get(&self.own, &())?.unwrap_or_else(|| self.identity.clone());
        let settings = &identity.settings.nodes;
        let stake = |kind| {
            if kind == NodeKind::Blobber {
                settings.blobber_stake
            } else {
                settings.validator_stake
            }
        };
        let founders = self.nodes.providers().filter(|(node, _)| self.is_founder(*node));
        let ids = |kind| self.nodes.of(kind).map(|(_, id)| id).collect();
        let magic_block =
            MagicBlock { miners: ids(NodeKind::Miner), sharders: ids(NodeKind::Sharder) };
        identity.genesis(
            &self.wallets,
            founders.map(|(node, id)| (id, stake(node.kind))),
            magic_block,
        )
    }

    fn is_founder(&self, node: NodeId) -> bool {
        node.index < self.identity.count(node.kind)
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

    fn is_ready(&self, resuming: bool) -> Result<bool> {
        let founders = self.nodes.stepping().filter(|node| self.is_founder(*node));
        for provider in founders.filter_map(|node| self.nodes.provider(node)) {
            if !provider.is_registered()? {
                return Ok(false);
            }
        }
        // Only at the start are applicants waited for. One that a fault keeps out must not stop a restart.
        Ok(resuming
            || self.identity.auditors == 0
            || self.nodes.sharders[0].applicants(None)?.is_empty())
    }
}
