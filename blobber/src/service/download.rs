//! Serving blocks, and taking the read markers that pay for them.

use std::ops::Range;

use holdfast_base::{AllocationId, ClientId, Coin, Error, Hash, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::price_of;
use holdfast_protocol::calls::{Call, ReadRedeem};
use holdfast_protocol::files::{BlockQuery, Blocks, Caller};
use holdfast_protocol::marker::ReadMarker;
use holdfast_protocol::merkle::{BLOCK_BYTES, ValidationTree, block_count};

use super::access::Reader;
use super::browse::Browser;
use super::{Service, reencrypt};
use crate::state::file_stats::FILE_STATS;
use crate::state::outbox::OutboxNote;
use crate::state::readers::{self, READERS};
use crate::state::reviews;
use crate::state::shards::{VALIDATION_TREES, name_of, thumbnail_name};

pub(super) fn blocks(service: &Service<'_>, caller: &Caller, query: &BlockQuery) -> Result<Blocks> {
    serve(service, caller, &service.downloader(caller)?, query)
}

pub(super) fn serve(
    service: &Service<'_>,
    caller: &Caller,
    reader: &Reader,
    query: &BlockQuery,
) -> Result<Blocks> {
    let blobber = service.blobber;
    let allocation = caller.allocation;
    let found = Browser::new(service, caller, query.root)?.find(&query.target, reader)?;
    let (path, file) = found.into_file()?;
    let (name, size) = match &file.thumbnail {
        _ if !query.thumbnail => (name_of(allocation, &file.shard), file.shard.size),
        Some(thumbnail) => (thumbnail_name(allocation, thumbnail.hash), thumbnail.size),
        None => return Err(Error::invalid("invalid_path", format!("{path} has no thumbnail"))),
    };
    let total = block_count(size);
    let run = requested_blocks(query, total, &path)?;
    let count = run.end - run.start;

    let bytes = run.start * BLOCK_BYTES as u64..size.min(run.end * BLOCK_BYTES as u64);
    let mut data = blobber.read(&name, &path, bytes)?;
    if let Some(grant) = reader.grant.as_ref().filter(|_| !file.encrypted_key.is_empty()) {
        reencrypt::for_recipient(&mut data, &file.encrypted_key, &grant.share, &blobber.keys)?;
    }
    blobber.change(|batch| {
        let draft = &mut batch.draft;
        if reader.held.slot.terms.read_price > Coin::ZERO {
            readers::charge(draft, (allocation, reader.client), count)?;
        }
        let key = (allocation, Hash::of(&file.label.file_id));
        Ok(FILE_STATS.update(draft, &key, |stats| {
            stats.num_of_block_downloads = stats.num_of_block_downloads.saturating_add(count)
        })?)
    })?;
    let tree = VALIDATION_TREES.get_raw(&blobber.space, &name)?.map(ValidationTree);
    let proof = tree.map(|tree| tree.prove(run, total)).unwrap_or_default();
    Ok(Blocks { data: data.into(), proof })
}

/// The blocks that a query asks for, as far as a shard of `total` blocks has them.
fn requested_blocks(query: &BlockQuery, total: u64, path: &RemotePath) -> Result<Range<u64>> {
    ensure!(
        query.first < total && query.count > 0,
        "invalid_block",
        "the shard of {path} has blocks 0 to {}",
        total - 1
    );
    let run = query.first..total.min(query.first.saturating_add(query.count));
    let most = limits::DOWNLOAD_BLOCKS;
    if run.end - run.start > most {
        return Err(Error::too_large(format!("a download may ask for {most} blocks at most")));
    }
    Ok(run)
}

pub(crate) fn latest_marker(
    service: &Service<'_>,
    allocation: AllocationId,
    client: ClientId,
) -> Result<Option<ReadMarker>> {
    Ok(READERS.get(&service.blobber.space, &(allocation, client))?.map(|(marker, _)| marker))
}

/// Takes a marker that adds exactly the blocks it says to the last one.
pub(crate) fn pay(service: &Service<'_>, marker: &ReadMarker) -> Result<()> {
    let blobber = service.blobber;
    let held = service.held_slot(marker.allocation_id)?;
    marker.verify(&held.allocation, blobber.id())?;
    let pool = service.env.peers.sharder()?.read_pool(marker.client_id)?;
    service.change(|batch| {
        let key = (marker.allocation_id, marker.client_id);
        let (counter, served) = READERS
            .get(&batch.draft, &key)?
            .map_or((0, 0), |(last, served)| (last.counter, served));
        let blocks = marker.session_rc;
        ensure!(
            blocks > 0 && counter.checked_add(blocks) == Some(marker.counter),
            "stale_read_marker",
            "the read marker's counter does not follow the last one, {counter}"
        );
        let cost = price_of(blocks.saturating_mul(BLOCK_BYTES as u64), held.slot.terms.read_price)?;
        ensure!(
            cost <= pool,
            "not_enough_tokens",
            "the read costs {cost} tokens, and the read pool holds {pool}; lock more in it"
        );
        readers::check_room(&batch.draft, key)?;
        READERS.put(&mut batch.draft, &key, &(marker.clone(), served));
        reviews::note_held(&mut batch.draft, service.env, marker.allocation_id)?;
        // Otherwise anyone could, for nothing, put transactions in front of its answers.
        if held.slot.terms.read_price == Coin::ZERO {
            return Ok(());
        }
        blobber.outbox().push(
            &mut batch.draft,
            service.env,
            ReadRedeem { read_marker: marker.clone() }.intent(),
            OutboxNote::Read,
        )
    })?;
    blobber.send(service.env).map(drop)
}
