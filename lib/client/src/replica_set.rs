//! What each blobber of an allocation holds, and which version is the allocation's.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Error, Hash, Result};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::LatestMarkers;
use holdfast_protocol::marker::{WriteMarker, elect_version};
use holdfast_protocol::tree::{Folder, Kind, TreeNode};
use holdfast_protocol::view::AllocationView;

use crate::Client;
use crate::empty_file::true_size;
use crate::replica::{Holder, Replica};

/// A file or folder as all that hold the same version see it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileInfo {
    pub kind: Kind,
    pub meta_hash: Hash,
    pub size: u64,
}

impl FileInfo {
    pub fn of(allocation: AllocationId, path: &RemotePath, node: &TreeNode) -> Result<Self> {
        let summary = node.summary(allocation, path)?;
        let size = match node {
            TreeNode::File(file) => true_size(file),
            _ => summary.actual_size,
        };
        Ok(Self { kind: summary.kind, meta_hash: summary.meta_hash, size })
    }
}

pub(crate) type Children = BTreeMap<String, FileInfo>;

pub(crate) fn children_of(
    allocation: AllocationId,
    path: &RemotePath,
    folder: &Folder,
) -> Result<Children> {
    let info = |(name, node): (&String, &TreeNode)| {
        Ok((name.clone(), FileInfo::of(allocation, &path.join(name)?, node)?))
    };
    folder.children.iter().map(info).collect()
}

pub(crate) struct ReplicaSet<'a> {
    pub view: AllocationView,
    pub replicas: Vec<Replica<'a>>,
    /// Why each of the other holders is left out.
    pub absent: Vec<Error>,
    pub version: Option<Hash>,
}

/// The allocation's version, from the last two markers of each slot.
fn current_version(votes: &[LatestMarkers], quorum: usize) -> Option<Hash> {
    let latest = || votes.iter().map(|vote| vote.latest_write_marker.as_ref());
    let filled = || latest().filter(Option::is_some);
    // A commit that stopped halfway may leave a quorum only for the version before it.
    let changed = votes.iter().filter(|vote| {
        vote.latest_write_marker.as_ref().is_some_and(|marker| !marker.is_rollback())
    });
    let previous = changed.map(|vote| vote.prev_write_marker.as_ref());
    // Slots that are empty because they are new must not outvote the files. No files is the
    // allocation's version only if nothing has been written but a first commit.
    let unwritten = latest().flatten().all(|marker| marker.prev_allocation_root.is_none());
    let either = latest().chain(previous).filter(|marker| marker.is_some() || unwritten);
    elect_version(filled(), quorum)
        .map(|shared| overtaken_version(votes, shared, quorum).or(shared))
        .or_else(|| elect_version(either, quorum))
        .or_else(|| elect_version(filled(), 1))
        .flatten()
}

/// A version after `shared` that a quorum took, of which some have since taken a commit that stopped halfway.
/// Its owner takes it for stored, though as many slots may still be at `shared`.
fn overtaken_version(votes: &[LatestMarkers], shared: Option<Hash>, quorum: usize) -> Option<Hash> {
    let latest = || votes.iter().filter_map(|vote| vote.latest_write_marker.as_ref());
    let supporters = |candidate: &WriteMarker| {
        let has_it = |marker: &WriteMarker| marker.file_meta_root == candidate.file_meta_root;
        let supports = |vote: &&LatestMarkers| {
            vote.latest_write_marker.as_ref().is_some_and(|last| {
                let moved_on = last.timestamp > candidate.timestamp && !last.is_rollback();
                has_it(last) || (moved_on && vote.prev_write_marker.as_ref().is_some_and(has_it))
            })
        };
        votes.iter().filter(supports).count()
    };
    let newer = newer_than(latest(), shared);
    newer.into_iter().find(|marker| supporters(marker) >= quorum)?.file_meta_root
}

/// The markers that come after all those for `version`, newest first.
pub(crate) fn newer_than<'m>(
    markers: impl Iterator<Item = &'m WriteMarker>,
    version: Option<Hash>,
) -> Vec<&'m WriteMarker> {
    let mut markers = Vec::from_iter(markers);
    markers.sort_by_key(|marker| (Reverse(marker.timestamp), marker.file_meta_root != version));
    markers.into_iter().take_while(|marker| marker.file_meta_root != version).collect()
}

/// A holder's latest marker, or the one before if only that is for `version`.
fn marker_to_read(markers: &LatestMarkers, version: Option<Hash>) -> Option<WriteMarker> {
    let is_for_version = |marker: &Option<WriteMarker>| {
        marker.as_ref().and_then(|marker| marker.file_meta_root) == version
    };
    let latest = &markers.latest_write_marker;
    let previous = &markers.prev_write_marker;
    if !is_for_version(latest) && is_for_version(previous) {
        previous.clone()
    } else {
        latest.clone()
    }
}

impl<'a> ReplicaSet<'a> {
    /// Asks the chain for the allocation, and each holder for its markers.
    pub fn fetch(client: Client<'a>, id: AllocationId) -> Result<Self> {
        let view = client.allocation(id)?;
        view.allocation.check_owner(client.keys.id())?;
        view.check_active(client.ask(|chain| chain.head())?.creation_date)?;
        if view.is_unstarted() {
            // Its files are not there until every slot has them.
            let empty = |(slot, endpoint)| Replica::empty(Holder::new(client, slot, endpoint));
            let replicas = view.slots.iter().zip(&view.blobbers).map(empty).collect();
            return Ok(Self { view, replicas, absent: Vec::new(), version: None });
        }

        let mut replicas = Vec::new();
        let mut absent = Vec::new();
        let mut votes = Vec::new();
        for (slot, endpoint) in view.slots.iter().zip(&view.blobbers) {
            let holder = Holder::new(client, slot, endpoint);
            let answer = holder.markers(&view.allocation);
            // The chain speaks for a holder that is silent or behind, so that a stale version is
            // never mistaken for the allocation's.
            votes.push(match &answer {
                Ok(markers) if markers.sequence >= slot.sequence => markers.clone(),
                _ => LatestMarkers {
                    latest_write_marker: slot.last_write_marker.clone(),
                    ..Default::default()
                },
            });
            match answer {
                Ok(markers) => replicas.push(Replica { markers, ..Replica::empty(holder) }),
                Err(error) => absent.push(holder.blame(error)),
            }
        }
        let version = current_version(&votes, view.allocation.data_shards as usize);
        for replica in &mut replicas {
            replica.select_version(marker_to_read(&replica.markers, version));
        }
        Ok(Self { view, replicas, absent, version })
    }

    pub fn id(&self) -> AllocationId {
        self.view.allocation.id
    }

    /// Whether a replica's latest marker is for the allocation's version, so that it can be written to.
    pub fn is_current(&self, replica: &Replica<'_>) -> bool {
        !replica.holder.slot.vacant
            && replica.markers.latest_write_marker.as_ref().and_then(|marker| marker.file_meta_root)
                == self.version
    }

    /// The places among the replicas of the holders that can be written to.
    pub fn current(&self) -> Vec<usize> {
        (0..self.replicas.len()).filter(|place| self.is_current(&self.replicas[*place])).collect()
    }

    /// The same of those that have missed writes.
    pub fn behind(&self) -> Vec<usize> {
        let is_behind =
            |replica: &Replica<'_>| !replica.holder.slot.vacant && !self.is_current(replica);
        (0..self.replicas.len()).filter(|place| is_behind(&self.replicas[*place])).collect()
    }

    /// What most replicas of the allocation's version say of the node at `path`. The hashes cover
    /// everything but the names and sizes of folders, which is what the vote is for.
    pub fn read<T: Ord>(
        &mut self,
        path: &RemotePath,
        say: impl Fn(&TreeNode) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut answers = BTreeMap::<_, usize>::new();
        let mut problem = self.absent.first().cloned();
        for replica in self.replicas.iter_mut().filter(|replica| replica.version == self.version) {
            match replica.find(path).and_then(|node| node.map(|node| say(node)).transpose()) {
                Ok(answer) => *answers.entry(answer).or_default() += 1,
                Err(error) => problem = Some(replica.holder.blame(error)),
            }
        }
        let most_common = answers.into_iter().max_by_key(|(_, count)| *count);
        most_common.map(|(answer, _)| answer).ok_or_else(|| {
            let problem = problem.map(|error| format!("; {error}")).unwrap_or_default();
            Error::unreachable(format!(
                "no blobber that holds the latest version can list {path}{problem}"
            ))
        })
    }

    pub fn info(&mut self, path: &RemotePath) -> Result<Option<FileInfo>> {
        let id = self.id();
        self.read(path, |node| FileInfo::of(id, path, node))
    }

    pub fn existing(&mut self, path: &RemotePath) -> Result<FileInfo> {
        self.info(path)?
            .ok_or_else(|| Error::not_found(format!("the allocation has no file or folder {path}")))
    }

    pub fn children(&mut self, path: &RemotePath) -> Result<Children> {
        let id = self.id();
        let list = |node: &TreeNode| match node {
            TreeNode::Folder(folder) => children_of(id, path, folder),
            _ => Ok(Children::new()),
        };
        Ok(self.read(path, list)?.unwrap_or_default())
    }

    /// `path` and all below it, each folder before what it holds.
    pub fn walk(&mut self, path: &RemotePath) -> Result<Vec<(RemotePath, FileInfo)>> {
        let mut found = vec![(path.clone(), self.existing(path)?)];
        let mut next = 0;
        while let Some((folder, info)) = found.get(next).cloned() {
            next += 1;
            if info.kind == Kind::Folder {
                for (name, info) in self.children(&folder)? {
                    found.push((folder.join(&name)?, info));
                }
            }
        }
        Ok(found)
    }
}
