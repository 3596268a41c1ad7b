//! What a contract sees while it runs.
//!
//! A miner's tables with tags below 0x80 are the state, and the state root covers them. The chain
//! uses tags below 0x10 and leaves the rest to contracts.

use holdfast_base::{ClientId, Coin, Draw, Error, Now, Result, ensure};
use holdfast_protocol::block::Header;
use holdfast_protocol::calls::Envelope;
use holdfast_protocol::event::Event;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{Account, Transaction};
use holdfast_store::{Draft, Table};
use serde::{Deserialize, Serialize};

pub const ACCOUNTS: Table<ClientId, Account> = Table::new(0x01);
pub(crate) const GOVERNANCE: Table<(), Governance> = Table::new(0x02);

/// The settings, and the account that may change them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Governance {
    pub owner: ClientId,
    pub settings: ChainSettings,
}

impl Governance {
    pub(crate) fn save(self, state: &mut Draft) -> Event {
        GOVERNANCE.put(state, &(), &self);
        Event::Settings { owner: self.owner, settings: self.settings.into() }
    }
}

pub trait Contracts: Sync {
    /// Runs one call and returns its output. On an error its writes and events are undone.
    fn call(
        &self,
        context: &mut Context<'_>,
        contract: ClientId,
        call: &Envelope,
    ) -> Result<String>;
}

pub struct Context<'a> {
    pub state: &'a mut Draft,
    pub transaction: &'a Transaction,
    /// The block being built. Its hashes are not known yet.
    pub header: &'a Header,
    /// As they were when the block began.
    pub settings: &'a ChainSettings,
    pub owner: ClientId,
    pub(crate) contract: ClientId,
    pub(crate) events: &'a mut Vec<Event>,
}

impl Context<'_> {
    pub fn now(&self) -> Now {
        self.header.now()
    }

    pub fn sender(&self) -> ClientId {
        self.transaction.client_id
    }

    pub fn emit(&mut self, event: Event) {
        self.events.push(event);
    }

    /// Moves the transaction's value to the contract. A function that does not ask leaves it with
    /// the sender.
    pub fn collect(&mut self) -> Result<Coin> {
        self.collect_from(self.sender(), self.transaction.value)?;
        Ok(self.transaction.value)
    }

    pub fn collect_from(&mut self, payer: ClientId, amount: Coin) -> Result<()> {
        transfer(self.state, payer, self.contract, amount)
    }

    /// Pays from the contract's own account.
    pub fn pay(&mut self, payee: ClientId, amount: Coin) -> Result<()> {
        transfer(self.state, self.contract, payee, amount)
    }

    /// Collects to and pays from another contract's account, for one that shares its pools.
    pub fn bank_with(&mut self, contract: ClientId) {
        self.contract = contract;
    }

    /// A random stream from the round seed.
    pub fn draw(&self, purpose: &str) -> Draw {
        Draw::new(self.header.round_random_seed.cast_unsigned(), purpose)
    }

    pub fn check_owner(&self) -> Result<()> {
        if self.sender() == self.owner {
            return Ok(());
        }
        Err(Error::forbidden(format!("only the contract's owner, {}, may do this", self.owner)))
    }

    /// Changes the settings from the next block on.
    pub fn change_settings(
        &mut self,
        change: impl FnOnce(&mut ChainSettings) -> Result<()>,
    ) -> Result<()> {
        let mut governance = GOVERNANCE.expect(self.state, &())?;
        change(&mut governance.settings)?;
        governance.settings.check()?;
        self.events.push(governance.save(self.state));
        Ok(())
    }
}

pub(crate) fn check_funds(client: ClientId, account: &Account, amount: Coin) -> Result<()> {
    let balance = account.balance;
    ensure!(
        amount <= balance,
        "insufficient_funds",
        "insufficient balance: {client} holds {balance} tokens and needs {amount}"
    );
    Ok(())
}

pub(crate) fn transfer(
    state: &mut Draft,
    from: ClientId,
    to: ClientId,
    amount: Coin,
) -> Result<()> {
    if amount == Coin::ZERO {
        return Ok(());
    }
    let mut payer = ACCOUNTS.get_or_default(state, &from)?;
    check_funds(from, &payer, amount)?;
    payer.balance.debit(amount)?;
    ACCOUNTS.put(state, &from, &payer);
    let mut payee = ACCOUNTS.get_or_default(state, &to)?;
    payee.balance.credit(amount)?;
    ACCOUNTS.put(state, &to, &payee);
    Ok(())
}
