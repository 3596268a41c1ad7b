//! What is stored and hashed stays as it is. `README.md` says what to do when one of these fails.
#![allow(clippy::unwrap_used)]

mod fixtures;
mod pins;
#[cfg(target_os = "linux")]
mod processes;
mod story;
mod version_1;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

fn here(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats").join(name)
}

/// A copy of the directory that a fixture holds.
fn unpack(fixture: &str) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    let mut tar = std::process::Command::new("tar");
    tar.arg("-xzf").arg(here(fixture)).arg("-C").arg(directory.path());
    assert!(tar.status().unwrap().success(), "{tar:?}");
    directory
}

/// The tags of the tables that the source in a folder declares, outside its tests and examples.
fn declared_tags(folder: &Path) -> BTreeSet<u8> {
    let mut tags = BTreeSet::new();
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            tags.extend(declared_tags(&path));
            continue;
        }
        let source = std::fs::read_to_string(path).unwrap();
        for (call, count) in [("Table::new(0x", 1), ("IndexedSet::new(0x", 3)] {
            for rest in source.split("#[cfg(test)]").next().unwrap().split(call).skip(1) {
                let first = u8::from_str_radix(&rest[..2], 16).unwrap();
                tags.extend(first..first + count);
            }
        }
    }
    tags
}
