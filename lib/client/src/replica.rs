//! One holder of an allocation, and its tree as far as verified listings have opened it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use holdfast_base::{BlobberId, Error, Hash, Result, Timestamp, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::custody::Custody;
use holdfast_protocol::election::{self, Elected, Vote, Write};
use holdfast_protocol::files::{Caller, LatestMarkers, ListQuery, Target};
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::{BlobberApi, LATE_PEER, Quorum};
use holdfast_protocol::provider::Endpoint;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::slot::{Slot, shared_version};
use holdfast_protocol::tree::{Summary, TreeNode, TreeSource};
use holdfast_protocol::view::AllocationView;

use crate::{Client, listing, retry};

/// The holder of one slot, as the owner addresses it.
#[derive(Clone)]
pub(crate) struct Holder<'a> {
    pub client: Client<'a>,
    pub slot: Slot,
    pub endpoint: Endpoint<BlobberId>,
    pub caller: Caller,
    /// The version that is read, so that another writer cannot change it meanwhile.
    pub root: Option<Hash>,
    /// Whether wide folders are listed in full, and whether any has come as an outline.
    lists_in_full: bool,
    has_outlined: bool,
    pub stand_ins: Arc<StandIns>,
}

/// The holders that could do without a slow one, and whether they have had to. By default there are none.
#[derive(Default)]
pub(crate) struct StandIns {
    quorum: Quorum,
    pub have_stood_in: AtomicBool,
}

impl StandIns {
    fn note(&self, error: &Error) {
        self.have_stood_in.fetch_or(error.code() == LATE_PEER, Ordering::Relaxed);
    }
}

fn quorum_of(view: &AllocationView) -> Quorum {
    let needed = view.allocation.data_shards;
    let version = shared_version(&view.slots, needed);
    let current = view.slots.iter().zip(&view.blobbers);
    let current = current.filter(|(slot, _)| !slot.vacant && slot.version() == version);
    Quorum { urls: current.map(|(_, it)| it.url.clone()).collect(), needed: needed as usize }
}

impl<'a> Holder<'a> {
    /// One for each slot.
    pub fn all(client: Client<'a>, view: &AllocationView) -> Vec<Self> {
        let quorum = if client.is_patient { Quorum::default() } else { quorum_of(view) };
        let stand_ins = Arc::new(StandIns { quorum, ..StandIns::default() });
        let holder = |(slot, endpoint): (&Slot, &Endpoint<BlobberId>)| Self {
            client,
            slot: slot.clone(),
            endpoint: endpoint.clone(),
            caller: Caller::signed(client.keys, slot.allocation_id, &endpoint.url),
            root: None,
            lists_in_full: false,
            has_outlined: false,
            stand_ins: stand_ins.clone(),
        };
        view.slots.iter().zip(&view.blobbers).map(holder).collect()
    }

    /// The last two markers that it shows, if each is the owner's or attested by an auditor.
    pub fn checked(
        &self,
        mut markers: LatestMarkers,
        allocation: &Allocation,
    ) -> Result<LatestMarkers> {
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
        let latest = &markers.latest_write_marker;
        let is_former = |marker: &WriteMarker| {
            marker.client_id != allocation.owner_id && !marker.is_attested(allocation)
        };
        ensure!(
            !latest.as_ref().is_some_and(is_former) || *latest == self.slot.last_write_marker,
            "invalid_write_marker",
            "it shows a former owner's marker that the chain does not have"
        );
        self.check_order(&markers)?;
        Ok(markers)
    }

    /// Whether markers that it has yet to redeem come after those that it has. An old marker of the owner's
    /// would otherwise take its vote from the newer version.
    fn check_order(&self, markers: &LatestMarkers) -> Result<()> {
        let redeemed = self.slot.last_write_marker.as_ref();
        let Some((shown, redeemed)) = markers.latest_write_marker.as_ref().zip(redeemed) else {
            return Ok(());
        };
        let mut both = markers.prev_write_marker.iter().chain([shown]);
        ensure!(
            markers.sequence <= self.slot.sequence
                || shown.timestamp >= redeemed.timestamp
                || both.any(|marker| marker.prev_allocation_root == redeemed.allocation_root),
            "invalid_write_marker",
            "it shows an older marker than it has redeemed"
        );
        Ok(())
    }

    /// Whether the owner has ever signed for its slot another shard with this one's size and file's MD5.
    pub fn has_had_twin_of(&self, shard: &SignedShard, allocation: &Allocation) -> Result<bool> {
        let signed = self.client.ask(|chain| {
            chain.signed_shards(allocation.id, self.slot.index, shard.actual_file_hash)
        })?;
        Ok(signed.iter().any(|other| {
            other.size == shard.size
                && other.validation_root != shard.validation_root
                && allocation.has_signed(other)
        }))
    }

    /// The version that it lists at a root, or at its latest.
    pub fn listed_version(&self, root: Option<Hash>) -> Result<Hash> {
        let query = ListQuery {
            target: Target::Path(RemotePath::root()),
            root,
            offset: 0,
            limit: 1,
            outline: false,
        };
        let listing = self.ask(|blobber, caller| blobber.list(caller, &query))?;
        Ok(listing.meta_data.file_meta_hash.unwrap_or_default())
    }

    /// The version at a root, if its listing hashes to both.
    fn proved_version(&self, root: Hash) -> Result<Hash> {
        let version = self.listed_version(Some(root))?;
        let mut replica = Replica::empty(self.clone());
        replica.select_roots(Some((root, version)));
        replica.find(&RemotePath::root())?;
        Ok(version)
    }

    pub fn index(&self) -> usize {
        self.slot.index as usize
    }

    pub fn ask<T>(&self, request: impl Fn(&dyn BlobberApi, &Caller) -> Result<T>) -> Result<T> {
        let blobber = || self.client.peers.blobber_among(&self.endpoint, &self.stand_ins.quorum);
        retry(|| request(&*blobber()?, &self.caller)).inspect_err(|it| self.stand_ins.note(it))
    }

    pub fn ask_custody<T>(
        &self,
        request: impl Fn(&dyn Custody, &Caller) -> Result<T>,
    ) -> Result<T> {
        let custody = || self.client.peers.custody_among(&self.endpoint, &self.stand_ins.quorum);
        retry(|| request(&*custody()?, &self.caller)).inspect_err(|it| self.stand_ins.note(it))
    }

    /// The error with this holder named.
    pub fn blame(&self, error: Error) -> Error {
        error.about(format_args!("shard {} at {}", self.slot.index, self.endpoint.url))
    }
}

impl TreeSource for Holder<'_> {
    fn open(&mut self, path: &RemotePath, expected: &Summary) -> Result<TreeNode> {
        let outlines = self.client.outlines.filter(|_| !self.lists_in_full);
        let holder = self.slot.blobber_id;
        if let Some(known) = outlines.and_then(|known| known.get(holder, path, expected.hash)) {
            self.has_outlined = true;
            return Ok(known);
        }
        let list = |query: &ListQuery| self.ask(|blobber, caller| blobber.list(caller, query));
        let (node, is_outline) =
            listing::fetch(path, expected.kind, (self.root, !self.lists_in_full), list)?;
        listing::check(path, &node.summary(self.slot.allocation_id, path)?, expected)?;
        if let Some(outlines) = outlines.filter(|_| is_outline) {
            outlines.put(holder, path, expected.hash, node.clone());
        }
        self.has_outlined |= is_outline;
        Ok(node)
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

    /// The same holder read at its latest marker, whatever the allocation's version is.
    pub fn at_latest(&self) -> Self {
        let mut latest = Self::empty(self.holder.clone());
        latest.select_version(self.markers.latest_write_marker.clone());
        latest
    }

    /// Reads from here on the version that `marker` names.
    pub fn select_version(&mut self, marker: Option<WriteMarker>) {
        self.select_roots(
            marker.and_then(|marker| marker.allocation_root.zip(marker.file_meta_root)),
        );
    }

    /// The same, by the allocation root and the root of the files' metadata.
    pub fn select_roots(&mut self, roots: Option<(Hash, Hash)>) {
        self.holder.root = roots.map(|(root, _)| root);
        self.version = roots.map(|(_, version)| version);
        let closed =
            |(hash, meta_hash)| TreeNode::Closed(Summary { hash, meta_hash, ..Summary::default() });
        self.tree = roots.map(closed).unwrap_or_default();
    }

    /// From here on, every file of a folder is open once the folder is. That suits whoever needs most of them.
    pub fn in_full(&mut self) -> &mut Self {
        self.holder.lists_in_full = true;
        if std::mem::take(&mut self.holder.has_outlined) {
            self.select_roots(self.holder.root.zip(self.version));
        }
        self
    }

    pub fn find(&mut self, path: &RemotePath) -> Result<Option<&mut TreeNode>> {
        self.tree.find(path, &mut self.holder)
    }
}

/// Elects the allocation's version from a vote for each slot. Each replica that has gone past that version by
/// one write is then read at it.
pub(crate) fn elect(
    client: Client<'_>,
    allocation: &Allocation,
    mut votes: Vec<Vote>,
    replicas: &mut [Replica<'_>],
) -> Result<Elected> {
    let k = allocation.data_shards as usize;
    if !election::is_settled(&votes, k) {
        let redeemed = |page| client.ask(|chain| chain.write_markers(allocation.id, page));
        election::learn_from_chain(&mut votes, redeemed)?;
        // The marker that came with a fill is not among those.
        for Replica { holder, .. } in &*replicas {
            let vote = &mut votes[holder.index()];
            if let Some(root) = vote.previous_root.filter(|_| vote.lacks_previous()) {
                let undated = |version| Write { version, timestamp: Timestamp::default() };
                vote.previous = holder.proved_version(root).ok().map(undated);
            }
        }
    }
    let elected = election::elect(&votes, k);
    for replica in replicas {
        let vote = votes[replica.holder.index()];
        if let Some(version) = elected.version()
            && let Some(root) = vote.earlier_root_of(version)
        {
            replica.select_roots(Some((root, version)));
        }
    }
    Ok(elected)
}
