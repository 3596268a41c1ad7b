//! holdfast beside its peers and beside the machine's limits. `scripts/bench` installs the peers and
//! runs this, and `docs/performance.md` has the method.
#![allow(clippy::disallowed_methods, reason = "a benchmark reads the clock")]
#![allow(clippy::float_arithmetic, reason = "timings never reach the chain")]

mod anvil;
mod audit;
mod clients;
mod connection;
mod folders;
mod history;
mod index;
mod kernels;
mod own_code;
mod process;
mod report;
mod round;
mod scale;
mod snapshots;
mod transfer;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
type Group = (&'static str, fn() -> Result);

const GROUPS: [Group; 20] = [
    ("start", anvil::start),
    ("blocks", anvil::blocks),
    ("stores", anvil::stores),
    ("history", history::blocks),
    ("transfers", anvil::transfers),
    ("round", round::run),
    ("test", round::test),
    ("snapshots", snapshots::run),
    ("reverts", history::reverts),
    ("tree", folders::tree),
    ("wide", folders::wide),
    ("audit", audit::run),
    ("kernels", kernels::run),
    ("file", transfer::run),
    ("clients", clients::run),
    ("own-code", own_code::run),
    ("index", index::run),
    ("blobbers", scale::blobbers),
    ("allocations", scale::allocations),
    ("files", scale::files),
];

fn main() -> Result {
    // Cargo adds `--bench`.
    let chosen = Vec::from_iter(std::env::args().skip(1).filter(|word| word != "--bench"));
    let names = GROUPS.map(|(name, _)| name);
    if let Some(unknown) = chosen.iter().find(|word| !names.contains(&word.as_str())) {
        eprintln!("error: there is no group `{unknown}`; choose from {}", names.join(", "));
        std::process::exit(2);
    }
    report::header()?;
    let is_chosen =
        |(name, _): &&Group| chosen.is_empty() || chosen.iter().any(|word| word == name);
    GROUPS.iter().filter(is_chosen).try_for_each(|(_, run)| run())
}
