//! Miners that agree over real sockets, and whole networks of `holdfast` processes on loopback.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used)]

mod blobbers;
mod checkpoints;
mod engines;
mod forgeries;
mod founding;
mod freezes;
mod namespaces;
mod outages;
mod processes;
mod quorum;
mod schedules;
mod sleepers;
mod upgrades;
mod watching;
