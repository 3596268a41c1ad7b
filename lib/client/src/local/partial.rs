//! A file that gets its name only when it is whole.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use holdfast_base::{Error, Result};

use crate::random::random_id;

/// Until [`PartialFile::finish`] it has no name at all where the system allows that, so that
/// nothing is left however the process ends. Elsewhere it has a hidden name, which a drop removes.
pub(super) struct PartialFile {
    pub file: File,
    hidden: PathBuf,
    named: bool,
}

impl PartialFile {
    pub fn beside(target: &Path) -> Result<Self> {
        let hidden = target.with_file_name(format!(".holdfast-{}.part", &random_id()?[..16]));
        match nameless::create(&hidden) {
            Some(file) => Ok(Self { file, hidden, named: false }),
            None => Self::named(hidden).map_err(Error::at(target)),
        }
    }

    fn named(hidden: PathBuf) -> io::Result<Self> {
        Ok(Self { file: File::create_new(&hidden)?, hidden, named: true })
    }

    /// Replaces whatever is at `target` in one step.
    pub fn finish(mut self, target: &Path) -> io::Result<()> {
        if !self.named {
            nameless::link(&self.file, &self.hidden)?;
            self.named = true;
        }
        fs::rename(&self.hidden, target).inspect(|()| self.named = false)
    }
}

impl Drop for PartialFile {
    fn drop(&mut self) {
        if self.named {
            _ = fs::remove_file(&self.hidden);
        }
    }
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::*;

    /// Without privileges, only this path lets a file be given its first name.
    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    /// A file in the folder of `path`, unless its file system cannot make one without a name.
    pub fn create(path: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = rustix::fs::open(path.with_file_name("."), flags, Mode::from(0o666)).ok()?;
        Some(File::from(file)).filter(|file| handle(file).exists())
    }

    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::*;

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn one_with_a_hidden_name_is_removed_or_renamed() {
        let folder = tempfile::tempdir().unwrap();
        let hidden = folder.path().join(".part");
        let target = folder.path().join("whole");
        drop(PartialFile::named(hidden.clone()).unwrap());
        assert!(!hidden.exists());

        let mut partial = PartialFile::named(hidden.clone()).unwrap();
        partial.file.write_all(b"all").unwrap();
        assert!(hidden.exists() && !target.exists());
        partial.finish(&target).unwrap();
        assert_eq!((hidden.exists(), fs::read(target).unwrap()), (false, b"all".to_vec()));
    }
}
