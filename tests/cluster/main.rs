//! Miners that agree over real sockets, and whole networks of `holdfast` processes on loopback.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used)]

mod blobbers;
mod engines;
mod forgeries;
mod founding;
mod outages;
mod processes;
mod quorum;
mod upgrades;
