//! Steering a devnet: calls, mining, faults, snapshots, time, invariants, the log, and who may use `/dev`.

#![allow(clippy::unwrap_used)]

mod activity;
mod aims;
mod album;
mod calls;
mod cheats;
mod data_dir;
mod disks;
mod fault_table;
mod guard;
mod half_uploads;
mod invariants;
mod kept;
mod mining;
mod outages;
mod owner;
mod partitions;
mod providers;
mod queries;
mod routes;
mod script;
mod slow_peers;
mod snapshots;
mod state_files;
mod stores;
mod time;
mod validators;

const HOLDFAST: holdfast_harness::Binary = holdfast_harness::Binary(env!("CARGO_BIN_EXE_holdfast"));
