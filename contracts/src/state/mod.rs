//! The rows that several contracts share, and the bookkeeping on them. No call begins here.
//!
//! Saving a row also emits it to the sharders, so the two cannot drift apart.

pub mod allocations;
pub mod claims;
pub mod delegates;
pub mod indexed_set;
pub mod markers;
pub mod pool_settings;
pub mod pools;
pub mod providers;
pub mod registry;
pub mod requests;
pub mod ring;
pub mod settings;
pub mod slots;
pub mod stake_pools;
pub mod weights;
