//! Paths inside an allocation.

use std::fmt::{self, Display};
use std::str::FromStr;

use holdfast_base::text::excerpt;
use holdfast_base::{AllocationId, Error, Hash, Result, ensure, limits};
use serde::{Deserialize, Serialize};

/// An absolute path with no empty, `.` or `..` part.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct RemotePath(String);

holdfast_base::schema!(RemotePath: {
    "type": "string", "pattern": "^/", "description": "A path inside an allocation."
});

impl RemotePath {
    pub fn root() -> Self {
        Self("/".into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.len() == 1
    }

    /// The names from the root down.
    pub fn parts(&self) -> impl Iterator<Item = &str> {
        self.0.split('/').filter(|part| !part.is_empty())
    }

    /// The last name, or `/` for the root.
    pub fn name(&self) -> &str {
        self.parts().last().unwrap_or("/")
    }

    pub fn parent(&self) -> Option<Self> {
        let (parent, _) = self.0.rsplit_once('/').filter(|_| !self.is_root())?;
        Some(if parent.is_empty() { Self::root() } else { Self(parent.into()) })
    }

    /// The path of the entry called `name` in this folder.
    pub fn join(&self, name: &str) -> Result<Self> {
        ensure!(
            !matches!(name, "" | "." | "..") && !name.contains(['/', '\0']),
            "invalid_path",
            "`{}` cannot be the name of a file or folder",
            excerpt(name)
        );
        let path = Self(format!("{}/{name}", self.0.trim_end_matches('/')));
        for (size, limit, what) in [
            (name.len(), limits::NAME_BYTES, "bytes in a name"),
            (path.0.len(), limits::PATH_BYTES, "bytes in a path"),
            (path.parts().count(), limits::PATH_DEPTH, "levels in a path"),
        ] {
            if size > limit {
                let path = excerpt(&path.0);
                return Err(Error::too_large(format!(
                    "`{path}` passes the limit of {limit} {what}"
                )));
            }
        }
        Ok(path)
    }

    /// Whether this is `folder` or lies below it.
    pub fn is_within(&self, folder: &Self) -> bool {
        let rest = self.0.strip_prefix(&folder.0);
        folder.is_root() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
    }

    /// The hash that the SDK sends in place of a path.
    pub fn lookup_hash(&self, allocation: AllocationId) -> Hash {
        Hash::of_text(format_args!("{allocation}:{}", self.0))
    }
}

impl FromStr for RemotePath {
    type Err = Error;

    /// Reads a path as people type it: the leading slash is optional and spare ones are dropped.
    fn from_str(text: &str) -> Result<Self> {
        ensure!(!text.is_empty(), "invalid_path", "the path is empty; the top folder is `/`");
        let mut parts = text.split('/').filter(|part| !matches!(*part, "" | "."));
        parts.try_fold(Self::root(), |path, name| path.join(name))
    }
}

impl TryFrom<String> for RemotePath {
    type Error = Error;
    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl Display for RemotePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(text: &str) -> RemotePath {
        text.parse().unwrap()
    }

    #[test]
    fn paths_are_tidied_and_cannot_climb() {
        assert_eq!(path("a//b/./c/").as_str(), "/a/b/c");
        assert_eq!(path("/a").parent(), Some(RemotePath::root()));
        assert_eq!(RemotePath::root().parent(), None);
        assert!(path("/a/b").is_within(&path("/a")) && !path("/ab").is_within(&path("/a")));
        for bad in ["", "/a/../b", "/a\0", &"x".repeat(256), &"/d".repeat(129)] {
            assert!(bad.parse::<RemotePath>().is_err(), "{bad}");
        }
    }
}
