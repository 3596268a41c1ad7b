//! `/dev/files`: one folder of an allocation. File names are not on the chain, so a holder is asked,
//! with the key of the owner or an auditor, whichever the devnet has.

use holdfast_base::{Error, KeyPair, Result, Timestamp};
use holdfast_host::search::Subject;
use holdfast_host::{NodeId, NodeKind};
use holdfast_http::{Fields, Reply};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::files::{Caller, ListQuery, Listing, Target};
use holdfast_protocol::peers::{BlobberApi, SharderApi};
use holdfast_protocol::tree::Kind;
use schemars::JsonSchema;
use serde::Serialize;

use super::Router;
use crate::Network;
use crate::link::ServedBlobber;

const ENTRIES: usize = 100;

#[derive(Serialize, JsonSchema)]
struct Folder {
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

fn folder(holder: NodeId, listing: Listing, offset: usize) -> Folder {
    let next = (listing.list.len() > ENTRIES).then(|| offset + ENTRIES);
    let entries = listing.list.into_iter().take(ENTRIES).map(|it| FolderEntry {
        name: it.name,
        path: it.path,
        kind: it.kind,
        size: it.actual_file_size,
        shard_size: it.size,
        updated_at: it.updated_at,
    });
    Folder { holder: holder.to_string(), entries: entries.collect(), next }
}

pub(super) fn route(router: &Router, fields: &Fields) -> Result<impl Reply> {
    let network = &*router.network;
    let _world = router.network.world.read();
    let index = network.nodes.index()?;
    let id = index.resolve(&fields.required::<String>("allocation")?, Subject::Allocation)?;
    let mut view = index.sharder.allocation(id.into())?;
    view.check_active(network.now().time)?;
    let path = fields.optional("path")?.unwrap_or_else(RemotePath::root);
    let keys = reader(network, &view.allocation)?;
    let offset = fields.or_default("offset")?;

    let mut problem = Error::unreachable("no holder of this allocation is online");
    view.slots.sort_by_key(|slot| std::cmp::Reverse(slot.sequence));
    for slot in &view.slots {
        let holder = slot.holder().and_then(|holder| network.nodes.with_account(holder));
        let Some(node) = holder.filter(|node| !network.condition(*node).offline) else { continue };
        let url = router.url_of(node);
        let caller = Caller::signed(&keys, slot.allocation_id, &url);
        // Naming the root keeps a holder that was wiped from answering that there are no files.
        let query = ListQuery {
            outline: false,
            target: Target::Path(path.clone()),
            root: slot.root(),
            offset,
            limit: ENTRIES + 1,
        };
        match ServedBlobber::new(network, node, url).with(|service| service.list(&caller, &query)) {
            Ok(listing) => return Ok(folder(node, listing, offset)),
            Err(error) => problem = error.about(node),
        }
    }
    Err(problem)
}
