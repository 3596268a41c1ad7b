//! Making and comparing folders on the local disk.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use tempfile::TempDir;

/// Paths with their contents. A folder's path ends in a slash, and a link holds `-> target`.
pub type Tree = BTreeMap<String, String>;

pub fn tree(entries: &[(&str, &str)]) -> Tree {
    entries.iter().map(|(path, content)| (path.to_string(), content.to_string())).collect()
}

/// Files, links and empty folders.
pub fn read(folder: impl AsRef<Path>) -> Tree {
    let mut found = Tree::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap().to_owned();
        if let Ok(target) = path.read_link() {
            found.insert(name, format!("-> {}", target.display()));
        } else if path.is_dir() {
            let inside = Some(read(&path)).filter(|inside| !inside.is_empty());
            let inside = inside.unwrap_or_else(|| tree(&[("", "")]));
            found.extend(inside.into_iter().map(|(below, text)| (format!("{name}/{below}"), text)));
        } else {
            found.insert(name, String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned());
        }
    }
    found
}

pub struct Scratch(pub TempDir);

impl Scratch {
    pub fn with(entries: &[(&str, &str)]) -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        entries.iter().for_each(|(path, content)| scratch.put(path, content));
        scratch
    }

    pub fn put(&self, path: &str, content: &str) {
        let path = self.at(path);
        fs::create_dir_all(path.rsplit_once('/').unwrap().0).unwrap();
        match content.strip_prefix("-> ") {
            Some(target) => std::os::unix::fs::symlink(target, path).unwrap(),
            None if path.ends_with('/') => {}
            None => fs::write(path, content).unwrap(),
        }
    }

    pub fn at(&self, path: &str) -> String {
        format!("{}/{path}", self.0.path().display())
    }
}
