//! What the binary does when it is killed, when its disk fails, and when it is pushed past a limit.
//! `docs/reliability.md` has the promises. These tests need Linux and `prlimit`. Those behind the feature
//! `system-tests` also need `strace`, or user namespaces.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used)]

mod connections;
mod crashes;
mod directories;
mod disks;
#[cfg(feature = "system-tests")]
mod failing_disks;
mod limits;
mod memory;
mod mempool;
mod owner;
#[cfg(feature = "system-tests")]
mod power_cuts;
mod process;
mod soak;
mod socket;
#[cfg(feature = "system-tests")]
mod trace;

const HOLDFAST: holdfast_harness::Binary = holdfast_harness::Binary(env!("CARGO_BIN_EXE_holdfast"));

/// A number from the environment, which sizes or seeds a long run.
fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    std::env::var(name).map_or(default, parse)
}
