//! Walks a local folder for the changes that uploading it takes.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use holdfast_base::units::Size;
use holdfast_base::{Error, FileDigest, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::Kind;

use crate::replica_set::ReplicaSet;
use crate::{Change, TransferProgress};

/// Entries that an upload may meet a second time through links. A few folders that link to each
/// other have billions of paths.
const REPEATED_ENTRIES: usize = 100_000;

/// A file that an upload would send.
pub struct LocalFile {
    pub local: PathBuf,
    pub remote: RemotePath,
    pub size: u64,
}

/// The files that uploading `local` as `remote` would send.
pub fn local_files(local: &Path, remote: RemotePath) -> Result<Vec<LocalFile>> {
    let mut plan = UploadPlan::default();
    plan.add(local, remote, &())?;
    Ok(plan.files)
}

#[derive(Default)]
pub(super) struct UploadPlan<'a> {
    pub changes: Vec<Change<'a>>,
    files: Vec<LocalFile>,
    /// The real paths of the folders being walked, to notice a link that leads back into one.
    ancestors: Vec<PathBuf>,
    /// The real path of every folder so far, and the entries of those that came up again.
    walked: BTreeSet<PathBuf>,
    repeated: usize,
}

impl UploadPlan<'_> {
    /// Links are followed, since an allocation has none. What cannot be stored is skipped aloud.
    pub fn add(
        &mut self,
        local: &Path,
        remote: RemotePath,
        progress: &dyn TransferProgress,
    ) -> Result<()> {
        let is_top = self.ancestors.is_empty();
        let skip = |why: &str| {
            ensure!(!is_top, "local_file", "{}: {why}", local.display());
            progress.warn(&format!("skipped {}: {why}", local.display()));
            Ok(())
        };
        let metadata = match fs::metadata(local) {
            Err(_) if local.is_symlink() => return skip("it is a link that leads nowhere"),
            metadata => metadata.map_err(Error::at(local))?,
        };
        if metadata.is_file() {
            self.add_file(local, remote, metadata.len());
            return Ok(());
        }
        if !metadata.is_dir() {
            return skip("it is neither a file nor a folder");
        }
        let real = fs::canonicalize(local).map_err(Error::at(local))?;
        if self.ancestors.iter().any(|ancestor| ancestor.starts_with(&real)) {
            return skip("it is a link to a folder that contains it");
        }
        self.add_folder(local, real, remote, progress)
    }

    fn add_file(&mut self, local: &Path, remote: RemotePath, size: u64) {
        self.files.push(LocalFile { local: local.to_owned(), remote: remote.clone(), size });
        let local = local.to_owned();
        let open = move || {
            let file = fs::File::open(&local).map_err(Error::at(&local))?;
            Ok(Box::new(BufReader::new(file)) as _)
        };
        self.changes.push(Change::File(remote, Box::new(open)));
    }

    /// `real` is `local` with its links resolved. Only an empty folder needs its own change.
    fn add_folder(
        &mut self,
        local: &Path,
        real: PathBuf,
        remote: RemotePath,
        progress: &dyn TransferProgress,
    ) -> Result<()> {
        let names = sorted_names(local)?;
        if !self.walked.insert(real.clone()) {
            self.repeated += names.len();
        }
        if self.repeated > REPEATED_ENTRIES {
            return Err(Error::too_large(format!(
                "links such as {} repeat more than the limit of {REPEATED_ENTRIES} files and folders; upload without them",
                local.display()
            )));
        }
        let planned = self.changes.len();
        self.ancestors.push(real);
        for name in &names {
            let path = local.join(name);
            let name = name.to_str().ok_or_else(|| {
                Error::invalid(
                    "local_file",
                    format!("{}: its name is not UTF-8; rename it", path.display()),
                )
            })?;
            self.add(&path, remote.join(name)?, progress)?;
        }
        self.ancestors.pop();
        if self.changes.len() == planned && !remote.is_root() {
            self.changes.push(Change::Folder(remote));
        }
        Ok(())
    }

    pub fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.size).sum()
    }

    /// Refuses an upload that cannot fit before any of it is written.
    pub fn check_room(&self, replica_set: &mut ReplicaSet<'_>) -> Result<()> {
        let shards = replica_set.view.allocation.data_shards;
        let mut used = replica_set.view.slots.iter().map(|slot| slot.used_size).max().unwrap_or(0);
        let free = replica_set.view.allocation.size.saturating_sub(used * shards);
        let stored = |size: u64| {
            if size == 0 { FileDigest::OF_EMPTY_FILE.len() as u64 } else { size }.div_ceil(shards)
        };
        for LocalFile { remote: path, size, .. } in &self.files {
            if stored(*size) > limits::SHARD_BYTES {
                let most = Size(limits::SHARD_BYTES);
                let needed = size.div_ceil(limits::SHARD_BYTES);
                return Err(Error::too_large(format!(
                    "{path} needs an allocation with {needed} data shards or more, since a shard may be {most} at most"
                )));
            }
            let replaced = replica_set
                .info(path)?
                .filter(|info| info.kind == Kind::File)
                .map(|info| info.size);
            used = (used + stored(*size)).saturating_sub(replaced.map_or(0, stored));
        }
        ensure!(
            used <= replica_set.view.allocation.demand().slot_size(),
            "allocation_full",
            "the upload is {}, and the allocation has {} free; make a larger one with --size",
            Size(self.bytes()),
            Size(free)
        );
        Ok(())
    }
}

fn sorted_names(folder: &Path) -> Result<Vec<OsString>> {
    let names = fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = names.map_err(Error::at(folder))?;
    names.sort();
    Ok(names)
}
