//! `/dev/call`, `/dev/balance` and `/dev/mempool`.

use holdfast_base::{Coin, Error, Result};
use holdfast_http::{Either, Reply, Request, object};
use holdfast_protocol::transaction::Intent;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::Router;
use super::body::{Scalar, body};
use crate::{Network, WaitingTransaction};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct DevCall {
    /// A wallet's number, a node's name or any account's id. It is the first wallet by default.
    from: Option<Scalar>,
    /// A name or an address. It is `storage` by default.
    contract: Option<String>,
    function: Option<String>,
    #[schemars(with = "Option<serde_json::Value>")]
    input: Option<Box<RawValue>>,
    /// In place of a function, the account that the value is sent to.
    to: Option<Scalar>,
    /// In base units.
    value: Option<Scalar>,
    wait: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewBalance {
    account: Scalar,
    /// In base units.
    balance: Scalar,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct DropWaiting {
    /// With none, all are dropped.
    hash: Option<String>,
}

pub(super) fn account(
    network: &Network,
    given: &Scalar,
    field: &str,
) -> Result<holdfast_base::ClientId> {
    let text = given.text(field)?;
    let number = text.parse().ok().filter(|_| !given.is_text());
    let found =
        number.map_or_else(|| network.find_account(&text), |number| Ok(network.keys(number)?.id()));
    found.map_err(|error| error.about(field))
}

impl DevCall {
    fn intent(&self, network: &Network) -> Result<Intent> {
        let value =
            self.value.as_ref().map_or(Ok(Coin::ZERO), |value| value.base_units("value"))?;
        match (&self.function, &self.to) {
            (Some(function), None) => {
                let (named, function) = function.split_once('.').unwrap_or(("storage", function));
                let contract = self.contract.as_deref().unwrap_or(named);
                let input = self.input.as_deref().map_or("{}", RawValue::get);
                Ok(network.intent(contract, function, input)?.paying(value))
            }
            (None, Some(to)) if self.contract.is_none() && self.input.is_none() => {
                Ok(Intent::transfer(account(network, to, "to")?, value))
            }
            _ => Err(Error::usage(
                "give `function` for a call, or else `to` and `value` for a transfer",
            )),
        }
    }
}

pub(super) fn call(router: &Router, request: &Request) -> Result<impl Reply + use<>> {
    let network = &router.network;
    let call: DevCall = body(request)?;
    let from = call
        .from
        .as_ref()
        .map_or(Ok(network.wallets[0].id()), |from| account(network, from, "from"))?;
    let intent = call.intent(network)?;
    router.check_url(from, Some(intent.to), &intent.data)?;
    if call.wait != Some(false) {
        return network.call_as(from, intent).map(Either::Left);
    }
    let hash = network.submit_as(from, intent)?;
    network.automine()?;
    Ok(Either::Right(object! { hash: hash }))
}

pub(super) fn set_balance(router: &Router, request: &Request) -> Result<impl Reply + use<>> {
    let given: NewBalance = body(request)?;
    let account = account(&router.network, &given.account, "account")?;
    let balance = given.balance.base_units("balance")?;
    router.network.set_balance(account, balance)?;
    Ok(object! { account: account, balance: balance })
}

pub(super) fn mempool(router: &Router, request: &Request) -> Result<Vec<WaitingTransaction>> {
    router.network.mempool(request.fields()?.or_default("all")?)
}

pub(super) fn drop_waiting(router: &Router, request: &Request) -> Result<impl Reply + use<>> {
    let hash = body::<DropWaiting>(request)?.hash.map(|text| router.network.find_waiting(&text));
    let dropped = router.network.drop_transactions(hash.transpose()?)?;
    router.recent.lock().retain(|(hash, _)| !dropped.contains(hash));
    Ok(object! { dropped: dropped })
}
