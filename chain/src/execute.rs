//! Runs one block's transactions. Building and verifying share all of it.

use holdfast_base::{ClientId, Coin, Error, ErrorKind, Result, Round, Seconds, ensure, limits};
use holdfast_protocol::block::{Block, FinalBlock, Header, Turn};
use holdfast_protocol::event::{Event, ROWS};
use holdfast_protocol::rules::{ProtocolVersion, Rules};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{Intent, Receipt, Transaction};
use holdfast_store::{Draft, Key, Savepoint, decode};

use crate::accounts::{ACCOUNTS, Governance, HOT_GOVERNANCE, UPGRADE, check_funds, transfer};
use crate::admission::{Action, Admission, action};
use crate::contract::{BytesWritten, Contracts, Runtime};
use crate::trie;

/// The call that opens every block. It comes first, so every root that it can challenge was fixed
/// before this round's seed was known.
pub(crate) fn opening_call(
    contracts: &Contracts,
    round: Round,
    aim: Option<&str>,
) -> Result<Intent> {
    let (contract, function) = contracts.opening()?;
    let aim = aim.map(|aim| format!(r#","aim":{aim}"#)).unwrap_or_default();
    Ok(Intent::call(contract.address, function.name, &format!(r#"{{"round":{round}{aim}}}"#), true))
}

/// The JSON that a devnet has added to an opening call's input.
pub(crate) fn aim_of(opening: &Transaction) -> Option<&str> {
    opening.data.split_once(r#","aim":"#)?.1.strip_suffix("}}")
}

/// Whether a transaction is the `expected` opening call, from this turn's miner and at no cost.
pub(crate) fn is_opening_call(transaction: &Transaction, expected: &Intent, turn: &Turn) -> bool {
    transaction.public_key == turn.miner
        && transaction.to_client_id == Some(expected.to)
        && transaction.kind == expected.kind
        && transaction.creation_date == turn.time
        && transaction.nonce == 0
        && transaction.value == Coin::ZERO
        && transaction.fee == Coin::ZERO
        && transaction.data == expected.data
}

/// The version of the block that a turn makes. An upgrade that it reaches is no longer scheduled.
fn advance_protocol(state: &mut Draft, previous: &Header, turn: &Turn) -> Result<ProtocolVersion> {
    let mut version = previous.protocol.max(turn.protocol);
    if let Some(upgrade) = UPGRADE.get(state, &())?
        && (upgrade.round <= turn.round || upgrade.version <= version)
    {
        upgrade.check_can_run(turn.round)?;
        version = version.max(upgrade.version);
        UPGRADE.delete(state, &());
    }
    Ok(version)
}

/// The live time that passes between two blocks which are `gap` apart.
fn live_gap(gap: Seconds, settings: &ChainSettings, rules: Rules) -> Seconds {
    let deadline = settings.max_challenge_completion_time.0;
    let is_jump = gap > settings.max_block_gap || gap.0 > deadline / 2;
    let counted = gap.min(settings.max_block_gap);
    if rules.shortens_jumps && is_jump {
        counted.min(Seconds((deadline / 4).max(1)))
    } else {
        counted
    }
}

pub(crate) struct Execution<'a> {
    pub state: Draft,
    contracts: &'a Contracts,
    rules: Rules,
    governance: Governance,
    so_far: FinalBlock,
    data_bytes: usize,
    written: BytesWritten,
}

/// The writes and the number of events to go back to if a transaction fails.
struct Checkpoint(Savepoint, usize);

impl<'a> Execution<'a> {
    /// Begins the block after `previous` by running its opening call.
    pub fn begin(
        mut state: Draft,
        contracts: &'a Contracts,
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
        trie::migrate(&mut state)?;
        let governance = HOT_GOVERNANCE.expect(&state)?;
        let protocol = advance_protocol(&mut state, previous, turn)?;
        let rules = protocol.rules()?;
        let gap = live_gap(turn.time.since(previous.creation_date), &governance.settings, rules);
        let header = Header {
            protocol,
            prev_hash: previous.hash,
            miner_id: turn.miner.id(),
            round: turn.round,
            creation_date: turn.time,
            live_time: previous.live_time.after(gap),
            round_random_seed: turn.seed,
            ..Header::default()
        };
        let block = Block { header, transactions: Vec::new(), receipts: Vec::new() };
        let events = Vec::from_iter(
            (protocol != previous.protocol).then_some(Event::ProtocolBegan(protocol)),
        );
        let so_far = FinalBlock { block, events, event_ends: Vec::new() };
        let mut execution = Self {
            state,
            contracts,
            rules,
            governance,
            so_far,
            data_bytes: 0,
            written: BytesWritten::new(),
        };
        execution.open(opening)?;
        Ok(execution)
    }

    /// Runs every block hook, and then the opening call.
    fn open(&mut self, opening: Transaction) -> Result<()> {
        let mut checkpoint = self.checkpoint();
        let hooks = self.runtime(&opening).run_block_hooks();
        if self.rules.isolates_hooks {
            checkpoint = self.checkpoint();
        }
        let result = hooks
            .and_then(|()| self.perform(action(self.contracts, self.rules, &opening)?, &opening));
        let receipt = self.receipt(checkpoint, &result)?;
        if let Some(error) = result.err().filter(|_| self.rules.isolates_hooks) {
            let (contract, function) = self.contracts.opening()?;
            self.runtime(&opening).report(contract, function.name, &error);
        }
        self.append(opening, receipt)
    }

    pub fn rules(&self) -> Rules {
        self.rules
    }

    pub fn has_room_for(&self, transaction: &Transaction) -> bool {
        (self.so_far.block.transactions.len() as u64)
            < self.governance.settings.max_block_transactions
            && self.data_bytes + transaction.data.len() <= limits::BLOCK_DATA_BYTES
    }

    /// Whether a user's transaction can come next: it is allowed, has the next nonce and can pay.
    pub fn check(&self, transaction: &Transaction) -> Result<Action<'a>> {
        let account = ACCOUNTS.get_or_default(&self.state, &transaction.client_id)?;
        let nonce = transaction.nonce;
        let next = account.nonce + 1;
        ensure!(nonce == next, "invalid_nonce", "its nonce is {nonce}, and the next is {next}");
        check_funds(transaction.client_id, &account, transaction.fee)?;
        let Self { contracts, rules, .. } = *self;
        Admission { contracts, rules, settings: &self.governance.settings, state: &self.state }
            .admit(transaction)
    }

    /// Takes the nonce and fee of a checked transaction, and runs it.
    pub fn include(&mut self, action: Action<'_>, transaction: Transaction) -> Result<()> {
        let sender = transaction.client_id;
        ACCOUNTS.update(&mut self.state, &sender, |account| account.nonce = transaction.nonce)?;
        transfer(&mut self.state, sender, self.so_far.block.header.miner_id, transaction.fee)?;
        self.runtime(&transaction).run_fee_hooks()?;
        let checkpoint = self.checkpoint();
        let result = self.perform(action, &transaction);
        let receipt = self.receipt(checkpoint, &result)?;
        self.append(transaction, receipt)
    }

    fn checkpoint(&mut self) -> Checkpoint {
        Checkpoint(self.state.savepoint(), self.so_far.events.len())
    }

    fn runtime<'r>(&'r mut self, transaction: &'r Transaction) -> Runtime<'r> {
        Runtime {
            contracts: self.contracts,
            state: &mut self.state,
            events: &mut self.so_far.events,
            governance: &self.governance,
            header: &self.so_far.block.header,
            rules: self.rules,
            written: &mut self.written,
            transaction,
        }
    }

    fn perform(&mut self, action: Action<'_>, transaction: &Transaction) -> Result<String> {
        match action {
            Action::Data => Ok(String::new()),
            Action::Unsupported(cause) => Err(Error::invalid("unsupported_function", cause)),
            Action::Transfer(to) => {
                transfer(&mut self.state, transaction.client_id, to, transaction.value)
                    .map(|()| format!("sent {} tokens to {to}", transaction.value))
            }
            Action::Call(contract, call) => {
                let accepts_bls = self.rules.accepts_bls;
                let mut run = || self.runtime(transaction).call(contract, &call.name, call.input());
                if accepts_bls { run() } else { holdfast_base::without_bls(run) }
            }
        }
    }

    /// A failure goes back to the checkpoint.
    fn receipt(&mut self, checkpoint: Checkpoint, result: &Result<String>) -> Result<Receipt> {
        match result {
            Ok(output) => Ok(Receipt { succeeded: true, output: output.clone() }),
            // One miner's broken disk is no fact about the transaction.
            Err(error) if error.kind() == ErrorKind::Internal => Err(error.clone()),
            Err(error) => {
                self.state.roll_back(checkpoint.0);
                self.so_far.events.truncate(checkpoint.1);
                Ok(Receipt { succeeded: false, output: format!("{}: {error}", error.code()) })
            }
        }
    }

    /// Runs the hooks on a transaction's events, and puts it in the block.
    fn append(&mut self, transaction: Transaction, receipt: Receipt) -> Result<()> {
        let first_event = self.so_far.event_ends.last().map_or(0, |end| *end as usize);
        self.runtime(&transaction).run_event_hooks(first_event)?;
        self.written.clear();
        self.data_bytes += transaction.data.len();
        let FinalBlock { block, events, event_ends } = &mut self.so_far;
        event_ends.push(events.len() as u64);
        block.transactions.push(transaction);
        block.receipts.push(receipt);
        Ok(())
    }

    pub fn finish(self) -> Result<(FinalBlock, Draft)> {
        seal(self.state, self.so_far)
    }
}

/// Reports the rows that changed, updates the trie and completes the header, but for its signature.
pub(crate) fn seal(mut state: Draft, mut sealed: FinalBlock) -> Result<(FinalBlock, Draft)> {
    let FinalBlock { block, events, .. } = &mut sealed;
    report_changed_rows(&state, events)?;
    let (root, changes) = trie::update(&mut state)?;
    block.header.state_hash = root;
    block.header.state_changes_count = changes;
    block.header = block.header_for(events);
    Ok((sealed, state))
}

/// Tells sharders of accounts, and of the rows of contracts that are not built in.
fn report_changed_rows(state: &Draft, events: &mut Vec<Event>) -> Result<()> {
    let accounts = ACCOUNTS.key(&());
    for (key, value) in state.writes() {
        let id = key.strip_prefix(accounts.as_slice()).and_then(|mut id| ClientId::read(&mut id));
        if let Some((id, value)) = id.zip(value) {
            events.push(Event::Account(id, decode(value)?));
        } else if key.starts_with(&[ROWS]) {
            events.push(Event::Row(key.to_vec().into(), value.cloned()));
        }
    }
    Ok(())
}
