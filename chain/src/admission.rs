//! Which transactions a user may send at all. The mempool and every verifying miner ask this.

use holdfast_base::text::excerpt;
use holdfast_base::wire::OrBlank;
use holdfast_base::{ClientId, Error, Result, ensure};
use holdfast_protocol::calls::{CONTRACTS, Call, Envelope, FUNCTIONS, GenerateChallenge};
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{CONTRACT_CALL, DATA, TRANSFER, Transaction};

pub(crate) enum Action {
    Transfer(ClientId),
    Data,
    Call(ClientId, Envelope),
}

/// What a transaction asks for. Its type is not signed, so each recipient allows only one.
pub(crate) fn action(transaction: &Transaction) -> Result<Action> {
    let to = transaction.to_client_id;
    let contract = to.filter(|to| CONTRACTS.iter().any(|(contract, _)| contract == to));
    let cause = match (transaction.kind, to, contract) {
        (CONTRACT_CALL, _, Some(contract)) => {
            return Ok(Action::Call(contract, Envelope::parse(&transaction.data)?));
        }
        (TRANSFER, Some(to), None) => return Ok(Action::Transfer(to)),
        (DATA, None, _) if transaction.value.0 == 0 => return Ok(Action::Data),
        (CONTRACT_CALL, ..) => format!(
            "holdfast has no contract at `{}` to run `{}`; it has the storage, faucet, audit and market contracts",
            OrBlank(&to),
            excerpt(&Envelope::parse(&transaction.data)?.name)
        ),
        (TRANSFER, None, _) => "a transfer needs a recipient".into(),
        (TRANSFER, ..) => {
            "tokens sent straight to a contract would be lost; call a function".into()
        }
        (DATA, ..) => "a data transaction has no recipient and no value".into(),
        (kind, ..) => format!("transaction type {kind} is not supported; use 0, 10 or 1000"),
    };
    Err(Error::invalid("invalid_transaction", cause))
}

/// Checks all about a user's transaction that does not depend on its account or signature.
pub(crate) fn admit(transaction: &Transaction, settings: &ChainSettings) -> Result<Action> {
    let action = action(transaction)?;
    let mut free = false;
    if let Action::Call(contract, call) = &action {
        if call.name == GenerateChallenge::NAME {
            return Err(Error::forbidden("only a block's miner adds generate_challenge"));
        }
        // The SDK offers no fee for a function that the fee table lacks. Such a call is let
        // through, so that the error it gets names the function and not the fee.
        free = !FUNCTIONS.contains(&(*contract, &call.name, false));
    }
    let fee = transaction.fee;
    let least = settings.min_fee;
    let most = settings.max_fee;
    let total = transaction.value.0.checked_add(fee.0).and_then(|sum| i64::try_from(sum).ok());
    ensure!(
        total.is_some(),
        "amount_overflow",
        "the value and fee overflow a signed 64-bit amount"
    );
    ensure!(
        free || fee >= least,
        "invalid_fee",
        "the fee is {fee} tokens, and the least is {least}"
    );
    ensure!(fee <= most, "invalid_fee", "the fee is {fee} tokens, and the most is {most}");
    Ok(action)
}
