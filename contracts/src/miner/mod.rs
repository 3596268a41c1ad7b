//! The miner contract: stake on miners and sharders, the fees that they share with it, and the chain's own
//! settings. Stake earns, and has no bearing on who makes a block.

pub mod fees;
pub mod governance;
pub mod pools;
