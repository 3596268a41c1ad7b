//! The audit contract: who the auditors are, what they found, and what that pays.
//! `docs/audits.md` gives the rules.

pub mod auditors;
pub mod checks;
pub mod results;

use holdfast_base::Result;
use holdfast_chain::Context;

/// Begins the next epoch if it is due, and pays for the results that are all in.
pub fn open_block(context: &mut Context<'_>) -> Result<()> {
    let Some(ring) = auditors::advance(context)? else { return Ok(()) };
    results::pay_due(context, &ring)
}
