//! The first failure of a durable store, which is final.
//!
//! After a failed write or sync nobody knows what the disk holds, and a later sync that succeeds proves
//! nothing. So the store takes no more writes until it is opened again.

use std::fmt::Display;
use std::path::Path;
use std::sync::OnceLock;

use crate::{Result, StoreError};

#[derive(Default)]
pub(crate) struct FirstFailure(OnceLock<String>);

impl FirstFailure {
    /// Notes a failure to `verb` the database at `path`.
    pub fn of(&self, verb: &str, path: &Path, cause: impl Display) -> StoreError {
        let cause = cause.to_string();
        // RocksDB gives the operating system's error only as text.
        let is_full = cause.contains("No space left");
        let remedy = if is_full { "free some space" } else { "mend the disk" };
        self.set(format!(
            "cannot {verb} the database in {}: {cause}; {remedy} and start holdfast again",
            path.display()
        ))
    }

    pub fn set(&self, message: String) -> StoreError {
        StoreError(self.0.get_or_init(|| message).clone())
    }

    pub fn check(&self) -> Result<()> {
        self.0.get().map_or(Ok(()), |failure| Err(StoreError(failure.clone())))
    }
}
