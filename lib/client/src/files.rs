//! Listing, reading and changing an allocation's files.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, Read};

use holdfast_base::units::Size;
use holdfast_base::{AllocationId, Error, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::tree::{File, Kind, TreeNode};

use crate::batch::{CHANGES_PER_COMMIT, WriteBatch};
use crate::change::MIME_TYPE;
use crate::download::FileReader;
use crate::listing::Outlines;
use crate::replica_set::ReplicaSet;
use crate::{Change, Client, Transfer, TransferProgress};

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedFile {
    pub path: RemotePath,
    pub is_folder: bool,
    /// For a folder, the bytes of all the files in it, where an empty one counts as 32.
    pub size: u64,
}

impl<'a> Client<'a> {
    /// The entries of a folder, or the one entry of a file.
    pub fn list(&self, allocation: AllocationId, path: &RemotePath) -> Result<Vec<ListedFile>> {
        self.or_patiently(|client| client.list_once(allocation, path))
    }

    fn list_once(&self, allocation: AllocationId, path: &RemotePath) -> Result<Vec<ListedFile>> {
        let mut replica_set = ReplicaSet::fetch(*self, allocation)?;
        let info = replica_set.existing(path)?;
        if info.kind == Kind::File {
            return Ok(vec![ListedFile { path: path.clone(), is_folder: false, size: info.size }]);
        }
        let children = replica_set.children(path)?.into_iter();
        children
            .map(|(name, info)| {
                Ok(ListedFile {
                    path: path.join(&name)?,
                    is_folder: info.kind == Kind::Folder,
                    size: info.size,
                })
            })
            .collect()
    }

    /// A whole file, verified.
    pub fn read(&self, allocation: AllocationId, path: &RemotePath) -> Result<Vec<u8>> {
        self.read_at_most(allocation, path, u64::MAX)
    }

    pub fn read_at_most(
        &self,
        allocation: AllocationId,
        path: &RemotePath,
        most: u64,
    ) -> Result<Vec<u8>> {
        let read = |reader: &mut FileReader<'_>| {
            let mut bytes = Vec::new();
            reader.take(most.saturating_add(1)).read_to_end(&mut bytes)?;
            if bytes.len() as u64 > most {
                return Err(Error::too_large(format!(
                    "{path} is over {}; use `holdfast download`",
                    Size(most)
                )));
            }
            Ok(bytes)
        };
        self.or_patiently(|client| client.reader(allocation, path)?.read_whole(read))
    }

    /// A file as a stream. Each block is verified before it is given out, and the MD5 at the end.
    pub fn open(&self, allocation: AllocationId, path: &RemotePath) -> Result<impl BufRead + 'a> {
        self.or_patiently(|client| client.reader(allocation, path))
    }

    fn reader(&self, allocation: AllocationId, path: &RemotePath) -> Result<FileReader<'a>> {
        let mut replica_set = ReplicaSet::fetch(*self, allocation)?;
        let info = replica_set.existing(path)?;
        ensure!(info.kind == Kind::File, "invalid_path", "{path} is a folder, not a file");
        replica_set.open(path, &info)
    }

    /// Makes changes, up to a thousand in each commit. Blobbers that missed earlier writes are
    /// caught up first. It succeeds if k blobbers take it, and warns of each that does not.
    pub fn write(
        &self,
        allocation: AllocationId,
        changes: Vec<Change<'_>>,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let outlines = Outlines::default();
        let outlines = self.outlines.or(Some(&outlines));
        Client { outlines, ..*self }.write_batches(allocation, changes, progress)
    }

    fn write_batches(
        &self,
        allocation: AllocationId,
        changes: Vec<Change<'_>>,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let mut replica_set = self.caught_up_replicas(allocation, progress)?;
        changes.iter().try_for_each(|change| check_change(&mut replica_set, change))?;
        check_folder_sizes(&mut replica_set, &changes)?;
        if replica_set.view.is_unstarted() {
            return self.supply(replica_set.view, changes, progress);
        }
        let writable = replica_set.current().len() as u64;
        if writable < replica_set.view.allocation.data_shards
            && !replica_set.behind().is_empty()
            && let Some(paths) = deleted_paths(&changes)
        {
            return self
                .remove_one_by_one(replica_set, &paths, progress)
                .map(|()| Transfer::default());
        }
        let spot_checks = Some(self.check_before_write(&replica_set.view, progress)?);
        let template = File { mimetype: MIME_TYPE.into(), ..File::default() };
        let mut warned = BTreeSet::new();
        let mut done = Transfer { spot_checks, ..Transfer::default() };
        let mut changes = changes.into_iter().peekable();
        while changes.peek().is_some() {
            let mut batch = WriteBatch::new(*self, &replica_set, None)?;
            for change in changes.by_ref().take(CHANGES_PER_COMMIT) {
                match change {
                    Change::Folder(path) => batch.make_folder(&path)?,
                    Change::Delete(path) => batch.delete(&path)?,
                    Change::File(path, open) => {
                        done.bytes += batch.upload(&path, &mut open()?, &template, progress)?;
                        done.files += 1;
                    }
                }
            }
            for problem in batch.commit()? {
                let warning = format!("written without {problem}");
                if warned.insert(warning.clone()) {
                    progress.warn(&warning);
                }
            }
        }
        Ok(done)
    }
}

/// `None` unless every change is a deletion.
fn deleted_paths(changes: &[Change<'_>]) -> Option<Vec<RemotePath>> {
    let deleted = |change: &Change<'_>| match change {
        Change::Delete(path) => Some(path.clone()),
        Change::File(..) | Change::Folder(_) => None,
    };
    changes.iter().map(deleted).collect()
}

/// Refuses a change that cannot be made, before any bytes are sent.
fn check_change(replica_set: &mut ReplicaSet<'_>, change: &Change<'_>) -> Result<()> {
    match change {
        Change::File(path, _) => check_kind(replica_set, path, Kind::File),
        Change::Folder(path) => check_kind(replica_set, path, Kind::Folder),
        Change::Delete(path) => match replica_set.read(path, |_| Ok(()))? {
            Some(()) => Ok(()),
            None => replica_set.existing(path).map(drop),
        },
    }
}

/// Refuses changes that would leave a folder with too many entries.
fn check_folder_sizes(replica_set: &mut ReplicaSet<'_>, changes: &[Change<'_>]) -> Result<()> {
    // For each folder, whether each name that the changes touch is there in the end.
    let mut touched = BTreeMap::<RemotePath, BTreeMap<String, bool>>::new();
    for change in changes {
        let (path, stays, depth) = match change {
            Change::File(path, _) | Change::Folder(path) => (path, true, usize::MAX),
            Change::Delete(path) => (path, false, 1),
        };
        for entry in std::iter::successors(Some(path.clone()), RemotePath::parent).take(depth) {
            if let Some(folder) = entry.parent() {
                touched.entry(folder).or_default().insert(entry.name().to_owned(), stays);
            }
        }
    }
    for (folder, names) in touched {
        let untouched = replica_set.read(&folder, |node| match node {
            TreeNode::Folder(it) => {
                Ok(it.children.keys().filter(|name| !names.contains_key(*name)).count())
            }
            TreeNode::File(_) | TreeNode::Closed(_) => Ok(0),
        })?;
        let count = untouched.unwrap_or(0) + names.values().filter(|stays| **stays).count();
        let limit = limits::FOLDER_ENTRIES;
        if count > limit {
            return Err(Error::too_large(format!(
                "{folder} would have {count} entries, which passes the limit of {limit} entries in a folder"
            )));
        }
    }
    Ok(())
}

/// Refuses a path at which there is a node of the other kind, or that leads through a file.
fn check_kind(replica_set: &mut ReplicaSet<'_>, path: &RemotePath, wanted: Kind) -> Result<()> {
    let Some(found) = replica_set.read(path, |node| Ok(node.kind()))? else {
        return path
            .parent()
            .map_or(Ok(()), |parent| check_kind(replica_set, &parent, Kind::Folder));
    };
    if found == wanted {
        return Ok(());
    }
    let name = |kind| match kind {
        Kind::File => "file",
        Kind::Folder => "folder",
    };
    let found = name(found);
    let wanted = name(wanted);
    Err(Error::invalid(
        "invalid_path",
        format!("{path} is a {found}, and a {wanted} cannot replace it; remove it first"),
    ))
}
