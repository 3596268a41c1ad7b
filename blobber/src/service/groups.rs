//! Reading and replacing the owner's storage groups.

use holdfast_base::wire::Base64;
use holdfast_base::{Result, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::custody::GroupQuery;
use holdfast_protocol::files::Caller;
use holdfast_protocol::group::Group;
use holdfast_protocol::tree::Kind;

use super::{Service, delivery};
use crate::state::groups::{GROUP_REVISIONS, GROUPS};
use crate::state::versions;

pub(crate) fn folders(service: &Service<'_>, caller: &Caller) -> Result<Vec<RemotePath>> {
    service.owner_or_auditor(caller)?;
    let known = GROUP_REVISIONS
        .values(&service.blobber.space, GROUP_REVISIONS.under(&caller.allocation))?;
    Ok(known.into_iter().map(|(folder, _)| folder).collect())
}

pub(crate) fn packed(
    service: &Service<'_>,
    caller: &Caller,
    query: &GroupQuery,
) -> Result<Option<Base64>> {
    service.owner_or_auditor(caller)?;
    let key = (caller.allocation, query.folder.lookup_hash(caller.allocation));
    let space = &service.blobber.space;
    let is_newer = GROUP_REVISIONS.get(space, &key)?.map(|(_, revision)| revision) > query.known;
    Ok(if is_newer { GROUPS.get_raw(space, &key)?.map(Base64) } else { None })
}

/// A bidder takes groups too, so that they come with a repaired slot.
pub(crate) fn put(service: &Service<'_>, caller: &Caller, group: &Group) -> Result<()> {
    let allocation = match service.owner_or_auditor(caller) {
        Ok(reader) => reader.held.allocation,
        Err(refusal) => delivery::expected(service, caller).map_err(|_| refusal)?.view.allocation,
    };
    group.verify(&allocation)?;
    let key = (allocation.id, group.id());
    service.change(|batch| {
        let found = versions::kind_at(&batch.draft, allocation.id, &group.folder)?;
        ensure!(found == Some(Kind::Folder), "invalid_path", "there is no folder {}", group.folder);
        let known = GROUP_REVISIONS.get(&batch.draft, &key)?.map_or(0, |(_, revision)| revision);
        ensure!(
            group.revision >= known,
            "invalid_group",
            "it has revision {known} of that group, which is newer"
        );
        GROUP_REVISIONS.put(&mut batch.draft, &key, &(group.folder.clone(), group.revision));
        GROUPS.put(&mut batch.draft, &key, group);
        Ok(())
    })?;
    Ok(service.blobber.space.sync()?)
}
