//! An allocation's life: made, changed and closed.

mod close;
mod create;
mod free;
mod update;

pub use close::{cancel, finalize, finalize_expired};
pub use create::create;
pub use free::{Assigner, add_assigner, create_free};
pub use update::update;
