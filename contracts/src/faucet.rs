//! Free tokens, from a balance set aside at genesis.

use holdfast_base::{Coin, Result, ensure};
use holdfast_chain::Context;
use holdfast_protocol::calls::{Call, Envelope, FAUCET, Pour};
use serde_json::json;

pub(crate) fn call(context: &mut Context<'_>, call: &Envelope) -> Option<Result<String>> {
    (call.name == Pour::NAME).then(|| pour(context))
}

fn pour(context: &mut Context<'_>) -> Result<String> {
    let asked = context.transaction.value;
    let most = context.settings.max_pour_amount;
    ensure!(asked <= most, "pour_limit", "the faucet gives {most} tokens at most, not {asked}");
    let amount = if asked == Coin::ZERO { context.settings.pour_amount } else { asked };
    context.pay(context.sender(), amount)?;
    Ok(json!({ "from": FAUCET, "to": context.sender(), "amount": amount }).to_string())
}
