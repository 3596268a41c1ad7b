//! Files as people save them, and names and keys that must stay where they belong.
#![allow(clippy::unwrap_used)]

mod limits;
mod reports;
mod saved;
mod scenarios;
mod settings;
mod wallets;
mod watched;

use holdfast_harness::Binary;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
