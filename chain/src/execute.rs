//! Runs one block's transactions. Building and verifying share all of it.

use holdfast_base::{ClientId, Coin, ErrorKind, Result, ensure, limits};
use holdfast_protocol::block::{Block, FinalBlock, Header, Turn};
use holdfast_protocol::calls::{Call, GenerateChallenge};
use holdfast_protocol::event::Event;
use holdfast_protocol::transaction::{Intent, Receipt, Transaction};
use holdfast_store::{Draft, Key, decode};

use crate::admission::{Action, action, admit};
use crate::runtime::{ACCOUNTS, Context, Contracts, GOVERNANCE, Governance, check_funds, transfer};
use crate::trie;

/// The call that opens every block. It comes first, so every root that it can challenge was fixed
/// before this round's seed was known.
pub(crate) fn opening_call(turn: &Turn) -> Intent {
    GenerateChallenge { round: turn.round }.intent()
}

/// Whether a transaction is this turn's opening call, from its miner and at no cost.
pub(crate) fn is_opening_call(transaction: &Transaction, turn: &Turn) -> bool {
    let expected = opening_call(turn);
    transaction.public_key == turn.miner
        && transaction.to_client_id == Some(expected.to)
        && transaction.kind == expected.kind
        && transaction.creation_date == turn.time
        && transaction.nonce == 0
        && transaction.value == Coin::ZERO
        && transaction.fee == Coin::ZERO
        && transaction.data == expected.data
}

pub(crate) struct Execution<'a> {
    pub state: Draft,
    contracts: &'a dyn Contracts,
    governance: Governance,
    block: Block,
    events: Vec<Event>,
    data_bytes: usize,
}

impl<'a> Execution<'a> {
    /// Begins the block after `previous` by running its opening call.
    pub fn begin(
        state: Draft,
        contracts: &'a dyn Contracts,
        previous: &Header,
        turn: &Turn,
        opening: Transaction,
    ) -> Result<Self> {
        ensure!(
            turn.round == previous.round.next() && turn.time >= previous.creation_date,
            "invalid_block",
            "round {} at time {} does not follow round {} at time {}",
            turn.round,
            turn.time,
            previous.round,
            previous.creation_date
        );
        let governance = GOVERNANCE.expect(&state, &())?;
        let gap = turn.time.since(previous.creation_date).min(governance.settings.max_block_gap);
        let header = Header {
            prev_hash: previous.hash,
            miner_id: turn.miner.id(),
            round: turn.round,
            creation_date: turn.time,
            live_time: previous.live_time.after(gap),
            round_random_seed: turn.seed,
            ..Header::default()
        };
        let block = Block { header, transactions: Vec::new(), receipts: Vec::new() };
        let mut execution =
            Self { state, contracts, governance, block, events: Vec::new(), data_bytes: 0 };
        execution.run(action(&opening)?, opening)?;
        Ok(execution)
    }

    pub fn has_room_for(&self, transaction: &Transaction) -> bool {
        (self.block.transactions.len() as u64) < self.governance.settings.max_block_transactions
            && self.data_bytes + transaction.data.len() <= limits::BLOCK_DATA_BYTES
    }

    /// Whether a user's transaction can come next: it is allowed, has the next nonce and can pay.
    pub fn check(&self, transaction: &Transaction) -> Result<Action> {
        let account = ACCOUNTS.get_or_default(&self.state, &transaction.client_id)?;
        let nonce = transaction.nonce;
        let next = account.nonce + 1;
        ensure!(nonce == next, "invalid_nonce", "its nonce is {nonce}, and the next is {next}");
        check_funds(transaction.client_id, &account, transaction.fee)?;
        admit(transaction, &self.governance.settings)
    }

    /// Takes the nonce and fee of a checked transaction, and runs it.
    pub fn include(&mut self, action: Action, transaction: Transaction) -> Result<()> {
        let sender = transaction.client_id;
        ACCOUNTS.update(&mut self.state, &sender, |account| account.nonce = transaction.nonce)?;
        transfer(&mut self.state, sender, self.block.header.miner_id, transaction.fee)?;
        self.run(action, transaction)
    }

    fn run(&mut self, action: Action, transaction: Transaction) -> Result<()> {
        let savepoint = self.state.savepoint();
        let events = self.events.len();
        let receipt = match self.perform(action, &transaction) {
            Ok(output) => Receipt { succeeded: true, output },
            // One miner's broken disk is no fact about the transaction.
            Err(error) if error.kind() == ErrorKind::Internal => return Err(error),
            Err(error) => {
                self.state.roll_back(savepoint);
                self.events.truncate(events);
                Receipt { succeeded: false, output: format!("{}: {error}", error.code()) }
            }
        };
        self.data_bytes += transaction.data.len();
        self.block.transactions.push(transaction);
        self.block.receipts.push(receipt);
        Ok(())
    }

    fn perform(&mut self, action: Action, transaction: &Transaction) -> Result<String> {
        match action {
            Action::Data => Ok(String::new()),
            Action::Transfer(to) => {
                transfer(&mut self.state, transaction.client_id, to, transaction.value)
                    .map(|()| format!("sent {} tokens to {to}", transaction.value))
            }
            Action::Call(contract, call) => {
                let mut context = Context {
                    state: &mut self.state,
                    transaction,
                    header: &self.block.header,
                    settings: &self.governance.settings,
                    owner: self.governance.owner,
                    contract,
                    events: &mut self.events,
                };
                self.contracts.call(&mut context, contract, &call)
            }
        }
    }

    pub fn finish(self) -> Result<(FinalBlock, Draft)> {
        seal(self.state, self.block, self.events)
    }
}

/// Reports the accounts that changed, updates the trie and completes the header, but for its signature.
pub(crate) fn seal(
    mut state: Draft,
    mut block: Block,
    mut events: Vec<Event>,
) -> Result<(FinalBlock, Draft)> {
    report_changed_accounts(&state, &mut events)?;
    let (root, changes) = trie::update(&mut state, block.header.round)?;
    block.header.state_hash = root;
    block.header.state_changes_count = changes;
    block.header = block.header_for(&events);
    Ok((FinalBlock { block, events }, state))
}

fn report_changed_accounts(state: &Draft, events: &mut Vec<Event>) -> Result<()> {
    let accounts = ACCOUNTS.key(&());
    for (key, value) in state.writes() {
        let id = key.strip_prefix(accounts.as_slice()).and_then(|mut id| ClientId::read(&mut id));
        if let Some((id, value)) = id.zip(value) {
            events.push(Event::Account(id, decode(value)?));
        }
    }
    Ok(())
}
