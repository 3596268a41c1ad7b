//! The blobber's own rules, against a fake chain. The figures are those of `docs/architecture.md`,
//! `docs/challenges.md` and `docs/limits.md`.

mod chain;
#[path = "../../../tests/fakes/mod.rs"]
mod fakes;
mod locks;
mod markers;
mod pruning;
mod tables;
mod worker;
mod world;
