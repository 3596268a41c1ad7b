//! What each blobber of an allocation holds, and which version is the allocation's.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, BlobberId, Error, Hash, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::files::{Caller, LatestMarkers, ListQuery, Target};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::BlobberApi;
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::{Folder, Kind, Summary, TreeNode, TreeSource};
use holdfast_protocol::view::AllocationView;

use crate::{Client, retry};

/// The holder of one slot, as the owner addresses it.
#[derive(Clone)]
pub(crate) struct Holder<'a> {
    pub client: Client<'a>,
    pub slot: Slot,
    pub endpoint: Endpoint<BlobberId>,
    pub caller: Caller,
    /// The version that is read, so that another writer cannot change it meanwhile.
    pub root: Option<Hash>,
}

impl<'a> Holder<'a> {
    pub fn new(client: Client<'a>, slot: &Slot, endpoint: &Endpoint<BlobberId>) -> Self {
        let caller = Caller::signed(client.keys, slot.allocation_id, &endpoint.url);
        Self { client, slot: slot.clone(), endpoint: endpoint.clone(), caller, root: None }
    }

    /// Its last two markers, each the owner's or attested by an auditor.
    fn markers(&self, allocation: &Allocation) -> Result<LatestMarkers> {
        let mut markers = self.ask(|blobber, caller| blobber.latest_markers(caller))?;
        markers.latest_write_marker =
            markers.latest_write_marker.or(markers.attested_marker.take());
        for marker in markers.latest_write_marker.iter().chain(&markers.prev_write_marker) {
            match marker.is_attested(allocation) {
                true => self.client.ask(|chain| chain.ring())?.verify_marker(marker, allocation)?,
                false => marker.verify(allocation)?,
            }
            ensure!(
                self.slot.is_or_was_held_by(marker.blobber_id),
                "invalid_write_marker",
                "it shows another's marker"
            );
        }
        Ok(markers)
    }

    pub fn index(&self) -> usize {
        self.slot.index as usize
    }

    pub fn ask<T>(&self, request: impl Fn(&dyn BlobberApi, &Caller) -> Result<T>) -> Result<T> {
        retry(|| request(&*self.client.peers.blobber(&self.endpoint)?, &self.caller))
    }

    /// The error with this holder named.
    pub fn blame(&self, error: Error) -> Error {
        error.about(format_args!("shard {} at {}", self.slot.index, self.endpoint.url))
    }
}

impl TreeSource for Holder<'_> {
    /// Lists a folder, and believes the listing only if it has the hashes that lead to the marker.
    fn open(&mut self, path: &RemotePath, expected: &Summary) -> Result<TreeNode> {
        let mut folder = Folder::default();
        let limit = limits::LISTING_ENTRIES;
        loop {
            let offset = folder.children.len();
            let query =
                ListQuery { target: Target::Path(path.clone()), root: self.root, offset, limit };
            let listing = self.ask(|blobber, caller| blobber.list(caller, &query))?;
            folder.label = listing.meta_data.label();
            for entry in &listing.list {
                let node = entry
                    .to_node()
                    .ok_or_else(|| Error::invalid("invalid_listing", "an entry is incomplete"))?;
                folder.insert(&path.join(&entry.name)?, node)?;
            }
            if listing.list.len() < limit {
                break;
            }
        }
        let folder = TreeNode::Folder(folder.into());
        let found = folder.summary(self.slot.allocation_id, path)?;
        ensure!(
            (found.hash, found.meta_hash) == (expected.hash, expected.meta_hash),
            "invalid_listing",
            "its listing of {path} is not what the owner signed"
        );
        Ok(folder)
    }
}

/// A holder that answered, with as much of its tree as has been opened.
pub(crate) struct Replica<'a> {
    pub holder: Holder<'a>,
    pub markers: LatestMarkers,
    /// Which files the tree holds. It is the same for replicas that hold the same.
    pub version: Option<Hash>,
    pub tree: TreeNode,
}

impl<'a> Replica<'a> {
    pub fn empty(holder: Holder<'a>) -> Self {
        Self { holder, markers: LatestMarkers::default(), version: None, tree: TreeNode::default() }
    }
    /// Reads from here on the version that `marker` names.
    pub fn turn_to(&mut self, marker: Option<WriteMarker>) {
        let roots = marker.and_then(|marker| marker.allocation_root.zip(marker.file_meta_root));
        (self.holder.root, self.version) = roots.unzip();
        let closed =
            |(hash, meta_hash)| TreeNode::Closed(Summary { hash, meta_hash, ..Summary::default() });
        self.tree = roots.map(closed).unwrap_or_default();
    }

    pub fn find(&mut self, path: &RemotePath) -> Result<Option<&mut TreeNode>> {
        self.tree.find(path, &mut self.holder)
    }
}

/// A file or folder as all that hold the same version see it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Item {
    pub kind: Kind,
    pub meta_hash: Hash,
    pub size: u64,
}

impl Item {
    pub fn of(allocation: AllocationId, path: &RemotePath, node: &TreeNode) -> Result<Self> {
        let summary = node.summary(allocation, path)?;
        let size = match node {
            TreeNode::File(file) => crate::download::true_size(file),
            _ => summary.actual_size,
        };
        Ok(Self { kind: summary.kind, meta_hash: summary.meta_hash, size })
    }
}

pub(crate) type Children = BTreeMap<String, Item>;

pub(crate) fn children_of(
    allocation: AllocationId,
    path: &RemotePath,
    folder: &Folder,
) -> Result<Children> {
    let item = |(name, node): (&String, &TreeNode)| {
        Ok((name.clone(), Item::of(allocation, &path.join(name)?, node)?))
    };
    folder.children.iter().map(item).collect()
}

pub(crate) struct Survey<'a> {
    pub view: AllocationView,

    pub replicas: Vec<Replica<'a>>,
    /// Why each of the other holders is left out.
    pub absent: Vec<Error>,
    pub version: Option<Hash>,
}

/// The newest version that at least `quorum` slots vote for.
pub(crate) fn elect<'a>(
    votes: impl Iterator<Item = Option<&'a WriteMarker>>,
    quorum: usize,
) -> Option<Option<Hash>> {
    let mut tally = BTreeMap::<_, (usize, _)>::new();
    for marker in votes {
        let (count, newest) =
            tally.entry(marker.and_then(|marker| marker.file_meta_root)).or_default();
        *count = *count + 1;
        *newest = marker.map(|marker| marker.timestamp).max(*newest);
    }
    let elected = tally.into_iter().filter(|(_, (count, _))| *count >= quorum);
    elected.max_by_key(|(_, (count, newest))| (*newest, *count)).map(|(version, _)| version)
}

impl<'a> Survey<'a> {
    pub fn take(client: Client<'a>, id: AllocationId) -> Result<Self> {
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
        // A commit that stopped halfway may leave a quorum only for the version before it.
        let latest = || votes.iter().map(|vote| vote.latest_write_marker.as_ref());
        let previous = || {
            let changed = votes
                .iter()
                .filter(|vote| vote.latest_write_marker.as_ref().is_some_and(|m| !m.is_rollback()));
            changed.map(|vote| vote.prev_write_marker.as_ref())
        };
        let quorum = view.allocation.data_shards as usize;
        let filled = || latest().filter(Option::is_some);
        // Slots that are empty because they are new must not outvote the files. No files is the
        // allocation's version only if nothing has been written but a first commit.
        let unwritten = latest().flatten().all(|marker| marker.prev_allocation_root.is_none());
        let either = latest().chain(previous()).filter(|marker| marker.is_some() || unwritten);
        let version = elect(filled(), quorum).or_else(|| elect(either, quorum));
        let version = version.or_else(|| elect(filled(), 1)).flatten();
        for replica in &mut replicas {
            let LatestMarkers { latest_write_marker: latest, prev_write_marker: previous, .. } =
                replica.markers.clone();
            let holds = |marker: &Option<WriteMarker>| {
                marker.as_ref().and_then(|m| m.file_meta_root) == version
            };
            replica.turn_to(if !holds(&latest) && holds(&previous) { previous } else { latest });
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

    /// The places among the replicas of the holders that have missed writes.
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
        answers.into_iter().max_by_key(|(_, count)| *count).map(|(answer, _)| answer).ok_or_else(
            || {
                let problem = problem.map(|error| format!("; {error}")).unwrap_or_default();
                Error::unreachable(format!(
                    "no blobber that holds the latest version can list {path}{problem}"
                ))
            },
        )
    }

    pub fn item(&mut self, path: &RemotePath) -> Result<Option<Item>> {
        let id = self.id();
        self.read(path, |node| Item::of(id, path, node))
    }

    pub fn existing(&mut self, path: &RemotePath) -> Result<Item> {
        self.item(path)?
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
    pub fn walk(&mut self, path: &RemotePath) -> Result<Vec<(RemotePath, Item)>> {
        let mut found = vec![(path.clone(), self.existing(path)?)];
        let mut next = 0;
        while let Some((folder, item)) = found.get(next).cloned() {
            next += 1;
            if item.kind == Kind::Folder {
                for (name, item) in self.children(&folder)? {
                    found.push((folder.join(&name)?, item));
                }
            }
        }
        Ok(found)
    }
}
