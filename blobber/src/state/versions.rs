//! Each marker makes an immutable version of the tree, which shares all that did not change with the
//! one before. A version stays while a challenge, a rollback or a reader may still need it.

use std::collections::BTreeSet;

use holdfast_base::wire::from_json;
use holdfast_base::{
    AllocationId, BlobberId, ClientId, Hash, LiveTime, PublicKey, Result, Round, ensure,
};
use holdfast_protocol::RemotePath;
use holdfast_protocol::calls::CommitConnection;
use holdfast_protocol::confirmation::Confirmation;
use holdfast_protocol::marker::WriteMarker;
use holdfast_protocol::peers::Env;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::transaction::Envelope;
use holdfast_protocol::tree::{Kind, Summary};
use holdfast_store::{Draft, Order, Table, View};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::nodes::{self, NodeKey, NodeLoader};
use super::shards::WriteBatch;
use super::{groups, reviews};

pub(crate) const VERSIONS: Table<(AllocationId, u64), Version> = Table::new(0x01);
pub(crate) const DIFFERENCES: Table<(AllocationId, u64), Difference> = Table::new(0x02);
/// The hash of every marker taken, so that none is taken twice.
const MARKERS: Table<(AllocationId, Hash), ()> = Table::new(0x04);
/// The last sequence number given out.
pub(crate) const SEQUENCES: Table<AllocationId, u64> = Table::new(0x05);
/// Allocations that have old versions to drop.
pub(crate) const UNPRUNED: Table<AllocationId, ()> = Table::new(0x06);

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Version {
    pub sequence: u64,
    pub marker: WriteMarker,
    pub owner_key: PublicKey,
    /// `None` after a rollback of the first commit.
    pub root: Option<Summary>,
    pub made_at: LiveTime,
    /// The round and transaction that put the marker on the chain.
    pub redeemed: Option<(Round, Hash)>,
    /// Its files have gone, and only its marker is left.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_emptied: bool,
}

impl Version {
    /// Whether an auditor or a former owner signed it.
    pub fn is_foreign_to(&self, owner: ClientId) -> bool {
        self.marker.client_id != owner
    }

    /// The marker as the SDK may see it. It would take one with no root for a version, and would
    /// refuse any but its own.
    pub fn owners_marker(self, owner: ClientId) -> Option<WriteMarker> {
        (self.root.is_some() && !self.is_foreign_to(owner)).then_some(self.marker)
    }
}

/// The nodes that a version added, and those of the version before that it no longer has.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Difference {
    pub created: Vec<NodeKey>,
    pub retired: Vec<NodeKey>,
}

/// At most `count` versions, newest first.
pub(crate) fn newest(
    view: &dyn View,
    allocation: AllocationId,
    count: usize,
) -> Result<Vec<Version>> {
    Ok(VERSIONS.values(view, VERSIONS.under(&allocation).order(Order::Descending).limit(count))?)
}

pub(crate) fn latest(view: &dyn View, allocation: AllocationId) -> Result<Option<Version>> {
    Ok(newest(view, allocation, 1)?.pop())
}

/// The last sequence number that this blobber or the chain has given to a marker of the slot.
pub(crate) fn last_sequence(draft: &Draft, allocation: AllocationId, slot: &Slot) -> Result<u64> {
    Ok(SEQUENCES.get_or_default(draft, &allocation)?.max(slot.sequence))
}

/// What the latest version has at `path`.
pub(crate) fn kind_at(
    draft: &Draft,
    allocation: AllocationId,
    path: &RemotePath,
) -> Result<Option<Kind>> {
    let Some(root) = latest(draft, allocation)?.and_then(|version| version.root) else {
        return Ok(path.is_root().then_some(Kind::Folder));
    };
    Ok(NodeLoader::new(draft, allocation).summary_at(root, path)?.map(|summary| summary.kind))
}

/// Makes a version the latest. No marker is taken twice.
pub(crate) fn add(draft: &mut Draft, version: &Version, difference: &Difference) -> Result<()> {
    let allocation = version.marker.allocation_id;
    let seen = (allocation, version.marker.hash());
    ensure!(
        !MARKERS.contains(draft, &seen)?,
        "invalid_write_marker",
        "the write marker was already used"
    );
    MARKERS.put(draft, &seen, &());
    VERSIONS.put(draft, &(allocation, version.sequence), version);
    DIFFERENCES.put(draft, &(allocation, version.sequence), difference);
    SEQUENCES.put(draft, &allocation, &version.sequence);
    UNPRUNED.put(draft, &allocation, &());
    prune_groups(draft, allocation, difference)
}

/// Drops the groups of the folders that a new version no longer has.
fn prune_groups(
    draft: &mut Draft,
    allocation: AllocationId,
    difference: &Difference,
) -> Result<()> {
    if difference.created.is_empty() || !groups::has_any(draft, allocation)? {
        return Ok(());
    }
    let kept = BTreeSet::from_iter(difference.created.iter().map(|(path, _)| path));
    for (gone, _) in difference.retired.iter().filter(|(path, _)| !kept.contains(path)) {
        groups::delete(draft, allocation, *gone);
    }
    Ok(())
}

/// Drops every version and marker.
pub(crate) fn clear(batch: &mut WriteBatch, allocation: AllocationId) -> Result<()> {
    nodes::free_all(batch, allocation)?;
    let draft = &mut batch.draft;
    VERSIONS.clear(draft, VERSIONS.under(&allocation))?;
    DIFFERENCES.clear(draft, DIFFERENCES.under(&allocation))?;
    Ok(MARKERS.clear(draft, MARKERS.under(&allocation))?)
}

/// Frees the nodes that the version with this number does not share with the one before.
fn free_retired(batch: &mut WriteBatch, allocation: AllocationId, sequence: u64) -> Result<()> {
    let mut difference = DIFFERENCES.expect(&batch.draft, &(allocation, sequence))?;
    nodes::free(batch, allocation, std::mem::take(&mut difference.retired))?;
    DIFFERENCES.put(&mut batch.draft, &(allocation, sequence), &difference);
    Ok(())
}

/// Whether a version removed or replaced a file that is still kept.
pub(crate) fn retires_files(
    draft: &Draft,
    allocation: AllocationId,
    sequence: u64,
) -> Result<bool> {
    for key in DIFFERENCES.expect(draft, &(allocation, sequence))?.retired {
        if nodes::is_file(draft, allocation, key)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Frees what only the oldest version has. Its marker stays, since the SDK takes the lack of one to mean
/// that a rollback should empty the allocation.
pub(crate) fn empty_oldest(batch: &mut WriteBatch, oldest: Version, next: u64) -> Result<()> {
    let allocation = oldest.marker.allocation_id;
    let key = (allocation, oldest.sequence);
    VERSIONS.put(&mut batch.draft, &key, &Version { is_emptied: true, ..oldest });
    free_retired(batch, allocation, next)
}

/// Drops a version, and the nodes that the next one does not share.
pub(crate) fn drop_oldest(
    batch: &mut WriteBatch,
    allocation: AllocationId,
    oldest: u64,
    next: u64,
) -> Result<()> {
    free_retired(batch, allocation, next)?;
    VERSIONS.delete(&mut batch.draft, &(allocation, oldest));
    DIFFERENCES.delete(&mut batch.draft, &(allocation, oldest));
    Ok(())
}

/// Records what the chain did with the marker of one version.
pub(crate) fn redeemed(
    batch: &mut WriteBatch,
    env: Env<'_>,
    allocation: AllocationId,
    sequence: u64,
    confirmation: &Confirmation,
) -> Result<()> {
    let is_on_chain = || -> Result<bool> {
        let slots = env.peers.sharder()?.allocation(allocation)?.slots;
        let own = BlobberId::from(confirmation.txn.transaction.client_id);
        Ok(slots.iter().any(|slot| slot.blobber_id == own && slot.sequence >= sequence))
    };
    if confirmation.txn.succeeded() && (!confirmation.is_presumed() || is_on_chain()?) {
        return mark_redeemed(&mut batch.draft, allocation, sequence, confirmation);
    }
    // The slot closed or changed hands while the marker was on its way, or the chain had seen it before.
    let call = Envelope::parse(&confirmation.txn.transaction.data)?;
    let refused: CommitConnection = from_json(call.input(), "its own call")?;
    let version = VERSIONS.get(&batch.draft, &(allocation, sequence))?;
    if version.is_some_and(|version| version.marker == refused.write_marker) {
        take_back(batch, allocation, sequence)?;
    }
    reviews::schedule(&mut batch.draft, allocation, env.now.live)
}

pub(crate) fn mark_redeemed(
    draft: &mut Draft,
    allocation: AllocationId,
    sequence: u64,
    confirmation: &Confirmation,
) -> Result<()> {
    if let Some(mut version) = VERSIONS.get(draft, &(allocation, sequence))? {
        version.redeemed = Some((confirmation.round, confirmation.hash));
        VERSIONS.put(draft, &(allocation, sequence), &version);
    }
    Ok(())
}

/// Drops a version that the chain has refused, and those that build on it, so that the next gets the
/// number that the chain will give it.
fn take_back(batch: &mut WriteBatch, allocation: AllocationId, first: u64) -> Result<()> {
    let mut is_rolled_back = false;
    let mut doomed = Vec::new();
    let newest_first = VERSIONS.from(&allocation, &first).order(Order::Descending);
    for version in VERSIONS.values(&batch.draft, newest_first)? {
        let key = (allocation, version.sequence);
        let difference = DIFFERENCES.expect(&batch.draft, &key)?;
        // A rollback lists as retired what the version before it created.
        is_rolled_back = version.marker.is_rollback();
        doomed =
            if is_rolled_back { difference.retired } else { [doomed, difference.created].concat() };
        if !is_rolled_back {
            nodes::free(batch, allocation, std::mem::take(&mut doomed))?;
        }
        VERSIONS.delete(&mut batch.draft, &key);
        DIFFERENCES.delete(&mut batch.draft, &key);
    }
    if is_rolled_back {
        let undone = Difference { created: doomed, retired: Vec::new() };
        DIFFERENCES.put(&mut batch.draft, &(allocation, first.saturating_sub(1)), &undone);
    }
    SEQUENCES.put(&mut batch.draft, &allocation, &(first.saturating_sub(1)));
    Ok(())
}
