//! Connections: the edits and uploads that wait for a commit.

use std::ops::Range;

use holdfast_base::{AllocationId, Error, Hash, LiveTime, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::files::Edit;
use holdfast_protocol::peers::Env;
use holdfast_protocol::piece::SignedPiece;
use holdfast_protocol::shard::SignedShard;
use holdfast_protocol::tree::{File, Kind, Thumbnail};
use holdfast_store::{Draft, ShardName, Table};
use serde::{Deserialize, Serialize};

use super::shards::{WriteBatch, name_of, thumbnail_name};
use super::{reviews, versions};

/// An allocation, and the hash of a connection's id.
pub(crate) type ConnectionKey = (AllocationId, Hash);
/// A connection, and the hash of the file's path.
pub(crate) type UploadKey = (ConnectionKey, Hash);

pub(crate) const CONNECTIONS: Table<ConnectionKey, Connection> = Table::new(0x20);
pub(crate) const CHANGES: Table<(ConnectionKey, u64), Change> = Table::new(0x21);
pub(crate) const UPLOADS: Table<UploadKey, Upload> = Table::new(0x22);

/// The most separate ranges of one shard that may wait for the pieces between them.
const WAITING_RANGES: usize = 4096;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Connection {
    pub touched: LiveTime,
    changes: u64,
    /// Shard bytes that its uploads reach to.
    pub bytes: u64,
    /// Paths that it deletes or moves away.
    pub vacated: Vec<RemotePath>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Change {
    Upload(RemotePath),
    Edit(Edit),
}

pub(crate) fn key(allocation: AllocationId, id: &str) -> Result<ConnectionKey> {
    ensure!(!id.is_empty(), "missing_parameter", "the request lacks `connection_id`");
    Ok((allocation, Hash::of(id)))
}

/// The connection, made if it is new. The caller saves it.
pub(crate) fn open(batch: &mut WriteBatch, env: Env<'_>, key: ConnectionKey) -> Result<Connection> {
    let known = CONNECTIONS.get(&batch.draft, &key)?;
    let limit = limits::CONNECTIONS_PER_ALLOCATION;
    if known.is_none()
        && CONNECTIONS.keys(&batch.draft, CONNECTIONS.under(&key.0).limit(limit))?.len() == limit
    {
        return Err(Error::too_large(format!(
            "an allocation may have {limit} uncommitted connections at most"
        )));
    }
    reviews::note_held(&mut batch.draft, env, key.0)?;
    Ok(Connection { touched: env.now.live, ..known.unwrap_or_default() })
}

pub(crate) fn close(batch: &mut WriteBatch, key: ConnectionKey) -> Result<()> {
    for (upload_key, upload) in UPLOADS.rows(&batch.draft, UPLOADS.under(&key))? {
        upload.discard(batch, upload_key)?;
        UPLOADS.delete(&mut batch.draft, &upload_key);
    }
    CHANGES.clear(&mut batch.draft, CHANGES.under(&key))?;
    CONNECTIONS.delete(&mut batch.draft, &key);
    Ok(())
}

pub(crate) fn check_metadata(text: &str) -> Result<()> {
    match text.len() {
        0..=limits::METADATA_BYTES => Ok(()),
        _ => Err(Error::too_large(format!(
            "a metadata field may be {} bytes at most",
            limits::METADATA_BYTES
        ))),
    }
}

impl Connection {
    pub fn add(&mut self, draft: &mut Draft, key: ConnectionKey, change: &Change) -> Result<()> {
        let limit = limits::CHANGES_PER_COMMIT;
        if self.changes >= limit {
            return Err(Error::too_large(format!("a commit may have {limit} changes at most")));
        }
        CHANGES.put(draft, &(key, self.changes), change);
        self.changes += 1;
        Ok(())
    }

    /// What is at `path` now, unless this connection takes it away.
    pub fn kind_at(
        &self,
        draft: &Draft,
        allocation: AllocationId,
        path: &RemotePath,
    ) -> Result<Option<Kind>> {
        if self.vacated.iter().any(|gone| path.is_within(gone)) && !path.is_root() {
            return Ok(None);
        }
        versions::kind_at(draft, allocation, path)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Upload {
    /// The staged bytes, sorted and apart.
    received: Vec<Range<u64>>,
    /// Counts pieces, so that one which lands while the shard is hashed is noticed.
    pub pieces: u64,
    /// The furthest that any piece has reached.
    extent: u64,
    /// What the final piece said, and whether the bytes were found to match and are sealed.
    file: Option<File>,
    sealed: bool,
    thumbnail: Option<Thumbnail>,
    #[serde(default)]
    pub signed_pieces: Vec<SignedPiece>,
}

pub(crate) fn staging_name(((allocation, connection), path): &UploadKey) -> ShardName {
    Hash::sha256(&[b"staging", &allocation.0, &connection.0, &path.0]).0
}

impl Upload {
    /// The file, if all of it is here.
    pub fn finished(self) -> Option<File> {
        self.file.filter(|_| self.sealed).map(|file| File { thumbnail: self.thumbnail, ..file })
    }

    fn discard(self, batch: &mut WriteBatch, key: UploadKey) -> Result<()> {
        let ((allocation, _), _) = key;
        batch.discard(staging_name(&key));
        if let Some(thumbnail) = self.thumbnail {
            batch.release(thumbnail_name(allocation, thumbnail.hash))?;
        }
        if let Some(file) = self.file.filter(|_| self.sealed) {
            batch.release(name_of(allocation, &file.shard))?;
        }
        Ok(())
    }

    /// Notes that a piece reaches to `end`, and returns how much further that is than any before.
    pub fn extend_to(&mut self, end: u64) -> u64 {
        let growth = end.saturating_sub(self.extent);
        self.extent += growth;
        growth
    }

    pub fn receive(&mut self, mut span: Range<u64>) -> Result<()> {
        self.received.retain(|known| {
            let apart = known.end < span.start || span.end < known.start;
            if !apart {
                span = span.start.min(known.start)..span.end.max(known.end);
            }
            apart
        });
        self.received.insert(self.received.partition_point(|known| known.start < span.start), span);
        self.pieces = self.pieces.saturating_add(1);
        match self.received.len() {
            0..=WAITING_RANGES => Ok(()),
            _ => Err(Error::too_large(format!("an upload may have {WAITING_RANGES} gaps at most"))),
        }
    }

    /// Takes a thumbnail whose bytes are sealed, in place of any earlier one.
    pub fn set_thumbnail(
        &mut self,
        batch: &mut WriteBatch,
        allocation: AllocationId,
        thumbnail: Thumbnail,
    ) -> Result<()> {
        batch.retain(thumbnail_name(allocation, thumbnail.hash), thumbnail.size)?;
        if let Some(old) = self.thumbnail.replace(thumbnail) {
            batch.release(thumbnail_name(allocation, old.hash))?;
        }
        Ok(())
    }

    /// Takes what a final piece says. A resumed upload may send the end of a shard that is already
    /// sealed, which then stays sealed.
    pub fn set_file(
        &mut self,
        batch: &mut WriteBatch,
        allocation: AllocationId,
        file: File,
    ) -> Result<()> {
        if let Some(old) = &self.file
            && self.sealed
            && old.shard != file.shard
        {
            self.sealed = false;
            batch.release(name_of(allocation, &old.shard))?;
        }
        self.file = Some(file);
        Ok(())
    }

    /// The shard that the staged bytes should be, once they are all here.
    pub fn complete(&self) -> Option<SignedShard> {
        let shard = &self.file.as_ref().filter(|_| !self.sealed)?.shard;
        (self.received.len() == 1 && self.received[0] == (0..shard.size)).then(|| shard.clone())
    }

    pub fn mark_sealed(&mut self) {
        self.sealed = true;
        self.received = Vec::new();
    }
}
