//! `/dev/files`: one folder of an allocation. File names are not on the chain, so a holder is asked,
//! with the key of the owner or an auditor, whichever the devnet has.

use holdfast_base::{Error, KeyPair, Result, Timestamp, ensure};
use holdfast_blobber::shard_name;
use holdfast_host::search::Subject;
use holdfast_host::{NodeId, NodeKind};
use holdfast_http::Fields;
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::files::{Caller, ListQuery, Listing, Ref, Target};
use holdfast_protocol::peers::{BlobberApi, SharderApi};
use holdfast_protocol::slot::{Slot, shared_version};
use holdfast_protocol::tree::{Kind, TreeNode};
use schemars::JsonSchema;
use serde::Serialize;

use super::Router;
use crate::Network;
use crate::link::ServedBlobber;

const ENTRIES: usize = 100;

#[derive(Serialize, JsonSchema)]
pub(super) struct Folder {
    /// The blobber that was asked.
    holder: String,
    entries: Vec<FolderEntry>,
    /// The `offset` of the next page.
    next: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Entry")]
struct FolderEntry {
    name: String,
    path: String,
    #[serde(rename = "type")]
    kind: Kind,
    size: u64,
    shard_size: u64,
    updated_at: Timestamp,
    /// For a file, what each of the devnet's blobbers that has a slot, or has just lost it, really holds.
    shards: Vec<HeldShard>,
    /// Whether fewer of those are intact than it takes to read it.
    lost: bool,
}

#[derive(Serialize, JsonSchema)]
struct HeldShard {
    blobber: String,
    /// Whether it has the file, and no fault has touched its shard.
    intact: bool,
}

fn reader(network: &Network, allocation: &Allocation) -> Result<KeyPair> {
    let mut wallets = network.wallets.iter().filter_map(|wallet| wallet.key_pair().ok());
    match wallets.find(|keys| keys.id() == allocation.owner_id) {
        Some(owner) => Ok(owner),
        None => (network.nodes.of(NodeKind::Auditor).next())
            .map(|(node, _)| network.keys_of(node))
            .ok_or_else(|| {
                Error::invalid(
                    "no_reader",
                    "the devnet has neither the owner's key nor an auditor; use `holdfast ls` with --wallet",
                )
            }),
    }
}

/// A slot's holder, and its answer.
type Reply = (NodeId, Result<Listing>);

fn held_shard(network: &Network, wanted: &Ref, (node, listing): &Reply) -> Result<HeldShard> {
    let is_same =
        |it: &&Ref| (&it.path, it.actual_file_hash) == (&wanted.path, wanted.actual_file_hash);
    let own = listing.iter().flat_map(|listing| &listing.list).find(is_same).and_then(Ref::to_node);
    let intact = match own {
        Some(TreeNode::File(file)) => !network.nodes.disks[node.index]
            .is_damaged(&shard_name(wanted.allocation_id, &file.shard))?,
        _ => false,
    };
    Ok(HeldShard { blobber: node.to_string(), intact })
}

fn entry(
    network: &Network,
    allocation: &Allocation,
    it: &Ref,
    replies: &[Reply],
) -> Result<FolderEntry> {
    let asked = replies.iter().filter(|_| it.kind == Kind::File);
    let shards = asked.map(|reply| held_shard(network, it, reply)).collect::<Result<Vec<_>>>()?;
    // A holder in another process may have its shard.
    let damaged = shards.iter().filter(|shard| !shard.intact).count() as u64;
    Ok(FolderEntry {
        name: it.name.clone(),
        path: it.path.clone(),
        kind: it.kind,
        size: it.actual_file_hash.unwrap_or_default().true_size(it.actual_file_size),
        shard_size: it.size,
        updated_at: it.updated_at,
        lost: damaged > allocation.parity_shards,
        shards,
    })
}

pub(super) fn route(router: &Router, fields: &Fields) -> Result<Folder> {
    let network = &*router.network;
    let _world = router.network.world.read();
    let index = network.nodes.index()?;
    let id = index.resolve(&fields.required::<String>("allocation")?, Subject::Allocation)?;
    let view = index.sharder.allocation(id.into())?;
    view.check_active(network.now().time)?;
    ensure!(
        !view.is_unstarted(),
        "unstarted",
        "this request has no files until an upload has filled its slots"
    );
    let path = fields.optional("path")?.unwrap_or_else(RemotePath::root);
    let keys = reader(network, &view.allocation)?;
    let offset = fields.or_default("offset")?;

    let version = shared_version(&view.slots, view.allocation.data_shards);
    let ask = |slot: &Slot| {
        let node = network.nodes.with_account(slot.blobber_id)?;
        let url = router.url_of(node);
        let caller = Caller::signed(&keys, slot.allocation_id, &url);
        // Naming the root keeps a holder that was wiped from answering that there are no files.
        let target = Target::Path(path.clone());
        let query =
            ListQuery { outline: false, target, root: slot.root(), offset, limit: ENTRIES + 1 };
        let listing =
            ServedBlobber::new(network, node, url).with(|service| service.list(&caller, &query));
        Some(((slot.version() == version, !slot.vacant), (node, listing)))
    };
    let (ranks, replies): (Vec<_>, Vec<Reply>) = view.slots.iter().filter_map(ask).unzip();
    let best = ranks.iter().zip(&replies).rev().max_by_key(|(rank, (_, it))| (it.is_ok(), **rank));
    let (_, (holder, listing)) = best
        .ok_or_else(|| Error::unreachable("no holder of this allocation is one of the devnet's"))?;
    let listed = &listing.as_ref().map_err(|error| error.clone().about(holder))?.list;
    let entries =
        listed.iter().take(ENTRIES).map(|it| entry(network, &view.allocation, it, &replies));
    Ok(Folder {
        holder: holder.to_string(),
        entries: entries.collect::<Result<_>>()?,
        next: (listed.len() > ENTRIES).then(|| offset + ENTRIES),
    })
}
