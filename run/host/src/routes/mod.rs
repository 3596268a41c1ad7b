//! Which code answers a request. A devnet and a cluster make each of these decisions here.
//!
//! ```text
//! request ─┬─▶ entrance   /, /healthz, /network
//!          ├─▶ lookups    /v1/search, /v1/explain, /v1/nodes
//!          └─▶ role_at_root, or the node that the address names ─▶ RoleRoutes
//! ```

mod contracts;
pub mod entrance;
pub mod lookups;
mod parameters;
pub mod reference;
mod roles;
pub mod whoami;

pub use contracts::check_filter;
pub use parameters::check_unknown;
pub use roles::{RoleRoutes, no_such_route, role_at_root, sent_a_transaction};
