//! No token is made or destroyed.

use holdfast_base::{Coin, Result, ensure};
use holdfast_chain::{ACCOUNTS, Genesis, Miner};

pub fn check(miner: &Miner, genesis: &Genesis) -> Result<String> {
    let minted = Coin::sum(genesis.balances.iter().map(|(_, balance)| *balance))?;
    let accounts = ACCOUNTS.values(miner.state(), ACCOUNTS.all())?;
    let held = Coin::sum(accounts.iter().map(|account| account.balance))?;
    ensure!(
        held == minted,
        "invariant_broken",
        "accounts hold {held} tokens, and genesis made {minted}"
    );
    Ok(format!("{} accounts hold the {minted} tokens of genesis", accounts.len()))
}
