//! Many small files in one request, since a request costs more than such a file does.

use holdfast_base::wire::Base64;
use holdfast_base::{Error, Result};
use holdfast_protocol::custody::{Object, SMALL_FILES, SMALL_SHARD_BYTES, SmallUploads};
use holdfast_protocol::files::{BlockQuery, Caller, Expect, Piece, Target};

use super::{Service, download, upload};

fn check_small(files: usize, largest: u64) -> Result<()> {
    if files > SMALL_FILES || largest > SMALL_SHARD_BYTES {
        return Err(Error::too_large(format!(
            "a request may have {SMALL_FILES} small files at most, of {SMALL_SHARD_BYTES} bytes each"
        )));
    }
    Ok(())
}

pub(super) fn upload(service: &Service<'_>, caller: &Caller, uploads: &SmallUploads) -> Result<()> {
    let held = service.writer(caller)?;
    let largest = uploads.shards.iter().map(|(_, data)| data.0.len() as u64).max();
    check_small(uploads.shards.len(), largest.unwrap_or(0))?;
    uploads.shards.iter().try_for_each(|(meta, data)| {
        let piece = Piece {
            expect: Expect::Either,
            meta: meta.clone(),
            bytes: data.0.clone(),
            thumbnail: None,
        };
        upload::take(service, &held, &uploads.connection_id, piece)
    })
}

pub(super) fn download(
    service: &Service<'_>,
    caller: &Caller,
    files: &[Object],
) -> Result<Vec<Option<Base64>>> {
    let held = service.owner(caller)?;
    check_small(files.len(), 0)?;
    let reader = super::access::Reader { client: held.allocation.owner_id, held, grant: None };
    let shard = |Object { root, path }: &Object| {
        let target = Target::Path(path.clone());
        let query = BlockQuery { target, root: *root, first: 0, count: 1, thumbnail: false };
        // Only a shard of one block needs no proof.
        let blocks = download::serve(service, caller, &reader, &query).ok()?;
        blocks.proof.0.is_empty().then_some(Base64(blocks.data))
    };
    Ok(files.iter().map(shard).collect())
}
