//! What both drivers run roles with: the devnet, which has a whole network in one process, and the
//! node, which has one role. This crate imports neither. It is handed roles and a chain to read.
//!
//! ```text
//! socket ─▶ server ─▶ a driver's Site ─▶ routes ─▶ a role
//!                     a driver's clock ─▶ ProviderRef::step ─▶ a role ─▶ its rows, in a Directory
//! ```
//!
//! ```
//! use holdfast_host::{NodeId, NodeKind, routes};
//!
//! assert_eq!(NodeId::named("blobber01"), Some(NodeKind::Blobber.at(0)));
//! assert_eq!(routes::role_at_root("/v1/transaction/put"), Some(NodeKind::Miner));
//! ```

mod activity;
mod backfill;
pub mod behaviour;
pub mod directory;
pub mod extensions;
pub mod health;
mod identity;
pub mod invariants;
pub mod metrics;
mod node_id;
mod provider;
mod recent_lines;
pub mod routes;
pub mod search;
pub mod server;
mod status;

pub use activity::ActivityLog;
pub use backfill::Backfill;
pub use extensions::Extensions;
pub use holdfast_store::{StoreKind, is_panic_caught};
pub use identity::{
    BLOCK_TIMES, Identity, LAST_TIME, NetworkOptions, funds_to_stake, why_no_challenges,
};
pub use node_id::{NodeId, NodeKind};
pub use provider::ProviderRef;
pub use recent_lines::LogLine;
pub use status::{Status, log_notable_events};
