//! The way from an async task to code that blocks.

use holdfast_base::{Error, Result};

/// Runs work that reads the store or executes a block, away from the threads that count votes.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}
