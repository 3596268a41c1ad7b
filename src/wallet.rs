//! A key that calls can be sent with.

use std::fmt::{self, Debug};
use std::path::Path;

use holdfast_base::files::read_wallet;
use holdfast_base::{ClientId, KeyPair, Result};

#[derive(Clone)]
pub struct Wallet(pub(crate) KeyPair);

impl Wallet {
    /// Reads a Züs wallet file, such as `holdfast wallet new` writes.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        read_wallet(path.as_ref())?.key_pair().map(Self)
    }

    /// A wallet that follows from a name, and has no tokens until it is sent some. Anyone can make it.
    pub fn named(name: &str) -> Self {
        Self(KeyPair::derive(0, &format!("wallet named {name}")))
    }

    pub fn id(&self) -> ClientId {
        self.0.id()
    }
}

impl Debug for Wallet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wallet({})", self.id())
    }
}
