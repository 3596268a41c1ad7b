//! All that a blobber stores. Each table is beside its row type and the changes that keep it
//! consistent, and nothing here calls a peer.
//!
//! A tag is part of the stored format, and is never reused. Those from 0xf0 are `holdfast_provider`'s.
//!
//! ```text
//! 01 02 04 05 06   versions       30            shares        50 51      groups
//! 03               nodes          31            readers       52 53 54   spot_checks
//! 07 08 09         reviews        32            file_stats    60         bids
//! 10 11 12 13 14   shards         40 41 42 43   challenges    61 62 63   deliveries
//! 20 21 22         connections    44 45 46      claims
//! 23               locks
//! ```
//!
//! A new table that is keyed by allocation must be cleared in [`cleanup`].

pub(crate) mod bids;
pub(crate) mod challenges;
pub(crate) mod claims;
pub(crate) mod cleanup;
pub(crate) mod connections;
pub(crate) mod deliveries;
pub(crate) mod file_stats;
pub(crate) mod groups;
pub(crate) mod locks;
pub(crate) mod nodes;
pub(crate) mod outbox;
mod pages;
pub(crate) mod readers;
pub(crate) mod reviews;
pub(crate) mod shards;
pub(crate) mod shares;
pub(crate) mod spot_checks;
pub(crate) mod versions;
