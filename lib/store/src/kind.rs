//! The durable stores that a data directory can have.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

use crate::{RedbStore, Store};

/// The database under a data directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreKind {
    /// In every build.
    Redb,
    /// Only in a build with the `rocksdb` feature, where it is the default.
    RocksDb,
}

impl Default for StoreKind {
    fn default() -> Self {
        if cfg!(feature = "rocksdb") { Self::RocksDb } else { Self::Redb }
    }
}

impl fmt::Display for StoreKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Redb => "redb",
            Self::RocksDb => "rocksdb",
        })
    }
}

impl FromStr for StoreKind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_named = |kind: &Self| kind.to_string().eq_ignore_ascii_case(text.trim());
        [Self::Redb, Self::RocksDb].into_iter().find(is_named).ok_or_else(|| {
            Error::usage(format!("unknown store `{}`; use redb or rocksdb", excerpt(text)))
        })
    }
}

/// Opens the database at a path, and creates it if there is none.
pub type Opener = fn(&Path) -> crate::Result<Box<dyn Store>>;

/// How to open a store of this kind, unless this build leaves it out.
pub fn opener(kind: StoreKind) -> Option<Opener> {
    match kind {
        StoreKind::Redb => Some(|path| Ok(Box::new(RedbStore::open(path)?))),
        #[cfg(feature = "rocksdb")]
        StoreKind::RocksDb => Some(|path| Ok(Box::new(crate::RocksStore::open(path)?))),
        #[cfg(not(feature = "rocksdb"))]
        StoreKind::RocksDb => None,
    }
}
