//! What the binary does when it is killed, when its disk fails, and when it is pushed past a limit.
//! `docs/reliability.md` has the promises. These tests need Linux, `strace`, `prlimit` and `unshare`.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used)]
// Without RocksDB only the tests of limits remain, and they use a part of the fixtures.
#![cfg_attr(not(feature = "rocksdb"), allow(dead_code))]

mod connections;
#[cfg(feature = "rocksdb")]
mod crashes;
#[cfg(feature = "rocksdb")]
mod directories;
#[cfg(feature = "rocksdb")]
mod disks;
mod limits;
mod memory;
mod mempool;
mod owner;
#[cfg(feature = "rocksdb")]
mod power_cuts;
mod process;
#[cfg(feature = "rocksdb")]
mod soak;
mod socket;
#[cfg(feature = "rocksdb")]
mod trace;

const HOLDFAST: holdfast_harness::Binary = holdfast_harness::Binary(env!("CARGO_BIN_EXE_holdfast"));

/// A number from the environment, which sizes or seeds a long run.
fn setting(name: &str, default: u64) -> u64 {
    let parse = |text: String| text.parse().unwrap_or_else(|_| panic!("{name} must be a number"));
    std::env::var(name).map_or(default, parse)
}
