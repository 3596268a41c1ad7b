//! Takes the changes that are not uploads. Each is checked on arrival so that its error is a plain
//! one; the commit decides.

use holdfast_base::{AllocationId, Error, Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Operation;
use holdfast_protocol::files::{Caller, Edit};
use holdfast_protocol::tree::Kind;
use holdfast_store::Draft;

use super::Service;
use crate::state::connections::{self, CONNECTIONS, Change, Connection, check_metadata};
use crate::state::nodes::missing;
use crate::state::versions;

/// Adds an edit to a connection.
pub(super) fn add(service: &Service<'_>, caller: &Caller, id: &str, edit: Edit) -> Result<()> {
    let allocation = service.writer(caller)?.allocation;
    let key = connections::key(caller.allocation, id)?;
    if let Edit::MakeFolder { custom_meta, .. } = &edit {
        check_metadata(custom_meta)?;
    }
    let (path, operation) = path_and_operation(&edit);
    allocation.check_allows(operation)?;
    service.change(|batch| {
        let mut connection = connections::open(batch, service.env, key)?;
        check_paths(&batch.draft, caller.allocation, &connection, &edit)?;
        if matches!(operation, Operation::Delete | Operation::Rename | Operation::Move) {
            connection.vacated.push(path.clone());
        }
        connection.add(&mut batch.draft, key, &Change::Edit(edit.clone()))?;
        CONNECTIONS.put(&mut batch.draft, &key, &connection);
        Ok(())
    })
}

/// The path that an edit acts on, and the file option that must allow it.
fn path_and_operation(edit: &Edit) -> (&RemotePath, Operation) {
    match edit {
        Edit::MakeFolder { path, .. } => (path, Operation::Upload),
        Edit::Delete { path } => (path, Operation::Delete),
        Edit::Rename { path, .. } => (path, Operation::Rename),
        Edit::Move { path, .. } => (path, Operation::Move),
        Edit::Copy { path, .. } => (path, Operation::Copy),
    }
}

/// What an edit acts on must be there, and what it makes must not.
fn check_paths(
    draft: &Draft,
    allocation: AllocationId,
    connection: &Connection,
    edit: &Edit,
) -> Result<()> {
    let (path, _) = path_and_operation(edit);
    if matches!(edit, Edit::MakeFolder { .. }) {
        let found = connection.kind_at(draft, allocation, path)?;
        ensure!(found != Some(Kind::Folder), "directory_exists", "{path} already exists");
        ensure!(found.is_none(), "invalid_path", "{path} is a file, not a folder");
    } else if versions::kind_at(draft, allocation, path)?.is_none() {
        return Err(missing(path));
    }
    if let Some(target) = destination(edit)? {
        let found = connection.kind_at(draft, allocation, &target)?;
        ensure!(found.is_none(), "file_exists", "{target} already exists");
    }
    Ok(())
}

/// Where a rename, move or copy puts what is at `path`.
pub(super) fn destination(edit: &Edit) -> Result<Option<RemotePath>> {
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
