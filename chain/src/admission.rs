//! Which transactions a user may send at all. The mempool and every verifying miner ask this.

use holdfast_base::text::excerpt;
use holdfast_base::units::Size;
use holdfast_base::wire::OrBlank;
use holdfast_base::{ClientId, Coin, Error, Result, SignatureScheme, ensure, limits};
use holdfast_protocol::calls::{PROTOCOL, absent_contract};
use holdfast_protocol::rules::Rules;
use holdfast_protocol::settings::ChainSettings;
use holdfast_protocol::transaction::{CONTRACT_CALL, DATA, Envelope, TRANSFER, Transaction};
use holdfast_store::Draft;

use crate::accounts::{GOVERNANCE, check_owner};
use crate::contract::{Contracts, Declaration};

pub(crate) enum Action<'a> {
    Transfer(ClientId),
    Data,
    Call(&'a Declaration, Envelope),
    /// A call to a contract of Züs's that holdfast lacks, with that cause. zwallet shows it only from a receipt.
    Unsupported(String),
}

/// See [`Rules::opens_protocol_contract`].
fn is_closed(to: Option<ClientId>, rules: Rules) -> bool {
    to == Some(PROTOCOL) && !rules.opens_protocol_contract
}

fn why_no_contract(contracts: &Contracts, transaction: &Transaction) -> Result<String> {
    let to = transaction.to_client_id;
    let function = excerpt(&Envelope::parse(&transaction.data)?.name);
    Ok(if let Some(later) = to.and_then(|to| contracts.at(to)) {
        format!("the {} contract needs protocol version 2 to run `{function}`", later.name)
    } else if let Some(name) = to.and_then(absent_contract) {
        format!("holdfast has no {name} contract to run `{function}`")
    } else {
        let names = contracts.names();
        format!(
            "holdfast has no contract at `{}` to run `{function}`; it has {names}",
            OrBlank(&to)
        )
    })
}

/// What a transaction asks for. Its type is not signed, so each recipient allows only one.
pub(crate) fn action<'a>(
    contracts: &'a Contracts,
    rules: Rules,
    transaction: &Transaction,
) -> Result<Action<'a>> {
    let to = transaction.to_client_id;
    let is_plain_account = is_closed(to, rules) && transaction.kind == TRANSFER;
    let contract = to.filter(|_| !is_plain_account).and_then(|to| contracts.at(to));
    let cause = match (transaction.kind, to, contract.filter(|it| it.exists_under(rules))) {
        (CONTRACT_CALL, _, Some(contract)) => {
            return Ok(Action::Call(contract, Envelope::parse(&transaction.data)?));
        }
        (TRANSFER, Some(to), None) => return Ok(Action::Transfer(to)),
        (DATA, None, _) if transaction.value.0 == 0 => return Ok(Action::Data),
        (CONTRACT_CALL, Some(to), None)
            if rules.has_later_calls && absent_contract(to).is_some() =>
        {
            return why_no_contract(contracts, transaction).map(Action::Unsupported);
        }
        (CONTRACT_CALL, ..) => why_no_contract(contracts, transaction)?,
        (TRANSFER, None, _) => "a transfer needs a recipient".into(),
        (TRANSFER, ..) => {
            "tokens sent straight to a contract would be lost; call a function".into()
        }
        (DATA, ..) => "a data transaction has no recipient and no value".into(),
        (kind, ..) => format!("transaction type {kind} is not supported; use 0, 10 or 1000"),
    };
    Err(Error::invalid("invalid_transaction", cause))
}

/// What decides whether a transaction is allowed.
pub(crate) struct Admission<'a, 's> {
    pub contracts: &'a Contracts,
    pub rules: Rules,
    pub settings: &'s ChainSettings,
    pub state: &'s Draft,
}

impl<'a> Admission<'a, '_> {
    /// Checks all about a user's transaction that does not depend on its account or signature.
    pub fn admit(&self, transaction: &Transaction) -> Result<Action<'a>> {
        ensure!(
            self.rules.accepts_bls || transaction.public_key.scheme() == SignatureScheme::Ed25519,
            "needs_protocol",
            "a bls0chain key needs protocol version 2, and this chain takes only ed25519"
        );
        let action = action(self.contracts, self.rules, transaction)?;
        if matches!(action, Action::Call(..)) && is_closed(transaction.to_client_id, self.rules) {
            check_owner(transaction.client_id, GOVERNANCE.expect(self.state, &())?.owner)?;
        }
        ensure!(
            self.settings.allow_self_transfer
                || !matches!(action, Action::Transfer(to) if to == transaction.client_id),
            "invalid_transaction",
            "the sender is the recipient, and chain.allow_self_transfer is false"
        );
        self.check_fee(&action, transaction).map(|()| action)
    }

    fn check_fee(&self, action: &Action<'_>, transaction: &Transaction) -> Result<()> {
        let is_free = match action {
            Action::Call(contract, call) => self.is_free(contract, &call.name)?,
            Action::Unsupported(_) => transaction.data.len() <= limits::FREE_DATA_BYTES,
            Action::Transfer(_) | Action::Data => false,
        };
        let fee = transaction.fee;
        // A devnet waives the fee of an account that cannot pay it.
        let least = if transaction.is_impersonated() { Coin::ZERO } else { self.settings.min_fee };
        let most = self.settings.max_fee;
        let total = transaction.value.0.checked_add(fee.0).and_then(|sum| i64::try_from(sum).ok());
        ensure!(
            total.is_some(),
            "amount_overflow",
            "the value and fee overflow a signed 64-bit amount"
        );
        ensure!(
            is_free || fee >= least,
            "invalid_fee",
            "the fee is {fee} tokens, and the least is {least}"
        );
        ensure!(fee <= most, "invalid_fee", "the fee is {fee} tokens, and the most is {most}");
        if let Action::Call(contract, _) = action {
            ensure!(
                fee >= least || self.may_store_for_free(contract, transaction)?,
                "invalid_fee",
                "a call is free only up to {} of data; this one needs a fee of {least} tokens",
                Size(limits::FREE_DATA_BYTES as u64)
            );
        }
        Ok(())
    }

    fn is_free(&self, contract: &Declaration, function: &str) -> Result<bool> {
        if function == self.contracts.opening()?.1.name {
            return Err(Error::forbidden(format!("only a block's miner adds {function}")));
        }
        // The SDK offers no fee for a function that the fee table lacks. Either way, the error that it
        // gets names the function and not the fee.
        match contract.function_under(self.rules, function) {
            Ok(function) => Ok(function.is_free),
            Err(unknown) if self.rules.refuses_unknown_functions => Err(unknown),
            Err(_) => Ok(true),
        }
    }

    /// Sharders keep every transaction for ever, those that fail included.
    fn may_store_for_free(
        &self,
        contract: &Declaration,
        transaction: &Transaction,
    ) -> Result<bool> {
        if !self.rules.charges_large_free_calls || transaction.data.len() <= limits::FREE_DATA_BYTES
        {
            return Ok(true);
        }
        contract
            .is_provider
            .map_or(Ok(false), |is_provider| is_provider(self.state, transaction.client_id))
    }
}
