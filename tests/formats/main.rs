//! What is stored and hashed stays as it is. `README.md` says what to do when one of these fails.
#![allow(clippy::unwrap_used)]

mod fixtures;
mod pins;
mod story;

use std::path::{Path, PathBuf};

fn here(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)
}
