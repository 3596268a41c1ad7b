//! The `tracing` targets of the activity log.

/// What happens on a network that a user would care about.
pub const ACTIVITY: &str = "holdfast::activity";
/// What became of a provider's own transactions. A devnet tells that from the blocks instead.
pub const OWN_ACTIVITY: &str = "holdfast::own_activity";
