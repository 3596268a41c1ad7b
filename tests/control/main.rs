//! Steering a devnet: faults, snapshots, time, invariants, and who may use `/dev`.

#![allow(clippy::unwrap_used)]

mod album;
mod cheats;
mod data_dir;
mod disks;
mod fault_table;
mod guard;
mod half_uploads;
mod invariants;
mod outages;
mod routes;
mod snapshots;
mod state_files;
mod stores;
mod time;
mod validators;

const HOLDFAST: holdfast_harness::Binary = holdfast_harness::Binary(env!("CARGO_BIN_EXE_holdfast"));
