//! Keeps one storage group for each folder. The holders store them, so no name reaches the chain.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use bytes::Bytes;
use holdfast_base::{AllocationId, Error, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::GroupQuery;
use holdfast_protocol::group::{Group, Member, Members};
use holdfast_protocol::merkle::block_count;
use holdfast_protocol::piece::Action;
use holdfast_protocol::tree::{File, TreeNode};
use holdfast_tzhash::Hasher;
use rayon::prelude::*;

use crate::{Client, Inspection, TransferProgress};

/// What grouping an allocation's files did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Grouped {
    pub groups: u64,
    pub files: u64,
    /// Files that were in no group, and had to be downloaded.
    pub hashed: u64,
    /// Files that could not be read, or that a full group has no room for.
    pub left_out: u64,
}

/// A blobber of the first release has only the calls for a group in JSON.
fn or_unpacked<T>(packed: Result<T>, unpacked: impl FnOnce() -> Result<T>) -> Result<T> {
    match packed {
        Err(error) if error.code() == "unsupported_route" => unpacked(),
        answer => answer,
    }
}

impl Inspection<'_> {
    /// The folders for which any current holder has a group.
    pub fn grouped_folders(&self) -> BTreeSet<RemotePath> {
        let listed = |slot| {
            self.ask(slot, |blobber, caller| blobber.groups(caller, &())).unwrap_or_default()
        };
        self.current_holders().into_iter().flat_map(listed).collect()
    }

    /// The newest group of a folder that the owner signed. One holder is enough to keep it known.
    pub fn group(&self, folder: &RemotePath) -> Option<Group> {
        let mut best: Option<Group> = None;
        for slot in self.sources() {
            let query = GroupQuery {
                folder: folder.clone(),
                known: best.as_ref().map(|group| group.revision),
            };
            let found = self.ask(slot, |blobber, caller| {
                let packed = blobber.packed_group(caller, &query);
                let group = packed.and_then(|it| it.as_ref().map(Group::unpack).transpose());
                or_unpacked(group, || blobber.group(caller, &query))
            });
            let is_better = |group: &Group| {
                group.folder == *folder
                    && Some(group.revision) > query.known
                    && group.verify(&self.view.allocation).is_ok()
            };
            best = found.ok().flatten().filter(is_better).or(best);
        }
        best
    }

    /// Signs a new revision if the members have changed. Returns how many the group has room for.
    fn put_group(
        &self,
        folder: RemotePath,
        old: Option<Group>,
        mut members: Members,
    ) -> Result<usize> {
        while members.len() > Group::capacity(self.view.slots.len()) {
            members.pop_last();
        }
        let count = members.len();
        if old.as_ref().map_or(members.is_empty(), |old| old.members == members) {
            return Ok(count);
        }
        let revision = old.map_or(0, |old| old.revision.saturating_add(1));
        let group =
            Group::new(self.view.allocation.id, folder, revision, members, self.client.keys);
        let packed = group.pack();
        let put = |slot| {
            self.ask(slot, |blobber, caller| {
                let put = blobber.put_packed_group(caller, &packed);
                or_unpacked(put, || blobber.put_group(caller, &group))
            })
        };
        let none = Err(Error::unreachable("no holder has the latest version"));
        let results: Vec<_> = self.current_holders().into_par_iter().map(put).collect();
        results.into_iter().fold(none, Result::or).map(|()| count)
    }

    fn no_room_in(&self, folder: &RemotePath) -> Error {
        let most = Group::capacity(self.view.slots.len());
        Error::too_large(format!(
            "{folder} has more than {most} files, and audits only sample those that come later by name; use more folders"
        ))
    }

    /// Brings groups in line with a write. `None` takes a file out of its group. Returns what did not fit.
    pub(crate) fn regroup(&self, changes: Vec<(RemotePath, Option<Member>)>) -> Result<Vec<Error>> {
        let mut by_folder = BTreeMap::<RemotePath, Vec<_>>::new();
        for (path, member) in changes {
            if let Some(folder) = path.parent() {
                by_folder.entry(folder).or_default().push((path.name().to_owned(), member));
            }
        }
        let mut problems = Vec::new();
        for (folder, changes) in by_folder {
            let old = self.group(&folder);
            let mut members = old.as_ref().map(|old| old.members.clone()).unwrap_or_default();
            for (name, member) in changes {
                match member {
                    Some(member) => members.insert(name, member),
                    None => members.remove(&name),
                };
            }
            let wanted = members.len();
            if self.put_group(folder.clone(), old, members)? < wanted {
                problems.push(self.no_room_in(&folder).about("a whole storage group"));
            }
        }
        Ok(problems)
    }

    /// Hashes every slot's shard of a file, from k that are downloaded where the rest follow from them.
    fn hash_shards(&mut self, path: &RemotePath, file: &File) -> Result<Member> {
        let mut hashers = vec![Hasher::default(); self.code.shards()];
        let needed =
            if self.code.is_linear(file) { self.code.data_shards() } else { self.code.shards() };
        let step = self.code.blocks_per_piece() as u64;
        let end = block_count(file.shard.size);
        for first in (0..end).step_by(step as usize) {
            let pieces = self.fetch_pieces(path, first..end.min(first + step), needed)?;
            for (hasher, piece) in hashers.iter_mut().zip(self.code.rebuild_all(&pieces)?) {
                hasher.update(&piece);
            }
        }
        let summary = file.summary(self.view.allocation.id, path);
        Ok(Member {
            meta_hash: summary.meta_hash,
            size: summary.size,
            hashes: hashers.iter().map(Hasher::finish).collect(),
        })
    }

    /// The same blocks of `needed` shards, each in its slot's place.
    fn fetch_pieces(
        &mut self,
        path: &RemotePath,
        blocks: Range<u64>,
        needed: usize,
    ) -> Result<Vec<Option<Bytes>>> {
        let mut pieces = vec![None; self.code.shards()];
        let mut good = 0;
        let mut problem = String::new();
        for slot in self.sources() {
            if good == needed {
                break;
            }
            match self.fetch_piece(slot, path, blocks.clone()) {
                Ok(piece) => {
                    pieces[slot] = Some(piece);
                    good += 1;
                }
                Err(error) => problem = format!("; shard {slot}: {error}"),
            }
        }
        ensure!(
            good == needed,
            "too_few_shards",
            "{path} needs {needed} good shards and has {good}{problem}"
        );
        Ok(pieces)
    }

    fn fetch_piece(&mut self, slot: usize, path: &RemotePath, blocks: Range<u64>) -> Result<Bytes> {
        let file = self.file(slot, path)?.ok_or_else(|| Error::not_found("it lacks the file"))?;
        Ok(self.fetch(slot, path, &file.shard, blocks, Action::GetAudit)?.data)
    }

    /// The files in each folder that has files or a group, from the first current holder that can list them.
    fn files_by_folder(&mut self) -> Result<BTreeMap<RemotePath, Vec<(RemotePath, File)>>> {
        let mut listed = Ok(Vec::new());
        for slot in self.current_holders() {
            listed = self.entries(slot);
            if listed.is_ok() {
                break;
            }
        }
        let grouped = self.grouped_folders().into_iter();
        let mut folders = BTreeMap::from_iter(grouped.map(|folder| (folder, Vec::new())));
        for (path, node) in listed? {
            if let (Some(folder), TreeNode::File(file)) = (path.parent(), node) {
                folders.entry(folder).or_default().push((path, *file));
            }
        }
        Ok(folders)
    }

    /// Makes a folder's group hold exactly `files`, and counts that in `done`.
    fn group_folder(
        &mut self,
        folder: RemotePath,
        files: &[(RemotePath, File)],
        progress: &dyn TransferProgress,
        done: &mut Grouped,
    ) -> Result<()> {
        let old = self.group(&folder);
        let mut members = Members::new();
        for (path, file) in files {
            let known = old.as_ref().and_then(|old| self.current_member(old, path, file));
            let member = match known {
                Some(member) => Ok(member),
                None => self.hash_shards(path, file).inspect(|_| done.hashed += 1),
            };
            match member {
                Ok(member) => drop(members.insert(path.name().to_owned(), member)),
                Err(error) => progress.warn(&format!("left out: {error}")),
            }
            progress.advance(file.actual_size);
        }
        let wanted = members.len() as u64;
        let grouped = self.put_group(folder.clone(), old, members)? as u64;
        if grouped < wanted {
            progress.warn(&format!("left out: {}", self.no_room_in(&folder)));
        }
        done.groups += u64::from(grouped > 0);
        done.files += grouped;
        done.left_out += files.len() as u64 - grouped;
        Ok(())
    }

    /// The group's member at `path`, if that is still this file and has a hash for every slot.
    fn current_member(&self, group: &Group, path: &RemotePath, file: &File) -> Option<Member> {
        let member = group.members.get(path.name())?;
        let is_current = member.meta_hash == file.summary(self.view.allocation.id, path).meta_hash
            && member.hashes.len() == self.code.shards();
        is_current.then(|| member.clone())
    }
}

impl Client<'_> {
    /// Puts every file in its folder's group. It downloads only those that are in none yet.
    pub fn group(&self, id: AllocationId, progress: &dyn TransferProgress) -> Result<Grouped> {
        let view = self.allocation(id)?;
        view.allocation.check_owner(self.keys.id())?;
        view.check_active(self.ask(|chain| chain.head())?.creation_date)?;
        let mut inspection = Inspection::new(*self, view)?;
        let folders = inspection.files_by_folder()?;
        progress.start(folders.values().flatten().map(|(_, file)| file.actual_size).sum());
        let mut done = Grouped::default();
        for (folder, files) in folders {
            inspection.group_folder(folder, &files, progress, &mut done)?;
        }
        Ok(done)
    }
}
