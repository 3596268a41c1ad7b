//! Calls to the storage contract that also act on the audit or market contract.

pub mod close_allocation;
pub mod update_allocation;
