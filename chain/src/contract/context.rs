//! What a running contract can do. Whatever can fail is counted against the budget first, so that a
//! loop which ignores errors ends too.

use std::any::{Any, TypeId};

use holdfast_base::{
    ClientId, Coin, Draw, Error, Now, PublicKey, Result, Round, Timestamp, ensure,
};
use holdfast_protocol::event::{CustomEvent, Event};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::Transaction;

use super::Context;
use super::budget::Resource;
use super::rows::setting_key;
use crate::accounts::{ACCOUNTS, GOVERNANCE, check_owner, transfer};

impl Context<'_> {
    /// The wallet or the contract that made this call. In a hook it is the running contract.
    pub fn sender(&self) -> ClientId {
        self.sender
    }

    /// The tokens that the sender offers. They stay with it unless they are [collected](Self::collect).
    pub fn value(&self) -> Coin {
        self.value
    }

    /// The running contract's address.
    pub fn address(&self) -> ClientId {
        self.contract.address
    }

    /// The wallet that owns the chain's contracts.
    pub fn owner(&self) -> ClientId {
        self.owner
    }

    pub fn round(&self) -> Round {
        self.header.round
    }

    /// The block's time.
    pub fn time(&self) -> Timestamp {
        self.header.creation_date
    }

    /// A random stream from the round's seed. It is the same for the same `purpose` within a block.
    pub fn draw(&self, purpose: &str) -> Draw {
        Draw::new(self.header.round_random_seed.cast_unsigned(), purpose)
    }

    pub fn balance_of(&self, account: ClientId) -> Result<Coin> {
        self.charge(Resource::Reads, 1);
        let account = ACCOUNTS.get_or_default(self.state, &account).map_err(Error::from);
        Ok(self.budget.watch(account)?.balance)
    }

    /// Moves the offered tokens to the contract, and returns their amount. They move only once.
    pub fn collect(&mut self) -> Result<Coin> {
        self.collect_from(self.sender, if self.is_collected { Coin::ZERO } else { self.value })?;
        self.is_collected = true;
        Ok(self.value)
    }

    /// Pays from the contract's own tokens. A built-in contract takes tokens only with a call.
    pub fn pay(&mut self, payee: ClientId, amount: Coin) -> Result<()> {
        if !self.contract.is_built_in && self.contracts.at(payee).is_some_and(|it| it.is_built_in) {
            self.charge(Resource::Writes, 1);
            let cause =
                "tokens paid straight to a built-in contract would be lost; call a function";
            return Err(Error::invalid("invalid_payee", cause));
        }
        self.transfer(self.contract.account, payee, amount)
    }

    /// Refuses any sender but the [owner](Self::owner).
    pub fn check_owner(&self) -> Result<()> {
        check_owner(self.sender, self.owner)
    }

    pub(super) fn charge(&self, resource: Resource, amount: usize) {
        if !self.contract.is_built_in {
            self.budget.charge(resource, amount);
        }
    }

    fn transfer(&mut self, from: ClientId, to: ClientId, amount: Coin) -> Result<()> {
        self.charge(Resource::Writes, 1);
        self.budget.watch(transfer(self.state, from, to, amount))
    }

    fn check_own(&self, contract: &str, what: &str, name: &str) -> Result<()> {
        let own = self.contract.name;
        if contract == own {
            return Ok(());
        }
        let cause =
            format!("the {what} `{name}` is the {contract} contract's, and {own} is running");
        Err(Error::forbidden(cause))
    }

    /// Other types would write what the published schema and the contract's own reads refuse.
    fn check_declared_as(&self, name: &str, handle: TypeId) -> Result<()> {
        if self.contract.handles.contains(&(name, handle)) {
            return Ok(());
        }
        Err(Error::invalid(
            "other_type",
            format!("`{name}` was declared with other types than these"),
        ))
    }

    /// Stores a row, or with `None` deletes it.
    pub(super) fn write<Handle: Any>(
        &mut self,
        contract: &str,
        table: &str,
        key: &[u8],
        row: Result<Option<String>>,
    ) -> Result<()> {
        self.charge(Resource::Writes, 1);
        self.check_own(contract, "table", table)?;
        let key = [&self.contract.table(table)?.prefix, key].concat();
        self.check_declared_as(table, TypeId::of::<Handle>())?;
        let row = row?;
        self.charge(Resource::BytesWritten, key.len() + row.as_ref().map_or(0, String::len));
        self.state.set(key, row.map(Into::into));
        Ok(())
    }

    pub(super) fn emit_custom<Handle: Any>(
        &mut self,
        contract: &str,
        tag: &str,
        data: Result<String>,
    ) -> Result<()> {
        self.charge(Resource::Events, 1);
        self.check_own(contract, "event", tag)?;
        let tags = || self.contract.events.iter().map(|kind| kind.tag);
        if !tags().any(|known| known == tag) {
            return Err(self.contract.lacks("event", tag, tags()));
        }
        self.check_declared_as(tag, TypeId::of::<Handle>())?;
        let event = CustomEvent { contract: contract.into(), tag: tag.into(), data: data? };
        self.charge(Resource::BytesWritten, event.data.len());
        self.emit(Event::Custom(event.into()));
        Ok(())
    }
}

/// For the built-in contracts.
#[doc(hidden)]
impl<'a> Context<'a> {
    pub fn now(&self) -> Now {
        self.header.now()
    }

    /// The transaction's key. An account that a devnet impersonates may never have shown one.
    pub fn sender_key(&self) -> Result<PublicKey> {
        let Transaction { public_key, client_id, .. } = *self.transaction;
        ensure!(
            public_key.id() == client_id,
            "unknown_key",
            "this call needs the public key of {client_id}, which has never signed a transaction"
        );
        Ok(public_key)
    }

    pub fn emit(&mut self, event: Event) {
        self.events.push(event);
    }

    pub fn collect_from(&mut self, payer: ClientId, amount: Coin) -> Result<()> {
        self.transfer(payer, self.contract.account, amount)
    }

    /// The value of this type that some contract has attached to its declaration.
    pub fn attached<T: Any>(&self) -> Option<&'a T> {
        self.contracts.0.iter().find_map(|contract| contract.attachment.as_ref()?.downcast_ref())
    }

    /// Changes a setting of a contract that is not built in. Returns `None` if none has the key.
    pub fn change_declared_setting(&mut self, key: &str, text: &str) -> Option<Result<()>> {
        let mut declared = self.contracts.iter().flat_map(|contract| &contract.settings);
        let value = (declared.find(|setting| setting.key == key)?.normalize)(text);
        Some(value.map(|value| self.state.set(setting_key(key), Some(value.into()))))
    }

    /// Moves tokens between any two accounts.
    pub fn move_tokens(&mut self, from: ClientId, to: ClientId, amount: Coin) -> Result<()> {
        self.transfer(from, to, amount)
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
