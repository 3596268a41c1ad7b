//! Changes that wait for a commit. Each is checked on arrival so that its error is a plain one; the
//! commit decides.

use holdfast_base::{AllocationId, Error, Hash, LiveTime, Result, ensure, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Operation;
use holdfast_protocol::files::{Caller, Edit};
use holdfast_protocol::peers::Env;
use holdfast_protocol::tree::Kind;
use holdfast_store::Draft;
use serde::{Deserialize, Serialize};

use crate::shards::WriteBatch;
use crate::tables::{CHANGES, CONNECTIONS, ConnectionKey, UPLOADS};
use crate::versions::{self, NodeLoader};
use crate::{Service, upkeep};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Connection {
    pub touched: LiveTime,
    changes: u64,
    /// Shard bytes that its uploads reach to.
    pub bytes: u64,
    /// Paths that it deletes or moves away.
    vacated: Vec<RemotePath>,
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
    upkeep::note_held(batch, env, key.0)?;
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
        kind_at(draft, allocation, path)
    }
}

pub(crate) fn kind_at(
    draft: &Draft,
    allocation: AllocationId,
    path: &RemotePath,
) -> Result<Option<Kind>> {
    let mut tree =
        versions::tree_of(versions::latest(draft, allocation)?.and_then(|version| version.root));
    Ok(tree.find(path, &mut NodeLoader::new(draft, allocation))?.map(|node| node.kind()))
}

pub(crate) fn missing(path: &RemotePath) -> Error {
    Error::invalid("invalid_path", format!("there is no file or folder {path}"))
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

/// Where a rename, move or copy puts what is at `path`.
pub(crate) fn destination(edit: &Edit) -> Result<Option<RemotePath>> {
    let (path, target) = match edit {
        Edit::MakeFolder { .. } | Edit::Delete { .. } => return Ok(None),
        Edit::Rename { path, .. } | Edit::Move { path, .. } | Edit::Copy { path, .. }
            if path.is_root() =>
        {
            return Err(Error::invalid(
                "invalid_path",
                "the top folder cannot be renamed, moved or copied",
            ));
        }
        Edit::Rename { path, name } => {
            (path, path.parent().unwrap_or_else(RemotePath::root).join(name)?)
        }
        Edit::Move { path, folder } | Edit::Copy { path, folder } => {
            (path, folder.join(path.name())?)
        }
    };
    ensure!(
        !target.is_within(path),
        "invalid_path",
        "{path} cannot go to {target}, which is itself or inside it"
    );
    Ok(Some(target))
}

pub(crate) fn edit(service: &Service<'_>, caller: &Caller, id: &str, edit: Edit) -> Result<()> {
    let allocation = service.writer(caller)?.allocation;
    let key = key(caller.allocation, id)?;
    let (path, operation) = match &edit {
        Edit::MakeFolder { path, custom_meta } => {
            check_metadata(custom_meta).map(|()| (path, Operation::Upload))?
        }
        Edit::Delete { path } => (path, Operation::Delete),
        Edit::Rename { path, .. } => (path, Operation::Rename),
        Edit::Move { path, .. } => (path, Operation::Move),
        Edit::Copy { path, .. } => (path, Operation::Copy),
    };
    allocation.check_allows(operation)?;
    service.change(|batch| {
        let mut connection = open(batch, service.env, key)?;
        if operation == Operation::Upload {
            let found = connection.kind_at(&batch.draft, key.0, path)?;
            ensure!(found != Some(Kind::Folder), "directory_exists", "{path} already exists");
            ensure!(found.is_none(), "invalid_path", "{path} is a file, not a folder");
        } else if kind_at(&batch.draft, key.0, path)?.is_none() {
            return Err(missing(path));
        }
        if let Some(target) = destination(&edit)? {
            ensure!(
                connection.kind_at(&batch.draft, key.0, &target)?.is_none(),
                "file_exists",
                "{target} already exists"
            );
        }
        if matches!(operation, Operation::Delete | Operation::Rename | Operation::Move) {
            connection.vacated.push(path.clone());
        }
        connection.add(&mut batch.draft, key, &Change::Edit(edit.clone()))?;
        CONNECTIONS.put(&mut batch.draft, &key, &connection);
        Ok(())
    })
}
