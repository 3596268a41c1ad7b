//! Making allocations, and settling them when they close.

mod create;
mod free;
pub mod restricted;
mod settle;

pub use create::{assign, check_options, create, new_allocation};
pub use free::{add_assigner, create_free};
pub use settle::{Charge, release, settle};
