//! The storage contract: providers and their stake, allocations, writes, reads and challenges.
//! Its calls that also act on the market are in `cross_contract`.

pub mod allocation;
pub mod block_reward;
pub mod challenge;
pub mod health;
pub mod provider;
pub mod read;
pub mod stake;
pub mod write;
