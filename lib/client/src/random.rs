//! Randomness that does not follow from the seed.

use holdfast_base::{Error, Hash, Result};

/// From the operating system, for what never reaches the chain.
pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::internal(format!("no randomness: {error}")))?;
    Ok(bytes)
}

/// 64 hex digits. Connections are named so, since two programs with one wallet must not share one.
pub(crate) fn random_id() -> Result<String> {
    Ok(Hash(random()?).to_string())
}
