//! A call to a contract that a timeline makes. Its input may name what has an id only once a run is on.

use holdfast_base::{AllocationId, ClientId, Coin, Error, Result};
use holdfast_client::Client;
use holdfast_devnet::{Network, WALLETS};
use holdfast_host::NodeId;
use holdfast_protocol::transaction::Intent;
use serde_json::{Value, json};

pub(crate) struct CallPlan {
    /// Such as `storage.write_pool_lock`.
    pub name: String,
    pub contract: ClientId,
    pub function: &'static str,
    pub is_free: bool,
    pub input: Value,
    pub value: Coin,
    /// The number of a funded wallet.
    pub from: usize,
}

/// A text in an input that begins with `$`.
pub(crate) enum Placeholder<'a> {
    /// The workload's allocations are counted from 1, and this from 0.
    Allocation(usize),
    Node(NodeId),
    Wallet(usize),
    /// It began with `$$`.
    Text(&'a str),
    Unknown,
}

impl<'a> Placeholder<'a> {
    pub fn of(text: &'a str) -> Option<Self> {
        let name = text.strip_prefix('$')?;
        let number = |word| name.strip_prefix(word)?.parse::<usize>().ok();
        let known = (name.starts_with('$').then_some(Self::Text(name)))
            .or_else(|| number("allocation")?.checked_sub(1).map(Self::Allocation))
            .or_else(|| number("wallet").filter(|number| *number < WALLETS).map(Self::Wallet))
            .or_else(|| NodeId::named(name).map(Self::Node));
        Some(known.unwrap_or(Self::Unknown))
    }
}

/// The same JSON, with what `replace` gives for each text in it.
pub(crate) fn replace_texts(
    json: &Value,
    replace: &dyn Fn(&str) -> Result<Value>,
) -> Result<Value> {
    match json {
        Value::String(text) => replace(text),
        Value::Array(items) => items.iter().map(|item| replace_texts(item, replace)).collect(),
        Value::Object(fields) => {
            fields.iter().map(|(name, field)| Ok((name, replace_texts(field, replace)?))).collect()
        }
        other => Ok(other.clone()),
    }
}

impl CallPlan {
    /// Waits for its block. A call that fails there is an error.
    pub fn send(&self, network: &Network, allocations: &[AllocationId]) -> Result<()> {
        let input = replace_texts(&self.input, &|text| match Placeholder::of(text) {
            None | Some(Placeholder::Unknown) => Ok(text.into()),
            Some(Placeholder::Text(text)) => Ok(text.into()),
            Some(Placeholder::Node(node)) => Ok(json!(network.nodes.account(node))),
            Some(Placeholder::Wallet(number)) => Ok(json!(network.wallets[number].id())),
            Some(Placeholder::Allocation(index)) => {
                allocations.get(index).map(|id| json!(id)).ok_or_else(|| {
                    Error::usage(format!(
                        "there is no {text}: the workload makes {}",
                        allocations.len()
                    ))
                })
            }
        });
        let sent = input.and_then(|input| {
            let intent =
                Intent::call(self.contract, self.function, &input.to_string(), self.is_free);
            Client::new(&network.link(), &network.keys(self.from)?)
                .send(&intent.by_a_user().paying(self.value))
        });
        sent.map(drop).map_err(|error| error.about(&self.name))
    }
}
