//! No token is made or destroyed.

use holdfast_base::{Coin, Result, ensure};
use holdfast_chain::ACCOUNTS;

use super::Subject;

pub fn check(subject: &Subject<'_>) -> Result<String> {
    let minted =
        Coin::sum(subject.network.genesis()?.balances.into_iter().map(|(_, balance)| balance))?;
    let accounts = ACCOUNTS.values(subject.miner.state(), ACCOUNTS.all())?;
    let held = Coin::sum(accounts.iter().map(|account| account.balance))?;
    ensure!(
        held == minted,
        "invariant_broken",
        "accounts hold {held} tokens, and genesis made {minted}"
    );
    Ok(format!("{} accounts hold the {minted} tokens of genesis", accounts.len()))
}
