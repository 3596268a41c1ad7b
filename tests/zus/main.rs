//! What Züs's tools and test suite expect beyond storing files: the miner contract, the preset, transfers,
//! restricted blobbers, and the routes that report on them.

#![allow(clippy::unwrap_used)]

mod allocations;
mod blobbers;
mod miners;
mod net;
mod preset;
mod routes;

const HOLDFAST: holdfast_harness::Binary = holdfast_harness::Binary(env!("CARGO_BIN_EXE_holdfast"));
