//! What providers share. Each has an outbox, which sends transactions until they are confirmed, and signs
//! its requests to others. Blobbers and validators also have a membership: they register, stake and report
//! their health. All of it is rows in the node's store, in tables with tags from 0xf0.
//!
//! ```text
//! Membership ──register, stake, health check──▶ Outbox ──send, resend──▶ miners
//!              a node's own transactions ──────▶   ◀──confirmations───── a sharder
//! ```
//!
//! The outbox has the tags 0xf0, 0xf1 and 0xf3, and membership 0xf2, 0xf4 and 0xf5.

mod caller;
mod membership;
mod outbox;

pub use caller::caller;
pub use membership::{Membership, stake_pool};
pub use outbox::Outbox;
