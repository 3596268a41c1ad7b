//! An allocation's life: made, changed and closed.

mod close;
mod create;
mod free;
mod update;

pub use close::{cancel, close, finalize, finalize_expired, release};
pub use create::{assign, create, describe};
pub use free::{Assigner, add_assigner, create_free};
pub use update::update;
