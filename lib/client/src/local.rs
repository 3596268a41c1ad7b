//! Copies between the local disk and an allocation, as `cp -r` would.

mod partial;
mod plan;

use std::fs;
use std::io::{BufRead, Write};
use std::path::{Component, Path, PathBuf};

use holdfast_base::{AllocationId, Error, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::SMALL_FILES;
use holdfast_protocol::tree::Kind;

use self::partial::PartialFile;
use self::plan::UploadPlan;
pub use self::plan::{LocalFile, local_files};
use crate::download::{FileReader, fetch_ahead};
use crate::listing::Outlines;
use crate::replica_set::{FileInfo, ReplicaSet};
use crate::{Client, Transfer, TransferProgress};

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
fn save(mut reader: FileReader<'_>, target: &Path, progress: &dyn TransferProgress) -> Result<u64> {
    let existing = fs::metadata(target).ok();
    let real = match &existing {
        // A device or a pipe cannot be replaced, and a folder refuses this.
        Some(found) if !found.is_file() => {
            let mut file = fs::File::create(target).map_err(Error::at(target))?;
            return copy(&mut reader, &mut file, target, progress);
        }
        Some(_) => fs::canonicalize(target).map_err(Error::at(target))?,
        None if target.is_symlink() => {
            return Err(Error::at(target)("it is a link that leads nowhere; remove it"));
        }
        None => target.to_owned(),
    };
    reader.read_whole(|reader| {
        let mut partial = PartialFile::beside(&real)?;
        if let Some(existing) = &existing {
            partial.file.set_permissions(existing.permissions()).map_err(Error::at(target))?;
        }
        let length = copy(reader, &mut partial.file, target, progress)?;
        partial.finish(&real).map(|()| length).map_err(Error::at(target))
    })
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
        self.or_patiently(|client| client.upload_once(allocation, local, remote, progress))
    }

    fn upload_once(
        &self,
        allocation: AllocationId,
        local: &Path,
        remote: Option<&str>,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let is_folder = fs::metadata(local).map_err(Error::at(local))?.is_dir();
        let outlines = Outlines::default();
        let client = Client { outlines: Some(&outlines), ..*self };
        let mut replica_set = ReplicaSet::fetch(client, allocation)?;
        let mut target: RemotePath = remote.unwrap_or("/").parse()?;
        let into = match remote {
            None => true,
            Some(_) if is_folder => false,
            Some(text) => {
                text.ends_with('/')
                    || replica_set.read(&target, |node| Ok(node.kind()))? == Some(Kind::Folder)
            }
        };
        if into {
            target = target.join(&name_of(local)?)?;
        }
        let mut plan = UploadPlan::default();
        plan.add(local, target, progress)?;
        plan.check_room(&mut replica_set)?;
        progress.start(plan.bytes());
        client.write(allocation, plan.changes, progress)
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
        self.or_patiently(|client| client.download_once(allocation, remote, local, progress))
    }

    fn download_once(
        &self,
        allocation: AllocationId,
        remote: &RemotePath,
        local: &Path,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let mut replica_set = ReplicaSet::fetch(*self, allocation)?;
        let found = replica_set.walk(remote)?;
        let files = || found.iter().filter(|(_, info)| info.kind == Kind::File);
        progress.start(files().map(|(_, info)| info.size).sum());
        let into = local.is_dir() || local.as_os_str().as_encoded_bytes().ends_with(b"/");
        let top = if found[0].1.kind == Kind::File && into {
            inside(local, remote.name())?
        } else {
            local.to_owned()
        };
        let mut done = Transfer::default();
        let mut failures = Vec::new();
        for chunk in found.chunks(SMALL_FILES) {
            let mut open = |(path, info): &(_, FileInfo)| {
                (info.kind == Kind::File).then(|| replica_set.open(path, info))
            };
            let mut readers = Vec::from_iter(chunk.iter().map(&mut open));
            fetch_ahead(readers.iter_mut().flatten().flatten());
            for ((path, info), reader) in chunk.iter().zip(readers) {
                let target = prepare_target(&top, remote, path, info.kind)?;
                match reader.map(|reader| save(reader?, &target, progress)) {
                    Some(Ok(length)) => {
                        done.files += 1;
                        done.bytes += length;
                    }
                    Some(Err(error)) => failures.push(error),
                    None => {}
                }
            }
        }
        report_failures(failures, files().count(), progress)?;
        Ok(done)
    }
}

/// Where the node at `path` goes, in a download of `remote` as `top`.
fn prepare_target(
    top: &Path,
    remote: &RemotePath,
    path: &RemotePath,
    kind: Kind,
) -> Result<PathBuf> {
    let mut below = path.parts().skip(remote.parts().count());
    let target = below.try_fold(top.to_owned(), |folder, name| inside(&folder, name))?;
    ensure!(
        path == remote || !target.is_symlink(),
        "local_file",
        "{} is a link, which a download does not follow",
        target.display()
    );
    if kind == Kind::Folder || path == remote {
        make_folders(path, kind, &target)?;
    }
    Ok(target)
}

/// Makes the local folder that the node at `path` is, or that it goes in.
fn make_folders(path: &RemotePath, kind: Kind, target: &Path) -> Result<()> {
    ensure!(
        kind == Kind::File || !target.is_file(),
        "local_file",
        "{} is a file, and the folder {path} cannot replace it",
        target.display()
    );
    let folder = if kind == Kind::Folder { Some(target) } else { target.parent() };
    folder.map_or(Ok(()), |folder| fs::create_dir_all(folder).map_err(Error::at(folder)))
}

/// Fails with the last failure of a download of `files` files, and warns of the others.
fn report_failures(
    mut failures: Vec<Error>,
    files: usize,
    progress: &dyn TransferProgress,
) -> Result<()> {
    let failed = failures.len();
    let Some(last) = failures.pop() else { return Ok(()) };
    failures.iter().for_each(|error| progress.warn(&error.to_string()));
    if files == 1 {
        return Err(last);
    }
    Err(last.about(format_args!("{failed} of {files} files could not be downloaded")))
}
