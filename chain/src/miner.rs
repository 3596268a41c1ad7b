//! The miner: takes transactions, builds a block on its turn and re-executes everyone else's.

use std::collections::BTreeMap;

use holdfast_base::{ClientId, Coin, Error, ErrorKind, KeyPair, Result, Timestamp, ensure};
use holdfast_protocol::block::{Block, FinalBlock, Header, Turn};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{Account, Transaction};
use holdfast_store::{Draft, Space, Table};
use parking_lot::Mutex;

use crate::admission::{Action, admit};
use crate::execute::{Execution, opening_call, seal};
use crate::mempool;
use crate::runtime::{ACCOUNTS, Contracts, GOVERNANCE, Governance, check_funds};

const HEAD: Table<(), Header> = Table::new(0x80);

/// The state at round 0. Its balances are the whole token supply.
#[derive(Clone, Debug, Default)]
pub struct Genesis {
    pub time: Timestamp,
    pub governance: Governance,
    pub balances: Vec<(ClientId, Coin)>,
}

/// A block that a miner has run, and the writes that committing it would make.
pub struct Executed {
    block: FinalBlock,
    state: Draft,
}

impl Executed {
    pub fn block(&self) -> &Block {
        &self.block.block
    }

    pub fn with_events(&self) -> &FinalBlock {
        &self.block
    }

    /// Adds its state to `draft`, and nothing of the mempool, so that the next block can be run
    /// before this one is final.
    pub fn lay_over(&self, draft: &mut Draft) {
        self.state.writes().for_each(|(key, value)| draft.set(key.to_vec(), value.cloned()));
        HEAD.put(draft, &(), &self.block.block.header);
    }
}

pub struct Miner {
    space: Space,
    keys: KeyPair,
    contracts: &'static dyn Contracts,
    /// Held while the mempool changes.
    writing: Mutex<()>,
}

impl Miner {
    pub fn new(space: Space, keys: KeyPair, contracts: &'static dyn Contracts) -> Self {
        Self { space, keys, contracts, writing: Mutex::new(()) }
    }

    /// Writes the genesis state into an empty store, and returns block 0.
    pub fn start(&self, genesis: &Genesis) -> Result<FinalBlock> {
        Coin::sum(genesis.balances.iter().map(|(_, balance)| *balance))?;
        let mut state = self.space.draft();
        for (id, balance) in &genesis.balances {
            ACCOUNTS.put(&mut state, id, &Account { balance: *balance, nonce: 0 });
        }
        let events = vec![genesis.governance.clone().save(&mut state)];
        let header = Header { creation_date: genesis.time, ..Header::default() };
        let (block, state) =
            seal(state, Block { header, transactions: vec![], receipts: vec![] }, events)?;
        self.commit(Executed { block, state })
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

    pub fn settings(&self) -> Result<ChainSettings> {
        Ok(GOVERNANCE.expect(&self.space, &())?.settings)
    }

    /// Checks a transaction and keeps it for a block.
    pub fn submit(&self, transaction: &Transaction) -> Result<()> {
        transaction.verify()?;
        let _writing = self.writing.lock();
        let mut draft = self.space.draft();
        let settings = self.settings()?;
        let needed = match admit(transaction, &settings)? {
            Action::Transfer(_) => transaction.fee.plus(transaction.value)?,
            _ => transaction.fee,
        };
        let account = ACCOUNTS.get_or_default(&draft, &transaction.client_id)?;
        mempool::add(&mut draft, transaction, &account, settings.min_fee, self.head()?.round)?;
        check_funds(transaction.client_id, &account, needed)?;
        Ok(draft.commit()?)
    }

    /// A sender's transaction with this nonce, if it is in the mempool.
    pub fn waiting(&self, sender: ClientId, nonce: u64) -> Result<Option<Transaction>> {
        let _writing = self.writing.lock();
        mempool::waiting(&self.space.draft(), sender, nonce)
    }

    fn begin(&self, turn: &Turn, opening: Transaction) -> Result<Execution<'static>> {
        Execution::begin(self.space.draft(), self.contracts, &self.head()?, turn, opening)
    }

    /// Builds and signs the next block from the mempool.
    pub fn build(&self, turn: &Turn) -> Result<Executed> {
        self.build_at_most(turn, usize::MAX)
    }

    /// Builds a block that takes at most `room` transactions from the mempool.
    pub fn build_at_most(&self, turn: &Turn, mut room: usize) -> Result<Executed> {
        let opening = opening_call(turn).sign(&self.keys, 0, Coin::ZERO, turn.time);
        let mut execution = self.begin(turn, opening)?;
        // One that came before an earlier nonce of its sender gets another chance after it.
        let mut early = BTreeMap::new();
        let mut offer = |transaction| {
            let mut next = Some(transaction);
            while let Some(transaction) = next.take() {
                if room == 0 || !execution.has_room_for(&transaction) {
                    return Ok(false);
                }
                let sender = transaction.client_id;
                let nonce = transaction.nonce;
                match execution.check(&transaction) {
                    Ok(action) => {
                        execution.include(action, transaction)?;
                        room -= 1;
                        next = early.remove(&(sender, nonce + 1));
                    }
                    Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
                    Err(_) => drop(early.insert((sender, nonce), transaction)),
                }
            }
            Ok(true)
        };
        for transaction in mempool::urgent(&self.space, &self.settings()?)? {
            offer(transaction)?;
        }
        mempool::visit(&self.space, offer)?;
        let (mut block, state) = execution.finish()?;
        block.block.header.signature = self.keys.sign(&block.block.header.seal().0);
        Ok(Executed { block, state })
    }

    /// Re-executes another miner's block, and refuses it unless every hash comes out the same.
    pub fn verify(&self, turn: &Turn, block: &Block) -> Result<Executed> {
        let refuse =
            |cause: &str| Error::invalid("invalid_block", format!("block {} {cause}", turn.round));
        block.header.check_signed_by(&turn.miner)?;
        if block.header.round_random_seed != turn.seed {
            return Err(refuse("does not have the round's seed"));
        }
        let expected = opening_call(turn);
        let opens = |(first, _): &(&Transaction, _)| {
            (first.public_key, first.to_client_id, first.kind, first.creation_date)
                == (turn.miner, Some(expected.to), expected.kind, turn.time)
                && (first.nonce, first.value, first.fee) == (0, Coin::ZERO, Coin::ZERO)
                && first.data == expected.data
        };
        let Some((opening, rest)) = block.transactions.split_first().filter(opens) else {
            return Err(refuse(
                "does not begin with its miner's generate_challenge for this round",
            ));
        };
        opening.verify()?;
        let mut execution = self.begin(turn, opening.clone())?;
        for transaction in rest {
            ensure!(
                execution.has_room_for(transaction),
                "invalid_block",
                "block {} is too large",
                turn.round
            );
            let seen = mempool::holds(&execution.state, transaction).unwrap_or(false);
            let signed = if seen { Ok(()) } else { transaction.verify() };
            let action = signed.and_then(|()| execution.check(transaction));
            let about =
                |error: Error| error.about(format_args!("transaction {}", transaction.hash));
            execution.include(action.map_err(about)?, transaction.clone())?;
        }
        let (mut own, state) = execution.finish()?;
        own.block.header.signature = block.header.signature;
        if own.block.header.state_hash != block.header.state_hash {
            return Err(refuse("has a wrong state root"));
        }
        if own.block != *block {
            return Err(refuse("differs from what its transactions give"));
        }
        Ok(Executed { block: own, state })
    }

    /// Makes a block, with its state, part of this miner's chain in one batch.
    pub fn commit(&self, executed: Executed) -> Result<FinalBlock> {
        let Executed { block, mut state } = executed;
        let _writing = self.writing.lock();
        HEAD.put(&mut state, &(), &block.block.header);
        mempool::clear(&mut state, &block.block.transactions, block.block.header.round)?;
        mempool::note_providers(&mut state, &block.events)?;
        state.commit()?;
        Ok(block)
    }
}
