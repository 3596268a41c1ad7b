//! Randomness that does not follow from the seed.

use holdfast_base::{Error, Hash, Result};

/// From the operating system, for what never reaches the chain.
#[expect(clippy::disallowed_methods, reason = "callers must each say why")]
pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|error| Error::internal(format!("no randomness: {error}")))?;
    Ok(bytes)
}

/// 64 hex digits. Connections are named so, since two programs with one wallet must not share one.
#[expect(clippy::disallowed_methods, reason = "no block holds a connection's name")]
pub(crate) fn random_id() -> Result<String> {
    Ok(Hash(random()?).to_string())
}
