//! Free tokens, from a balance set aside at genesis.

use holdfast_base::{Coin, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::FAUCET;
use serde_json::json;

pub fn pour(context: &mut Context<'_>) -> Result<String> {
    let asked = context.value();
    let most = context.settings.max_pour_amount;
    ensure!(
        asked <= most || !context.settings.refuse_large_pours,
        "pour_limit",
        "the faucet gives {most} tokens at most, not {asked}"
    );
    let amount =
        if asked == Coin::ZERO || asked > most { context.settings.pour_amount } else { asked };
    context.pay(context.sender(), amount)?;
    // In alphabetical order, as they are whichever features `serde_json` is built with.
    Ok(json!({ "amount": amount, "from": FAUCET, "to": context.sender() }).to_string())
}

pub fn refill(context: &mut Context<'_>) -> Result<String> {
    let amount = context.collect()?;
    Ok(json!({ "amount": amount, "from": context.sender(), "to": FAUCET }).to_string())
}
