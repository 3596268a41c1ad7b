//! `/openapi.json` against real traffic, and what scripts rely on in the command line.
#![allow(clippy::unwrap_used)]

mod commands;
mod reference;
mod released;
#[allow(dead_code)]
#[path = "../access/routes.rs"]
mod routes;
mod traffic;
#[allow(dead_code)]
#[path = "../access/world.rs"]
mod world;

use holdfast_harness::Binary;

use crate::world::Attempt;

const HOLDFAST: Binary = Binary(env!("CARGO_BIN_EXE_holdfast"));
