//! What each blobber of an allocation holds, and which version is the allocation's.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Error, Hash, Result, Timestamp};
use holdfast_protocol::RemotePath;
use holdfast_protocol::election::Vote;
use holdfast_protocol::files::LatestMarkers;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::{Folder, Kind, TreeNode};
use holdfast_protocol::view::AllocationView;
use rayon::prelude::*;

use crate::Client;
use crate::replica::{Holder, Replica, elect};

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
            TreeNode::File(file) => file.shard.actual_file_hash.true_size(file.actual_size),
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
    /// The time on the marker that elected the version.
    pub written_at: Timestamp,
}

/// A holder's vote by the markers that it shows.
fn vote_of(markers: &LatestMarkers) -> Vote {
    let mut vote = Vote::new(markers.latest_write_marker.as_ref());
    markers.prev_write_marker.iter().for_each(|marker| vote.learn(marker));
    vote
}

impl<'a> ReplicaSet<'a> {
    /// Asks the chain for the allocation, and each holder for its markers.
    pub fn fetch(client: Client<'a>, id: AllocationId) -> Result<Self> {
        let view = client.allocation(id)?;
        view.allocation.check_owner(client.keys.id())?;
        view.check_active(client.ask(|chain| chain.head())?.creation_date)?;
        if view.is_unstarted() {
            // Its files are not there until every slot has them.
            let replicas = Holder::all(client, &view).into_iter().map(Replica::empty).collect();
            let written_at = Timestamp::default();
            return Ok(Self { view, replicas, absent: Vec::new(), version: None, written_at });
        }

        let mut replicas = Vec::new();
        let mut absent = Vec::new();
        // The chain speaks for each holder that has nothing newer to show, so that a stale version is never
        // mistaken for the allocation's.
        let mut votes = Vec::from_iter(view.slots.iter().map(Slot::vote));
        let holders = Holder::all(client, &view);
        let ask =
            |holder: &Holder<'_>| holder.ask(|blobber, caller| blobber.latest_markers(caller));
        let shown: Vec<_> = match client.network.is_some_and(|network| network.is_in_real_time()) {
            true => holders.par_iter().map(ask).collect(),
            false => holders.iter().map(ask).collect(),
        };
        for ((holder, shown), slot) in holders.into_iter().zip(shown).zip(&view.slots) {
            match shown.and_then(|markers| holder.checked(markers, &view.allocation)) {
                Ok(markers) => {
                    let latest = &markers.latest_write_marker;
                    if (markers.sequence > slot.sequence && latest.is_some())
                        || *latest == slot.last_write_marker
                    {
                        votes[holder.index()] = vote_of(&markers);
                    }
                    let mut replica = Replica::empty(holder);
                    replica.select_version(latest.clone());
                    replicas.push(Replica { markers, ..replica });
                }
                Err(error) => absent.push(holder.blame(error)),
            }
        }
        let write = elect(client, &view.allocation, votes, &mut replicas)?.write;
        let version = write.map(|write| write.version);
        let written_at = write.map(|write| write.timestamp).unwrap_or_default();
        Ok(Self { view, replicas, absent, version, written_at })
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
    pub fn read<T: Ord + Send>(
        &mut self,
        path: &RemotePath,
        say: impl Fn(&TreeNode) -> Result<T> + Sync,
    ) -> Result<Option<T>> {
        let mut answers = BTreeMap::<_, usize>::new();
        let mut problem = self.absent.first().cloned();
        let mut asked =
            Vec::from_iter(self.replicas.iter_mut().filter(|it| it.version == self.version));
        let ask = |replica: &mut &mut Replica<'a>| {
            let answer = replica.find(path).and_then(|node| node.map(|node| say(node)).transpose());
            answer.map_err(|error| replica.holder.blame(error))
        };
        let replies: Vec<_> = match asked.iter().any(|it| it.tree.is_closed_along(path)) {
            true => asked.par_iter_mut().map(ask).collect(),
            false => asked.iter_mut().map(ask).collect(),
        };
        for reply in replies {
            match reply {
                Ok(answer) => *answers.entry(answer).or_default() += 1,
                Err(error) => problem = Some(error),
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
        self.replicas.iter_mut().for_each(|replica| _ = replica.in_full());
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
