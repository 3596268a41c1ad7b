//! Challenges: drawn, answered and settled. `docs/challenges.md` gives the rules and their reasons.

mod generate;
mod respond;
mod settle;

pub use generate::{draw_validators, generate};
pub use respond::respond;
pub use settle::{drop_open, expire_overdue};
