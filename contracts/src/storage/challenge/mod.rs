//! Challenges: drawn, answered and settled. `docs/challenges.md` gives the rules and their reasons.
//!
//! ```text
//! generate ─▶ queue ─┬─▶ respond ─┬─▶ settle
//!                    └─▶ expire ──┘
//! ```

mod expire;
mod generate;
mod queue;
mod respond;
mod settle;

pub use expire::expire_overdue;
pub use generate::generate;
pub use queue::CHALLENGES;
pub use respond::respond;
pub use settle::drop_open;
