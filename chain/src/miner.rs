//! The miner: takes transactions, builds a block on its turn and re-executes everyone else's.

use std::collections::BTreeMap;

use bytes::Bytes;
use holdfast_base::{ClientId, Coin, Error, ErrorKind, Hash, KeyPair, Result, Round, Timestamp};
use holdfast_protocol::block::{Block, FinalBlock, Header, Turn};
use holdfast_protocol::event::Event;
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::receipt::ReceiptView;
use holdfast_protocol::rules::{ProtocolVersion, Rules};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{Account, Transaction};
use holdfast_store::{Draft, Space, Table, View};
use parking_lot::Mutex;

use crate::accounts::{ACCOUNTS, Governance, HOT_GOVERNANCE, MAGIC_BLOCK, UPGRADE, check_funds};
use crate::admission::{Action, Admission};
use crate::builder::{BlockBuilder, BlockPlan};
use crate::contract::{Contracts, ExtensionNames, State, write_genesis};
use crate::execute::{Execution, aim_of, is_opening_call, opening_call, seal};
use crate::state_copy::{Row, StateCopy};
use crate::statuses::{self, MempoolStatus};
use crate::{mempool, trie};

const HEAD: Table<(), Header> = Table::new(0x80);

/// The state at round 0. Its balances are the whole token supply.
#[derive(Clone, Debug, Default)]
pub struct Genesis {
    pub time: Timestamp,
    pub governance: Governance,
    pub balances: Vec<(ClientId, Coin)>,
    pub protocol: ProtocolVersion,
    pub extensions: ExtensionNames,
    /// The settings of the contracts that are not built in.
    pub contract_settings: BTreeMap<String, String>,
    pub magic_block: MagicBlock,
}

/// A block that a miner has run, and the writes that committing it would make.
pub struct ExecutedBlock {
    block: FinalBlock,
    state: Draft,
}

impl ExecutedBlock {
    pub fn block(&self) -> &Block {
        &self.block.block
    }

    pub fn with_events(&self) -> &FinalBlock {
        &self.block
    }

    /// Adds its state to `draft`, and nothing of the mempool, so that the next block can be run
    /// before this one is final.
    pub fn apply_to(&self, draft: &mut Draft) {
        self.state.writes().for_each(|(key, value)| draft.set(key.to_vec(), value.cloned()));
        HEAD.put(draft, &(), &self.block.block.header);
    }
}

/// What a miner has found out from its state about a transaction that it allows.
pub struct Admitted {
    /// The stored header of the block that gave that state.
    head: Option<Bytes>,
    round: Round,
    min_fee: Coin,
    account: Account,
    needed: Coin,
}

pub struct Miner {
    space: Space,
    keys: KeyPair,
    contracts: Contracts,
    /// No setting or block can turn this on, so a cluster takes no dev calls.
    is_of_devnet: bool,
    /// Held while the mempool changes.
    writing: Mutex<()>,
}

impl Miner {
    pub fn new(space: Space, keys: KeyPair, contracts: &Contracts) -> Self {
        Self {
            space,
            keys,
            contracts: contracts.clone(),
            is_of_devnet: false,
            writing: Mutex::new(()),
        }
    }

    /// One that takes impersonated transactions and aimed challenges, where the rules allow them.
    pub fn of_devnet(self) -> Self {
        Self { is_of_devnet: true, ..self }
    }

    fn check_dev_call(&self, rules: Rules) -> Result<()> {
        if self.is_of_devnet && rules.allows_dev_calls {
            return Ok(());
        }
        Err(Error::forbidden("this chain takes no impersonated transaction or aimed challenge"))
    }

    /// Checks the signature of a transaction, or that it may do without one.
    fn authenticate(&self, transaction: &Transaction, rules: Rules) -> Result<()> {
        if transaction.is_impersonated() {
            self.check_dev_call(rules).and_then(|()| transaction.check_form())
        } else {
            transaction.verify()
        }
    }

    /// Writes the genesis state into an empty store, and returns block 0.
    pub fn start(&self, genesis: &Genesis) -> Result<FinalBlock> {
        Coin::sum(genesis.balances.iter().map(|(_, balance)| *balance))?;
        let mut state = self.space.draft();
        for (id, balance) in &genesis.balances {
            ACCOUNTS.put(&mut state, id, &Account { balance: *balance, nonce: 0 });
        }
        let events = vec![genesis.governance.clone().save(&mut state)];
        write_genesis(&mut state, &genesis.extensions, &genesis.contract_settings);
        if !genesis.magic_block.is_empty() {
            MAGIC_BLOCK.put(&mut state, &(), &genesis.magic_block);
        }
        let header =
            Header { creation_date: genesis.time, protocol: genesis.protocol, ..Header::default() };
        let block = Block { header, transactions: vec![], receipts: vec![] };
        let (block, state) = seal(state, FinalBlock { block, events, event_ends: vec![] })?;
        self.commit(ExecutedBlock { block, state })
    }

    pub fn keys(&self) -> &KeyPair {
        &self.keys
    }

    /// The state after the last block.
    pub fn state(&self) -> &Space {
        &self.space
    }

    pub fn head(&self) -> Result<Header> {
        Ok(HEAD.expect(&self.space, &())?)
    }

    /// Fails unless its rows give the state root of its last block.
    pub fn check_state_root(&self) -> Result<()> {
        StateCopy::check(self.head()?, self.rows()?).map(drop)
    }

    pub fn rows(&self) -> Result<Vec<Row>> {
        Ok(self.space.scan(&trie::everything(false))?)
    }

    /// Skips to another state in one batch, with what `also` writes. `records` are that state's, as events. The
    /// mempool is emptied, since its transactions may be in the blocks between.
    pub fn replace_state(
        &self,
        copy: &StateCopy,
        records: &[Event],
        also: impl FnOnce(&mut Draft),
    ) -> Result<()> {
        self.drop_waiting(|_| true)?;
        let _writing = self.writing.lock();
        let mut draft = self.space.draft();
        let old = self.space.scan(&trie::everything(true))?;
        old.into_iter().for_each(|(key, _)| draft.set(key, None));
        copy.rows.writes().for_each(|(key, value)| draft.set(key.to_vec(), value.cloned()));
        HEAD.put(&mut draft, &(), &copy.header);
        mempool::note_providers(&mut draft, records)?;
        also(&mut draft);
        Ok(draft.commit()?)
    }

    pub fn settings(&self) -> Result<ChainSettings> {
        Ok(HOT_GOVERNANCE.expect(&self.space)?.settings)
    }

    pub fn contracts(&self) -> &Contracts {
        &self.contracts
    }

    /// Lends `read` the contracts' tables and settings after the last block.
    pub fn read<T>(&self, read: impl FnOnce(&State<'_>) -> Result<T>) -> Result<T> {
        read(&State::of_miner(&self.space, &self.contracts, &self.settings()?))
    }

    /// Fails if the next block runs under a protocol version that this build lacks.
    pub fn check_can_go_on(&self) -> Result<()> {
        let next = self.head()?.round.next();
        UPGRADE.get(&self.space, &())?.map_or(Ok(()), |upgrade| upgrade.check_can_run(next))
    }

    /// Checks a transaction and keeps it for a block.
    pub fn submit(&self, transaction: &Transaction) -> Result<()> {
        transaction.verify()?;
        self.keep(transaction)
    }

    /// The same for one that may be impersonated. No public route leads here.
    pub fn submit_for_devnet(&self, transaction: &Transaction) -> Result<()> {
        self.authenticate(transaction, self.head()?.protocol.rules()?)?;
        self.keep(transaction)
    }

    /// Takes a transaction whose signature has been checked.
    fn keep(&self, transaction: &Transaction) -> Result<()> {
        self.keep_shared(transaction, &mut None)
    }

    /// The same where a miner in this process has checked it. `admitted` passes with it from miner to miner, so
    /// that those which are at the same block check the rest once too.
    pub fn keep_shared(
        &self,
        transaction: &Transaction,
        admitted: &mut Option<Admitted>,
    ) -> Result<()> {
        let _writing = self.writing.lock();
        let mut draft = self.space.draft();
        let head = HEAD.get_raw(&draft, &())?;
        let Admitted { round, min_fee, account, needed, .. } = match admitted {
            Some(known) if known.head == head => known,
            _ => admitted.insert(self.admit(&draft, transaction, head)?),
        };
        mempool::add(&mut draft, transaction, account, *min_fee, *round)?;
        check_funds(transaction.client_id, account, *needed)?;
        Ok(draft.commit()?)
    }

    fn admit(
        &self,
        state: &Draft,
        transaction: &Transaction,
        head: Option<Bytes>,
    ) -> Result<Admitted> {
        let settings = &self.settings()?;
        let Header { round, protocol, .. } = self.head()?;
        let admission =
            Admission { contracts: &self.contracts, rules: protocol.rules()?, settings, state };
        let needed = match admission.admit(transaction)? {
            Action::Transfer(_) => transaction.fee.plus(transaction.value)?,
            Action::Data | Action::Call(..) | Action::Unsupported(_) => transaction.fee,
        };
        let account = ACCOUNTS.get_or_default(state, &transaction.client_id)?;
        let min_fee = settings.min_fee;
        Ok(Admitted { head, round, min_fee, account, needed })
    }

    /// A sender's transaction with this nonce, if it is in the mempool.
    pub fn waiting(&self, sender: ClientId, nonce: u64) -> Result<Option<Transaction>> {
        let _writing = self.writing.lock();
        mempool::waiting(&self.space.draft(), sender, nonce)
    }

    /// Every waiting transaction, oldest first.
    pub fn mempool(&self) -> Result<Vec<Transaction>> {
        let _writing = self.writing.lock();
        let mut all = Vec::new();
        mempool::visit(&self.space, |transaction| {
            all.push(transaction);
            Ok(true)
        })?;
        Ok(all)
    }

    /// The first of a sender's nonces that is neither used nor waiting.
    pub fn free_nonce(&self, sender: ClientId) -> Result<u64> {
        let _writing = self.writing.lock();
        mempool::free_nonce(&self.space.draft(), sender)
    }

    pub fn drop_waiting(&self, is_dropped: impl Fn(&Transaction) -> bool) -> Result<()> {
        self.review_mempool(|draft, transaction| match is_dropped(&transaction) {
            true => mempool::remove(draft, &transaction, MempoolStatus::Removed),
            false => Ok(()),
        })
    }

    /// Whether a transaction that it took is pending or was dropped, if it still knows of it.
    pub fn receipt(&self, hash: Hash) -> Result<Option<ReceiptView>> {
        statuses::receipt(&self.space, hash)
    }

    /// Whether a transaction that it took, and still knows of, is in a block.
    pub fn is_mined(&self, hash: Hash) -> Result<bool> {
        statuses::is_mined(&self.space, hash)
    }

    /// Makes the transactions in a mempool of format 1 known by their hashes.
    pub fn index_mempool(&self) -> Result<()> {
        self.review_mempool(|draft, transaction| {
            statuses::note_waiting(draft, transaction.hash);
            Ok(())
        })
    }

    fn review_mempool(&self, review: impl Fn(&mut Draft, Transaction) -> Result<()>) -> Result<()> {
        let _writing = self.writing.lock();
        let mut draft = self.space.draft();
        mempool::visit(&self.space, |transaction| review(&mut draft, transaction).map(|()| true))?;
        Ok(draft.commit()?)
    }

    /// A transaction that new rules refuse would keep its nonce taken until it grew stale.
    fn drop_disallowed(&self, protocol: ProtocolVersion) -> Result<()> {
        let rules = protocol.rules()?;
        let settings = &self.settings()?;
        self.review_mempool(|draft, transaction| {
            let admission = Admission { contracts: &self.contracts, rules, settings, state: draft };
            match admission.admit(&transaction) {
                Ok(_) => Ok(()),
                Err(error) if error.kind() == ErrorKind::Internal => Err(error),
                Err(_) => mempool::remove(draft, &transaction, MempoolStatus::Disallowed),
            }
        })
    }

    fn begin(&self, turn: &Turn, opening: Transaction) -> Result<Execution<'_>> {
        let is_aimed = aim_of(&opening).is_some();
        let execution =
            Execution::begin(self.space.draft(), &self.contracts, &self.head()?, turn, opening)?;
        if is_aimed {
            self.check_dev_call(execution.rules())?;
        }
        Ok(execution)
    }

    /// Builds and signs the next block from the mempool.
    pub fn build(&self, turn: &Turn) -> Result<ExecutedBlock> {
        self.build_at_most(turn, usize::MAX)
    }

    /// Builds a block that takes at most `room` transactions from the mempool.
    pub fn build_at_most(&self, turn: &Turn, room: usize) -> Result<ExecutedBlock> {
        self.build_with(turn, room, &BlockPlan::default())
    }

    pub fn build_with(&self, turn: &Turn, room: usize, plan: &BlockPlan) -> Result<ExecutedBlock> {
        let opening = opening_call(&self.contracts, turn.round, plan.aim.as_deref())?;
        let opening = opening.sign(&self.keys, 0, Coin::ZERO, turn.time);
        let mut builder = BlockBuilder::new(self.begin(turn, opening)?, room);
        for transaction in plan.transactions.iter().flatten() {
            builder.insist(transaction.clone())?;
        }
        let mut offer = |transaction| {
            if plan.transactions.is_some() && !mempool::is_from_provider(&self.space, &transaction)?
            {
                return Ok(true);
            }
            builder.offer(transaction)
        };
        for transaction in mempool::prioritized(&self.space, &self.settings()?)? {
            offer(transaction)?;
        }
        mempool::visit(&self.space, offer)?;
        let (mut block, state) = builder.finish()?;
        block.block.header.signature = self.keys.sign(&block.block.header.seal().0);
        Ok(ExecutedBlock { block, state })
    }

    /// Re-executes another miner's block, and refuses it unless every hash comes out the same.
    pub fn verify(&self, turn: &Turn, block: &Block) -> Result<ExecutedBlock> {
        let refuse =
            |cause: &str| Error::invalid("invalid_block", format!("block {} {cause}", turn.round));
        block.header.check_signed_by(&turn.miner)?;
        if block.header.round_random_seed != turn.seed {
            return Err(refuse("does not have the round's seed"));
        }
        let aim = block.transactions.first().and_then(aim_of);
        let expected = opening_call(&self.contracts, turn.round, aim)?;
        let split = block.transactions.split_first();
        let Some((opening, rest)) =
            split.filter(|(first, _)| is_opening_call(first, &expected, turn))
        else {
            let name = self.contracts.opening()?.1.name;
            return Err(refuse(&format!("does not begin with its miner's {name} for this round")));
        };
        opening.verify()?;
        let mut execution = self.begin(turn, opening.clone())?;
        for transaction in rest {
            if !execution.has_room_for(transaction) {
                return Err(refuse("is too large"));
            }
            self.re_execute(&mut execution, transaction)?;
        }
        let (mut own, state) = execution.finish()?;
        own.block.header.signature = block.header.signature;
        if own.block.header.state_hash != block.header.state_hash {
            return Err(refuse("has a wrong state root"));
        }
        if own.block != *block {
            return Err(refuse("differs from what its transactions give"));
        }
        Ok(ExecutedBlock { block: own, state })
    }

    /// Makes a block, with its state, part of this miner's chain in one batch.
    pub fn commit(&self, executed: ExecutedBlock) -> Result<FinalBlock> {
        self.commit_shared(&executed).map(|()| executed.block)
    }

    /// The same for a block that any miner in this process has run on top of this one's last.
    pub fn commit_shared(&self, executed: &ExecutedBlock) -> Result<()> {
        let ExecutedBlock { block, state } = executed;
        let writing = self.writing.lock();
        // The miner that ran the block may have migrated its own trie earlier.
        let mut migrated = self.space.draft();
        trie::migrate(&mut migrated)?;
        migrated.commit()?;
        let mut own = self.space.draft();
        HEAD.put(&mut own, &(), &block.block.header);
        mempool::prune(&mut own, &block.block.transactions, block.block.header.round)?;
        mempool::note_providers(&mut own, &block.events)?;
        own.commit_with(state)?;
        drop(writing);
        match block.events.first() {
            Some(Event::ProtocolBegan(protocol)) => self.drop_disallowed(*protocol),
            _ => Ok(()),
        }
    }

    /// Checks and runs a user's transaction from another miner's block.
    fn re_execute(&self, execution: &mut Execution<'_>, transaction: &Transaction) -> Result<()> {
        let about = |error: Error| error.about(format_args!("transaction {}", transaction.hash));
        let is_verified = mempool::holds(&execution.state, transaction).unwrap_or(false);
        if !is_verified {
            self.authenticate(transaction, execution.rules()).map_err(about)?;
        }
        let action = execution.check(transaction).map_err(about)?;
        execution.include(action, transaction.clone())
    }
}
