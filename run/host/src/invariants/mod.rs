//! The report of a check of invariants, and those checks that need only a miner's state.

mod pools;
mod supply;

use holdfast_base::{Error, Result};
pub use pools::check as check_pools;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
pub use supply::check as check_supply;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Check {
    pub name: String,
    pub ok: bool,
    /// What was looked at, or the first thing found wrong.
    pub detail: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Report {
    pub ok: bool,
    pub checks: Vec<Check>,
}

impl Report {
    /// From each invariant's name, with what was looked at or found wrong.
    pub fn of<'a>(outcomes: impl IntoIterator<Item = (&'a str, Result<String>)>) -> Self {
        let check = |(name, outcome): (&str, Result<String>)| Check {
            name: name.to_owned(),
            ok: outcome.is_ok(),
            detail: outcome.unwrap_or_else(|error| error.to_string()),
        };
        let checks = Vec::from_iter(outcomes.into_iter().map(check));
        Self { ok: checks.iter().all(|check| check.ok), checks }
    }

    /// An error that names each invariant that is broken.
    pub fn into_result(self) -> Result<()> {
        let broken = self
            .checks
            .iter()
            .filter(|check| !check.ok)
            .map(|check| format!("{}: {}", check.name, check.detail));
        let broken = broken.collect::<Vec<_>>().join("; ");
        if self.ok { Ok(()) } else { Err(Error::invalid("invariant_broken", broken)) }
    }
}
