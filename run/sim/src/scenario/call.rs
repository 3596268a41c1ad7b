//! A `call` on a scenario's timeline.

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};
use holdfast_devnet::WALLETS;
use holdfast_host::Identity;
use serde_json::{Value, json};

use super::file::{Scalar, TimelineEntry};
use super::network::node_named;
use super::reader::FieldReader;
use crate::call::{CallPlan, Placeholder, replace_texts};

pub(super) fn read(
    reader: &FieldReader<'_>,
    entry: &TimelineEntry,
    function: &Scalar,
    identity: &Identity,
) -> Result<CallPlan> {
    if [&entry.node, &entry.group, &entry.each, &entry.ms, &entry.fraction, &entry.strategy]
        .iter()
        .any(|field| field.is_some())
    {
        let cause = "a `call` takes only `input`, `value`, and `from`, which is a wallet's number";
        return Err(reader.error_at(function.referenced.line(), cause));
    }
    let (contract, declared) = reader.with(function, |text| {
        let (contract, function) = text.split_once('.').unwrap_or(("storage", text));
        let contract = reader.contracts.named(contract)?;
        Ok::<_, Error>((contract, contract.function(function)?))
    })?;
    let input = replace_texts(entry.input.as_ref().unwrap_or(&json!({})), &|text| {
        fill(reader, text, identity)
    });
    Ok(CallPlan {
        name: format!("{}.{}", contract.name, declared.name),
        contract: contract.address,
        function: declared.name,
        is_free: declared.is_free,
        input: input.map_err(|error| reader.error_at(function.referenced.line(), error))?,
        value: reader.parse(&entry.value)?.unwrap_or_default(),
        from: reader.count(&entry.from, WALLETS as u64 - 1)?.unwrap_or(0) as usize,
    })
}

/// The sweep's value for `$name`, which is JSON if it reads as that. A placeholder is checked, and stays.
fn fill(reader: &FieldReader<'_>, text: &str, identity: &Identity) -> Result<Value> {
    let swept = reader.sweep.iter().find(|(name, _)| text.strip_prefix('$') == Some(name));
    let text = swept.map_or(text, |(_, value)| value);
    match Placeholder::of(text) {
        None if swept.is_some() => Ok(serde_json::from_str(text).unwrap_or_else(|_| text.into())),
        Some(Placeholder::Unknown) => Err(Error::usage(format!(
            "`{}` is no variable of the sweep, and no name such as $allocation01, $blobber01 or $wallet0; write $$ for a $",
            excerpt(text)
        ))),
        Some(Placeholder::Node(node)) => {
            node_named(&node.to_string(), identity).map(|_| text.into())
        }
        _ => Ok(text.into()),
    }
}
