//! One connection to several holders: changes are staged, then committed under the write lock.

mod commit;
mod upload;

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Error, ErrorKind, Hash, Result, Timestamp, limits};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::files::Edit;
use holdfast_protocol::peers::LATE_PEER;
use holdfast_protocol::tree::File;
use rayon::prelude::*;

use crate::encode::SealedShard;
use crate::random::random_id;
use crate::replica::{Holder, Replica};
use crate::replica_set::ReplicaSet;
use crate::{Client, Code};

pub(crate) const CHANGES_PER_COMMIT: usize = limits::CHANGES_PER_COMMIT as usize;

enum StagedChange {
    File(Box<File>),
    Folder,
    Deletion,
}

struct Writer<'a> {
    holder: Holder<'a>,
    staged: Vec<(RemotePath, StagedChange)>,
}

/// What a batch must come to, for its commits to be signed. All but the first catch one holder up.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Goal {
    /// A new version, on the holders that have the allocation's.
    NewVersion,
    /// The allocation's version.
    Version,
    /// Anything, since more batches follow.
    Partway,
    /// Anything, if the holder is still at the root that its changes were worked out from.
    Follow(Option<Hash>),
}

pub(crate) struct WriteBatch<'a> {
    client: Client<'a>,
    code: Code,
    connection: String,
    writers: Vec<Writer<'a>>,
    /// Why each holder that is not among the writers dropped out.
    problems: Vec<Error>,
    allocation: Allocation,
    ring: Ring,
    /// Each slot's shard of each file that was uploaded, and none for what was deleted.
    written: Vec<(RemotePath, Vec<Option<SealedShard>>)>,
    unsent: Vec<upload::UnsentFile>,
    /// The ids that files and folders have on the other holders, so that all trees stay alike.
    pub known_ids: BTreeMap<RemotePath, String>,
    pub goal: Goal,
    /// Whether it writes a file with the MD5 of other bytes that a holder may still have there. The format
    /// could not tell a holder that missed this from the others, so none may.
    has_twin: bool,
}

impl<'a> WriteBatch<'a> {
    /// A batch for every holder of the allocation's version, or for the one slot that is `behind`.
    pub fn new(
        client: Client<'a>,
        replica_set: &ReplicaSet<'a>,
        behind: Option<usize>,
    ) -> Result<Self> {
        let (chosen, others): (Vec<_>, Vec<_>) =
            replica_set.replicas.iter().partition(|replica| match behind {
                Some(slot) => replica.holder.index() == slot,
                None => replica_set.is_current(replica),
            });
        let mut problems = Vec::new();
        if behind.is_none() {
            problems.extend(replica_set.absent.iter().cloned());
            problems.extend(others.into_iter().map(why_left_out));
        }
        let writer =
            |replica: &Replica<'a>| Writer { holder: replica.holder.clone(), staged: Vec::new() };
        let allocation = &replica_set.view.allocation;
        let mut batch = Self {
            client,
            code: Code::new(allocation.data_shards, allocation.parity_shards)?,
            connection: random_id()?,
            writers: chosen.into_iter().map(writer).collect(),
            problems,
            allocation: allocation.clone(),
            ring: client.ask(|chain| chain.ring())?,
            written: Vec::new(),
            unsent: Vec::new(),
            known_ids: BTreeMap::new(),
            goal: if behind.is_some() { Goal::Version } else { Goal::NewVersion },
            has_twin: false,
        };
        batch.drop_failed(Vec::new())?;
        Ok(batch)
    }

    fn is_catching_up(&self) -> bool {
        self.goal != Goal::NewVersion
    }

    /// Whether it keeps storage groups, and signs for slots that it cannot reach.
    fn is_audited(&self) -> bool {
        !self.is_catching_up() && !self.ring.auditors.is_empty()
    }

    /// Drops the writers whose result is an error, and fails if too few are left.
    fn drop_failed(&mut self, results: Vec<Result<()>>) -> Result<()> {
        let mut results = results.into_iter();
        self.writers.retain(|writer| {
            let Some(Err(error)) = results.next() else { return true };
            self.problems.push(writer.holder.blame(error));
            writer.abandon(&self.connection);
            false
        });
        let left = self.writers.len();
        let needed = match (self.is_catching_up(), self.has_twin) {
            (true, _) => 1,
            (false, true) => self.code.shards(),
            (false, false) => self.code.data_shards(),
        };
        if left >= needed {
            return Ok(());
        }
        let refusal = self.problems.iter().rfind(|error| error.kind() != ErrorKind::Unreachable);
        let late = Vec::from_iter(self.problems.iter().filter(|error| error.code() == LATE_PEER));
        let would_do = late.last().copied().filter(|_| left + late.len() >= needed);
        let cause =
            would_do.or(refusal).or(self.problems.last()).cloned().unwrap_or_else(missed_writes);
        let what = if self.has_twin { "a file with the MD5 of another" } else { "a write" };
        Err(cause.about(format_args!("{what} needs {needed} blobbers, and {left} took it")))
    }

    pub fn make_folder(&mut self, path: &RemotePath) -> Result<()> {
        self.send_unsent()?;
        let edit = Edit::MakeFolder { path: path.clone(), custom_meta: String::new() };
        self.edit(path, &edit, || StagedChange::Folder)
    }

    pub fn delete(&mut self, path: &RemotePath) -> Result<()> {
        self.send_unsent()?;
        self.written.push((path.clone(), Vec::new()));
        self.edit(path, &Edit::Delete { path: path.clone() }, || StagedChange::Deletion)
    }

    fn edit(&mut self, path: &RemotePath, edit: &Edit, staged: fn() -> StagedChange) -> Result<()> {
        self.each(|writer, connection| {
            let sent =
                writer.holder.ask(|blobber, caller| blobber.edit(caller, connection, edit.clone()));
            match sent {
                Err(error) if error.code() != "directory_exists" => return Err(error),
                _ => writer.staged.push((path.clone(), staged())),
            }
            Ok(())
        })
    }

    /// Does something with every holder at once, and goes on without those for which it fails.
    fn each(&mut self, work: impl Fn(&mut Writer<'a>, &str) -> Result<()> + Sync) -> Result<()> {
        let results =
            self.writers.par_iter_mut().map(|writer| work(writer, &self.connection)).collect();
        self.drop_failed(results)
    }
}

impl Drop for WriteBatch<'_> {
    fn drop(&mut self) {
        self.writers.iter().for_each(|writer| writer.abandon(&self.connection));
    }
}

/// Why a holder that answered takes no part in a write.
fn why_left_out(replica: &Replica<'_>) -> Error {
    let cause = if replica.holder.slot.vacant {
        Error::unreachable("its slot is being repaired")
    } else {
        missed_writes()
    };
    replica.holder.blame(cause)
}

pub(crate) fn missed_writes() -> Error {
    Error::new(ErrorKind::Unreachable, "missed_writes", "it missed earlier writes")
}

/// An id in the shape of the SDK's UUIDs, derived so that a run can be replayed.
pub(crate) fn file_id(allocation: AllocationId, path: &RemotePath, now: Timestamp) -> String {
    let hex = Hash::of_text(format_args!("{allocation}:{now}:{path}")).to_string();
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..32]].join("-")
}

impl Writer<'_> {
    /// A blobber that does not hear this collects the connection later.
    fn abandon(&self, connection: &str) {
        _ = self.holder.ask(|blobber, caller| blobber.abandon(caller, connection));
    }
}
