//! Copies between the local disk and an allocation, as `cp -r` would.

mod partial;

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::{Component, Path, PathBuf};

use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::Kind;

use self::partial::Partial;
use crate::download::EMPTY_FILE;
use crate::survey::Survey;
use crate::{Change, Client, Transfer, TransferProgress};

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
    let mut plan = Plan::default();
    plan.add(local, remote, &())?;
    Ok(plan.files)
}

#[derive(Default)]
struct Plan<'a> {
    changes: Vec<Change<'a>>,
    files: Vec<LocalFile>,
    /// The real paths of the folders being walked, to notice a link that leads back into one.
    ancestors: Vec<PathBuf>,
    /// The real path of every folder so far, and the entries of those that came up again.
    walked: BTreeSet<PathBuf>,
    repeated: usize,
}

impl Plan<'_> {
    /// Links are followed, since an allocation has none. What cannot be stored is skipped aloud.
    fn add(
        &mut self,
        local: &Path,
        remote: RemotePath,
        progress: &dyn TransferProgress,
    ) -> Result<()> {
        let top = self.ancestors.is_empty();
        let skip = |why: &str| {
            ensure!(!top, "local_file", "{}: {why}", local.display());
            progress.warn(&format!("skipped {}: {why}", local.display()));
            Ok(())
        };
        let metadata = match fs::metadata(local) {
            Err(_) if local.is_symlink() => return skip("it is a link that leads nowhere"),
            metadata => metadata.map_err(Error::at(local))?,
        };
        if metadata.is_file() {
            self.files.push(LocalFile {
                local: local.to_owned(),
                remote: remote.clone(),
                size: metadata.len(),
            });
            let local = local.to_owned();
            let open = move || {
                Ok(Box::new(BufReader::new(fs::File::open(&local).map_err(Error::at(&local))?))
                    as _)
            };
            self.changes.push(Change::File(remote, Box::new(open)));
            return Ok(());
        }
        if !metadata.is_dir() {
            return skip("it is neither a file nor a folder");
        }
        let real = fs::canonicalize(local).map_err(Error::at(local))?;
        if self.ancestors.iter().any(|ancestor| ancestor.starts_with(&real)) {
            return skip("it is a link to a folder that contains it");
        }
        let entries = fs::read_dir(local)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = entries.map_err(Error::at(local))?;
        names.sort();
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

    fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.size).sum()
    }

    /// Refuses an upload that cannot fit before any of it is written.
    fn check_room(&self, survey: &mut Survey<'_>) -> Result<()> {
        let shards = survey.view.allocation.data_shards;
        let mut used = survey.view.slots.iter().map(|slot| slot.used_size).max().unwrap_or(0);
        let free = survey.view.allocation.size.saturating_sub(used * shards);
        let stored =
            |size: u64| if size == 0 { EMPTY_FILE.len() as u64 } else { size }.div_ceil(shards);
        for LocalFile { remote: path, size, .. } in &self.files {
            let replaced =
                survey.item(path)?.filter(|item| item.kind == Kind::File).map(|item| item.size);
            used = (used + stored(*size)).saturating_sub(replaced.map_or(0, stored));
        }
        ensure!(
            used <= survey.view.allocation.demand().slot_size(),
            "allocation_full",
            "the upload is {}, and the allocation has {} free; make a larger one with --size",
            Size(self.bytes()),
            Size(free)
        );
        Ok(())
    }
}

fn name_of(local: &Path) -> Result<String> {
    let named = if local.file_name().is_some() {
        local.to_owned()
    } else {
        fs::canonicalize(local).map_err(Error::at(local))?
    };
    let name = named.file_name().and_then(|name| name.to_str()).map(str::to_owned);
    name.ok_or_else(|| {
        Error::invalid(
            "local_file",
            format!("{} has no UTF-8 name; give a remote path", local.display()),
        )
    })
}

/// `folder` joined with a remote name, which this system must read as exactly one plain part.
fn inside(folder: &Path, name: &str) -> Result<PathBuf> {
    let mut parts = Path::new(name).components();
    ensure!(
        matches!((parts.next(), parts.next()), (Some(Component::Normal(_)), None)),
        "invalid_path",
        "`{name}` cannot be a file's name on this system"
    );
    Ok(folder.join(name))
}

fn copy(
    reader: &mut dyn BufRead,
    file: &mut fs::File,
    target: &Path,
    progress: &dyn TransferProgress,
) -> Result<u64> {
    let mut length = 0;
    loop {
        let bytes = reader.fill_buf()?;
        let count = bytes.len();
        if count == 0 {
            return Ok(length);
        }
        file.write_all(bytes).map_err(Error::at(target))?;
        reader.consume(count);
        length += count as u64;
        progress.advance(count as u64);
    }
}

/// Writes a file so that no part of it is ever under the final name. A link at `target` stays, and
/// the file that it leads to is replaced.
fn save(reader: &mut dyn BufRead, target: &Path, progress: &dyn TransferProgress) -> Result<u64> {
    let existing = fs::metadata(target).ok();
    let real = match &existing {
        // A device or a pipe cannot be replaced, and a folder refuses this.
        Some(found) if !found.is_file() => {
            let mut file = fs::File::create(target).map_err(Error::at(target))?;
            return copy(reader, &mut file, target, progress);
        }
        Some(_) => fs::canonicalize(target).map_err(Error::at(target))?,
        None if target.is_symlink() => {
            return Err(Error::at(target)("it is a link that leads nowhere; remove it"));
        }
        None => target.to_owned(),
    };
    let mut partial = Partial::beside(&real)?;
    if let Some(existing) = existing {
        partial.file.set_permissions(existing.permissions()).map_err(Error::at(target))?;
    }
    let length = copy(reader, &mut partial.file, target, progress)?;
    partial.finish(&real).map(|()| length).map_err(Error::at(target))
}

impl Client<'_> {
    /// Uploads a file or a folder to `remote`, which defaults to its name in the top folder. A file
    /// goes inside `remote` if that is a folder or ends in a slash. Files of the same name are replaced.
    pub fn upload(
        &self,
        allocation: AllocationId,
        local: &Path,
        remote: Option<&str>,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let is_folder = fs::metadata(local).map_err(Error::at(local))?.is_dir();
        let mut survey = Survey::take(*self, allocation)?;
        let mut target: RemotePath = remote.unwrap_or("/").parse()?;
        let into = match remote {
            None => true,
            Some(_) if is_folder => false,
            Some(text) => {
                text.ends_with('/')
                    || survey.read(&target, |node| Ok(node.kind()))? == Some(Kind::Folder)
            }
        };
        if into {
            target = target.join(&name_of(local)?)?;
        }
        let mut plan = Plan::default();
        plan.add(local, target, progress)?;
        plan.check_room(&mut survey)?;
        progress.start(plan.bytes());
        self.write(allocation, plan.changes, progress)
    }

    /// Downloads a file or a folder as `local`. A file goes inside `local` if that is a folder. A file
    /// that cannot be read does not stop the rest.
    pub fn download(
        &self,
        allocation: AllocationId,
        remote: &RemotePath,
        local: &Path,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let mut survey = Survey::take(*self, allocation)?;
        let found = survey.walk(remote)?;
        let files = || found.iter().filter(|(_, item)| item.kind == Kind::File);
        progress.start(files().map(|(_, item)| item.size).sum());
        let into = local.is_dir() || local.as_os_str().as_encoded_bytes().ends_with(b"/");
        let top = if found[0].1.kind == Kind::File && into {
            inside(local, remote.name())?
        } else {
            local.to_owned()
        };
        let mut done = Transfer::default();
        let mut failures = Vec::new();
        for (path, item) in &found {
            let mut below = path.parts().skip(remote.parts().count());
            let target = below.try_fold(top.clone(), |folder, name| inside(&folder, name))?;
            ensure!(
                path == remote || !target.is_symlink(),
                "local_file",
                "{} is a link, which a download does not follow",
                target.display()
            );
            ensure!(
                item.kind == Kind::File || !target.is_file(),
                "local_file",
                "{} is a file, and the folder {path} cannot replace it",
                target.display()
            );
            let folder =
                if item.kind == Kind::Folder { Some(target.as_path()) } else { target.parent() };
            folder
                .map_or(Ok(()), |folder| fs::create_dir_all(folder).map_err(Error::at(folder)))?;
            if item.kind == Kind::File {
                match survey
                    .open(path, item)
                    .and_then(|mut reader| save(&mut reader, &target, progress))
                {
                    Ok(length) => (done.files, done.bytes) = (done.files + 1, done.bytes + length),
                    Err(error) => failures.push(error),
                }
            }
        }
        let Some(last) = failures.pop() else { return Ok(done) };
        failures.iter().for_each(|error| progress.warn(&error.to_string()));
        Err(match files().count() {
            1 => last,
            all => last.about(format_args!(
                "{} of {all} files could not be downloaded",
                failures.len() + 1
            )),
        })
    }
}
