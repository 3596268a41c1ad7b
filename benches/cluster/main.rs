//! Clusters of processes on this machine, with their data on disk.
//!
//! `cargo bench --features cluster --bench cluster [-- GROUP...]` runs `blocks`, `delay`, `frozen`, `join` and `sleepers`.
#![allow(clippy::disallowed_methods, reason = "a benchmark reads the clock")]
#![allow(clippy::float_arithmetic, reason = "timings never reach the chain")]

mod blocks;
mod delay;
mod frozen;
mod join;
#[path = "../../tests/cluster/processes.rs"]
mod processes;
mod sleepers;

use holdfast_base::Result;

type Group = (&'static str, fn() -> Result<()>);

const GROUPS: [Group; 5] = [
    ("blocks", blocks::run),
    ("delay", blocks::run_with_delay),
    ("frozen", frozen::run),
    ("join", join::run),
    ("sleepers", sleepers::run),
];

fn main() -> Result<()> {
    let named = Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-')));
    let mut chosen =
        GROUPS.iter().filter(|(name, _)| named.is_empty() || named.iter().any(|it| it == name));
    chosen.try_for_each(|(_, run)| run())
}
