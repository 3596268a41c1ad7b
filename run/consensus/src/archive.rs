//! `marshal` and the files in which it keeps final blocks and their finalizations.

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::Path;
use std::sync::Arc;

use commonware_consensus::marshal::standard::Standard;
use commonware_consensus::marshal::{self, Start, core};
use commonware_consensus::types::{Epoch, FixedEpocher, ViewDelta};
use commonware_cryptography::Digested;
use commonware_cryptography::certificate::ConstantProvider;
use commonware_cryptography::sha256::Digest;
use commonware_parallel::Sequential;
use commonware_runtime::Supervisor;
use commonware_runtime::buffer::paged::CacheRef;
use commonware_runtime::tokio::Context;
use commonware_storage::archive::{self, Archive as _, Identifier, prunable};
use commonware_storage::translator::EightCap;
use commonware_utils::{NZU64, NZUsize};
use holdfast_base::{Error, Result};

use crate::committee::{Finalization, Scheme};
use crate::ledger::Ledger;
use crate::proposal::Proposal;

pub(crate) type Marshal = core::Mailbox<Scheme, Standard<Proposal>>;
type Archive<V> = prunable::Archive<EightCap, Context, Digest, V>;
type Actor = core::Actor<
    Context,
    Standard<Proposal>,
    ConstantProvider<Scheme, Epoch>,
    Archive<Finalization>,
    Archive<Arc<Proposal>>,
    FixedEpocher,
    Sequential,
>;

/// Final blocks that may be on their way into the state.
pub(crate) const UNACKNOWLEDGED: NonZeroUsize = NZUsize!(16);
pub(crate) const MAILBOX: NonZeroUsize = NZUsize!(1024);
pub(crate) const FILE_BUFFER: NonZeroUsize = NZUsize!(64 * 1024);
/// Votes, and proposals that never became final, are pruned this many views after a finalization.
pub(crate) const KEPT_VIEWS: ViewDelta = ViewDelta::new(16);

/// The committee never changes, so there is one endless epoch.
pub(crate) fn epochs() -> FixedEpocher {
    FixedEpocher::new(NZU64!(u64::MAX))
}

/// How the final blocks lie on disk. They are pruned a section at a time, and a section's size cannot change.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    prefix: &'static str,
    pub section: NonZeroU64,
}

impl Layout {
    pub fn of(directory: &Path) -> Self {
        let first_release = Self { prefix: "", section: NZU64!(1 << 20) };
        let present = Self { prefix: "final-", section: NZU64!(1 << 10) };
        if directory.join("blocks").exists() { first_release } else { present }
    }
}

fn files(name: &str, layout: Layout, cache: &CacheRef) -> prunable::Config<EightCap, ()> {
    let name = format!("{}{name}", layout.prefix);
    prunable::Config {
        translator: EightCap,
        metadata_partition: format!("{name}-metadata"),
        key_partition: format!("{name}-index"),
        key_page_cache: cache.clone(),
        value_partition: name,
        compression: None,
        codec_config: (),
        // Each section keeps its files open.
        items_per_section: layout.section,
        key_write_buffer: FILE_BUFFER,
        value_write_buffer: FILE_BUFFER,
        replay_buffer: FILE_BUFFER,
    }
}

fn damaged(error: archive::Error) -> Error {
    Error::internal(format!("cannot read the final blocks: {error}"))
}

async fn check_origin(blocks: &Archive<Arc<Proposal>>, origin: &Proposal) -> Result<()> {
    let stored = blocks.get(Identifier::Index(0)).await.map_err(damaged)?;
    if stored.is_some_and(|stored| stored.link != origin.link) {
        return Err(Error::usage(
            "its blocks belong to another genesis or committee; give the miner an empty data directory",
        ));
    }
    Ok(())
}

pub(crate) async fn open(
    context: Context,
    scheme: Scheme,
    ledger: &Ledger,
    layout: Layout,
    cache: &CacheRef,
) -> Result<(Actor, Marshal)> {
    let origin = &ledger.origin;
    let genesis = || Start::Genesis(Digested::precomputed(origin.clone(), origin.link.digest()));
    let finalizations = files("finalizations", layout, cache);
    let finalizations =
        Archive::init(context.child("finalizations"), finalizations).await.map_err(damaged)?;
    let blocks = Archive::init(context.child("blocks"), files("blocks", layout, cache))
        .await
        .map_err(damaged)?;
    check_origin(&blocks, origin).await?;
    let config = marshal::Config {
        provider: ConstantProvider::new(scheme),
        epocher: epochs(),
        start: ledger.floor()?.map_or_else(genesis, Start::Floor),
        partition_prefix: "marshal".into(),
        mailbox_size: MAILBOX,
        view_retention: KEPT_VIEWS,
        prunable_items_per_section: NZU64!(256),
        page_cache: cache.clone(),
        replay_buffer: FILE_BUFFER,
        key_write_buffer: FILE_BUFFER,
        value_write_buffer: FILE_BUFFER,
        block_codec_config: (),
        max_repair: NZUsize!(32),
        max_pending_acks: UNACKNOWLEDGED,
        strategy: Sequential,
    };
    let (actor, mailbox, _) =
        Actor::init(context.child("marshal"), finalizations, blocks, config).await;
    Ok((actor, mailbox))
}
