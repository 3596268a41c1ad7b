//! Contracts, formulas and behaviours from outside, events and receipts, and protocol versions.
#![allow(clippy::unwrap_used)]

mod bank;
mod behaviours;
mod declarations;
mod events;
mod failures;
mod formulas;
mod hooks;
mod scenarios;
mod stored;
mod versions;

use holdfast::contract::{Contract, Tag, Value};
use holdfast::{Allocation, Builder, Devnet, Extensions, MIB, Result, Shards};
use holdfast_harness::Binary;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
const HOOK_FAILED: Tag<Value> = Tag::new("protocol", "TagHookFailed");

/// Two miners, so that each block is also run by one that did not build it.
fn builder(extensions: Extensions) -> Builder {
    Devnet::builder().miners(2).blobbers(2).auditors(0).extensions(extensions)
}

fn with(contracts: impl IntoIterator<Item = Contract>) -> Builder {
    builder(contracts.into_iter().fold(Extensions::new(), Extensions::contract))
}

/// One blobber holds `/file`, so every block from the next one on challenges it.
fn one_holder(builder: Builder) -> Result<(Devnet, Allocation)> {
    let mut net = builder.start()?;
    let allocation = net.allocate(Shards::new(1, 0), 10 * MIB)?;
    net.upload(&allocation, "/file", [7; 100_000])?;
    Ok((net, allocation))
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, cause: &str) {
    let error = result.err().unwrap_or_else(|| panic!("it did not fail with `{cause}`"));
    assert!(error.to_string().contains(cause), "wanted `{cause}`: {error}");
}
