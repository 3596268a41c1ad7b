//! The chain's own part of the state: accounts, the settings, the next protocol version and the magic block.
//!
//! A miner's tables with tags below 0x80 are the state, and the state root covers them. The chain
//! uses tags below 0x10, the built-in contracts those up to 0x7e, and all other contracts share 0x7f.

use holdfast_base::{ClientId, Coin, Error, Result, ensure};
use holdfast_protocol::calls::DEVNET;
use holdfast_protocol::event::Event;
use holdfast_protocol::magic_block::MagicBlock;
use holdfast_protocol::rules::Upgrade;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::Account;
use holdfast_store::{Draft, HotRow, Table};
use serde::{Deserialize, Serialize};

pub const ACCOUNTS: Table<ClientId, Account> = Table::new(0x01);
pub(crate) const GOVERNANCE: Table<(), Governance> = Table::new(0x02);
pub(crate) static HOT_GOVERNANCE: HotRow<Governance> = HotRow::of(GOVERNANCE);
/// There from the owner's call until its round comes.
pub const UPGRADE: Table<(), Upgrade> = Table::new(0x03);
pub const MAGIC_BLOCK: Table<(), MagicBlock> = Table::new(0x04);

/// The settings, and the account that may change them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Governance {
    pub owner: ClientId,
    pub settings: ChainSettings,
}

pub(crate) fn check_owner(sender: ClientId, owner: ClientId) -> Result<()> {
    if sender == owner || sender == DEVNET {
        return Ok(());
    }
    Err(Error::forbidden(format!("only the contract's owner, {owner}, may do this")))
}

impl Governance {
    pub(crate) fn save(self, state: &mut Draft) -> Event {
        GOVERNANCE.put(state, &(), &self);
        Event::Settings { owner: self.owner, settings: self.settings.into() }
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
