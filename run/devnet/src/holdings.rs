//! What the blobbers really have of an allocation, read from their tables and disks. This needs no owner's
//! key and pays for no read.

use std::collections::BTreeMap;

use holdfast_base::{Hash, Result};
use holdfast_blobber::shard_name;
use holdfast_host::{NodeId, NodeKind};
use holdfast_protocol::RemotePath;
use holdfast_protocol::slot::Slot;
use holdfast_protocol::tree::File;

use crate::Network;

/// A path, and the hash that all slots have for one version of the file there.
pub type FileVersion = (RemotePath, Hash);

/// One slot's shard of a file.
pub struct HeldShard {
    pub slot: usize,
    pub holder: NodeId,
    pub file: File,
    /// Whether a fault has touched it.
    pub is_damaged: bool,
}

/// The slot's holder, or its last one, if that is one of this network's blobbers.
pub fn holder(network: &Network, slot: &Slot) -> Option<NodeId> {
    network.nodes.with_account(slot.blobber_id).filter(|node| node.kind == NodeKind::Blobber)
}

/// A slot's shards at one sequence number. `None` if its holder lacks that tree.
pub fn shards(
    network: &Network,
    slot: &Slot,
    sequence: u64,
) -> Result<Option<BTreeMap<FileVersion, HeldShard>>> {
    let id = slot.allocation_id;
    let Some(holder) = holder(network, slot) else { return Ok(None) };
    let Some(files) = network.nodes.blobbers[holder.index].files(id, sequence)? else {
        return Ok(None);
    };
    let mut shards = BTreeMap::new();
    for (path, file) in files {
        let is_damaged =
            network.nodes.disks[holder.index].is_damaged(&shard_name(id, &file.shard))?;
        let version = file.summary(id, &path).meta_hash;
        shards.insert(
            (path, version),
            HeldShard { slot: slot.index as usize, holder, file, is_damaged },
        );
    }
    Ok(Some(shards))
}

/// A slot's shards under its last marker. A holder that is taking its vacant slot back has them as the next.
pub fn current_shards(
    network: &Network,
    slot: &Slot,
) -> Result<Option<BTreeMap<FileVersion, HeldShard>>> {
    match shards(network, slot, slot.sequence)? {
        None if slot.vacant => shards(network, slot, slot.sequence + 1),
        found => Ok(found),
    }
}
