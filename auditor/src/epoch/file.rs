//! The files that a group's audit is about.

use holdfast_base::AllocationId;
use holdfast_protocol::RemotePath;
use holdfast_protocol::group::{Group, Member};
use holdfast_protocol::tree::File;

/// A member of the group that is still the file that the owner signed for.
pub struct AuditedFile {
    pub path: RemotePath,
    pub file: File,
    pub member: Member,
}

impl AuditedFile {
    /// `None` if the file is not in the group, or has changed since.
    pub fn new(
        allocation: AllocationId,
        group: &Group,
        path: RemotePath,
        file: File,
    ) -> Option<Self> {
        let member = group.members.get(path.name())?.clone();
        let is_current = member.meta_hash == file.summary(allocation, &path).meta_hash;
        is_current.then_some(Self { path, file, member })
    }
}
