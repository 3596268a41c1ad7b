//! Listing, reading and changing an allocation's files.

use std::io::{BufRead, Read};

use holdfast_base::{AllocationId, Error, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::spot::SpotTotals;
use holdfast_protocol::tree::{File, Kind, TreeNode};

use crate::Client;
use crate::batch::{Batch, Lock, new_connection};
use crate::survey::{Replica, Survey, children_of};

/// Hears how a transfer is going.
pub trait TransferProgress {
    fn start(&self, _total_bytes: u64) {}
    fn advance(&self, _bytes: u64) {}
    /// Something went wrong that the transfer can do without.
    fn warn(&self, _problem: &str) {}
}

impl TransferProgress for () {}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Transfer {
    pub files: u64,
    pub bytes: u64,
    /// The checks that went before a write.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spot_checks: Option<SpotTotals>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedFile {
    pub path: RemotePath,
    pub is_folder: bool,
    /// For a folder, the bytes of all the files in it, where an empty one counts as 32.
    pub size: u64,
}

/// Opens a file's bytes when their turn comes. A request's first files are read more than once.
pub type Opener<'a> = Box<dyn Fn() -> Result<Box<dyn BufRead + 'a>> + 'a>;

pub(crate) const MIME_TYPE: &str = "application/octet-stream";

/// One change to an allocation.
pub enum Change<'a> {
    File(RemotePath, Opener<'a>),
    Folder(RemotePath),
    Delete(RemotePath),
}

impl<'a> Change<'a> {
    pub fn bytes(path: RemotePath, bytes: &'a [u8]) -> Self {
        Self::File(path, Box::new(move || Ok(Box::new(bytes))))
    }
}

const CHANGES_PER_COMMIT: usize = limits::CHANGES_PER_COMMIT as usize;

impl<'a> Client<'a> {
    /// The entries of a folder, or the one entry of a file.
    pub fn list(&self, allocation: AllocationId, path: &RemotePath) -> Result<Vec<ListedFile>> {
        let mut survey = Survey::take(*self, allocation)?;
        let item = survey.existing(path)?;
        if item.kind == Kind::File {
            return Ok(vec![ListedFile { path: path.clone(), is_folder: false, size: item.size }]);
        }
        let children = survey.children(path)?.into_iter();
        children
            .map(|(name, item)| {
                Ok(ListedFile {
                    path: path.join(&name)?,
                    is_folder: item.kind == Kind::Folder,
                    size: item.size,
                })
            })
            .collect()
    }

    /// A whole file, verified.
    pub fn read(&self, allocation: AllocationId, path: &RemotePath) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(allocation, path)?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// A file as a stream. Each block is verified before it is given out, and the MD5 at the end.
    pub fn open(&self, allocation: AllocationId, path: &RemotePath) -> Result<impl BufRead + 'a> {
        let mut survey = Survey::take(*self, allocation)?;
        let item = survey.existing(path)?;
        ensure!(item.kind == Kind::File, "invalid_path", "{path} is a folder, not a file");
        survey.open(path, &item)
    }

    /// Makes changes, up to a thousand in each commit. Blobbers that missed earlier writes are
    /// caught up first. It succeeds if k blobbers take it, and warns of each that does not.
    pub fn write(
        &self,
        allocation: AllocationId,
        changes: Vec<Change<'_>>,
        progress: &dyn TransferProgress,
    ) -> Result<Transfer> {
        let mut survey = self.survey_caught_up(allocation, progress)?;
        changes.iter().try_for_each(|change| check(&mut survey, change))?;
        if survey.view.is_unstarted() {
            return self.supply(survey.view, changes, progress);
        }
        let spot_checks = Some(self.check_before_write(&survey.view, progress)?);
        let like = File { mimetype: MIME_TYPE.into(), ..File::default() };
        let mut done = Transfer { spot_checks, ..Transfer::default() };
        let mut changes = changes.into_iter().peekable();
        while changes.peek().is_some() {
            let mut batch = Batch::new(*self, &survey, None)?;
            for change in changes.by_ref().take(CHANGES_PER_COMMIT) {
                match change {
                    Change::Folder(path) => batch.make_folder(&path)?,
                    Change::Delete(path) => batch.delete(&path)?,
                    Change::File(path, open) => {
                        done.bytes += batch.upload(&path, &mut open()?, &like, progress)?;
                        done.files += 1;
                    }
                }
            }
            for problem in batch.commit()? {
                progress.warn(&format!("written without {problem}"));
            }
        }
        Ok(done)
    }

    fn survey_caught_up(
        &self,
        allocation: AllocationId,
        progress: &dyn TransferProgress,
    ) -> Result<Survey<'a>> {
        let survey = Survey::take(*self, allocation)?;
        if survey.behind().is_empty() {
            return Ok(survey);
        }
        // They may only be waiting for their turn in another writer's commit.
        let (_, mut survey) = Lock::take(*self, allocation, &new_connection()?)?;
        let behind = survey.behind();
        if behind.is_empty() {
            return Ok(survey);
        }
        for place in behind {
            if let Err(error) = self.catch_up(&mut survey, place) {
                progress
                    .warn(&format!("a blobber that missed writes could not be caught up: {error}"));
            }
        }
        Ok(Lock::take(*self, allocation, &new_connection()?)?.1)
    }

    /// Brings one holder to the allocation's version, rebuilding its shards from the others'.
    fn catch_up(&self, survey: &mut Survey<'a>, place: usize) -> Result<()> {
        let id = survey.id();
        let laggard = &survey.replicas[place];
        let mut own = Replica::empty(laggard.holder.clone());
        own.turn_to(laggard.markers.latest_write_marker.clone());
        let mut steps = Vec::new();
        let mut folders = vec![RemotePath::root()];
        while let Some(folder) = folders.pop() {
            let wanted = survey.children(&folder)?;
            let held = match own.find(&folder)? {
                Some(TreeNode::Folder(held)) => children_of(id, &folder, held)?,
                _ => Default::default(),
            };
            for (name, item) in &held {
                if wanted.get(name).is_none_or(|wanted| wanted.kind != item.kind) {
                    steps.push((folder.join(name)?, None));
                }
            }
            for (name, item) in wanted {
                if held.get(&name).is_none_or(|held| held.meta_hash != item.meta_hash) {
                    folders.extend((item.kind == Kind::Folder).then_some(folder.join(&name)?));
                    steps.push((folder.join(&name)?, Some(item)));
                }
            }
        }
        let mut steps = steps.chunks(CHANGES_PER_COMMIT).peekable();
        while let Some(chunk) = steps.next() {
            let mut batch = Batch::new(*self, survey, Some(own.holder.index()))?;
            batch.partial = steps.peek().is_some();
            for (path, item) in chunk {
                let id = survey
                    .read(path, |node| Ok(node.label().map(|label| label.file_id.clone())))?;
                batch.known_ids.extend(id.flatten().map(|id| (path.clone(), id)));
                match item {
                    None => batch.delete(path)?,
                    Some(item) if item.kind == Kind::Folder => batch.make_folder(path)?,
                    Some(item) => {
                        let mut reader = survey.open(path, item)?;
                        let like = reader.file.clone();
                        batch.upload(path, &mut reader, &like, &())?;
                    }
                }
            }
            batch.commit()?;
        }
        Ok(())
    }
}

/// Refuses a change that cannot be made, before any bytes are sent.
fn check(survey: &mut Survey<'_>, change: &Change<'_>) -> Result<()> {
    let (path, wanted) = match change {
        Change::Delete(path) => {
            return survey
                .read(path, |_| Ok(()))?
                .map_or_else(|| survey.existing(path).map(drop), Ok);
        }
        Change::File(path, _) => (path, Kind::File),
        Change::Folder(path) => (path, Kind::Folder),
    };
    let mut here = Some(path.clone());
    let mut wanted = wanted;
    while let Some(path) = here {
        match survey.read(&path, |node| Ok(node.kind()))? {
            None => (here, wanted) = (path.parent(), Kind::Folder),
            Some(found) if found == wanted => break,
            Some(found) => {
                let (is, not) =
                    if found == Kind::File { ("file", "folder") } else { ("folder", "file") };
                return Err(Error::invalid(
                    "invalid_path",
                    format!("{path} is a {is}, and a {not} cannot replace it; remove it first"),
                ));
            }
        }
    }
    Ok(())
}
