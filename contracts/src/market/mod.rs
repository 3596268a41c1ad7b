//! The market contract: open slots, for new requests and for repairs alike. `docs/market.md` gives
//! the rules.

pub mod bid;
mod close;
mod collateral;
pub mod fill;
pub mod opening;
pub mod repair;
pub mod request;
pub mod vacate;

pub use close::{close_allocation, withdraw};
use holdfast_base::Result;
use holdfast_chain::Context;

/// Widens the windows, and closes the requests that have run out of time.
pub fn open_block(context: &mut Context<'_>) -> Result<()> {
    for id in opening::advance_all(context)? {
        close::expire_if_open(context, id)?;
    }
    close::expire_unposted(context)
}
