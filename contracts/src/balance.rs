//! A devnet's call that sets a balance.

use holdfast_base::{Error, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{DEVNET, RESERVE, SetBalance};

/// The reserve gives or takes the difference, so the supply stays the same.
pub fn set(context: &mut Context<'_>, input: SetBalance) -> Result<String> {
    if context.sender() != DEVNET {
        return Err(Error::forbidden("only a devnet sets a balance, through /dev/balance"));
    }
    let SetBalance { client_id, balance } = input;
    let held = context.balance_of(client_id)?;
    let most = held.plus(context.balance_of(RESERVE)?)?;
    ensure!(
        balance <= most,
        "insufficient_funds",
        "the difference comes from the reserve, which is enough for a balance of {most} tokens"
    );
    context.move_tokens(RESERVE, client_id, balance.saturating_minus(held))?;
    context.move_tokens(client_id, RESERVE, held.saturating_minus(balance))?;
    Ok(format!("{} holds {balance} tokens", client_id.short()))
}
