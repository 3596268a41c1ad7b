//! Challenges and claims: drawn, answered and settled. `docs/challenges.md` gives the rules and their
//! reasons.
//!
//! ```text
//! generate ─▶ queue ─┬─▶ respond ─┬─▶ settle ─expired─▶ a claim on the slash ─┬─▶ respond ─┬─▶ claim
//!                    └─▶ expire ──┘     a slot ends ──▶ a claim on its pay ───┴─▶ expire ──┘
//! ```

mod claim;
mod expire;
mod generate;
mod ledger;
mod queue;
mod respond;
mod settle;

pub use claim::{claim_again, claim_pay, detach_open};
pub use expire::{expire_claims, expire_overdue};
pub use generate::generate;
pub use queue::CHALLENGES;
pub use respond::respond;
pub use settle::drop_open;
