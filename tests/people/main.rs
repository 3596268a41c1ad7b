//! Files as people save them, and names and keys that must stay where they belong.
#![cfg(unix)]
#![allow(clippy::unwrap_used)]

mod copies;
mod doctored;
mod downloads;
mod folders;
mod limits;
mod names;
mod old_blobbers;
mod relay;
mod reports;
mod saved;
mod scenarios;
mod schemes;
mod secrets;
mod settings;
mod wallets;
mod watched;

use holdfast_harness::Binary;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
