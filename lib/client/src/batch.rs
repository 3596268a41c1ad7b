//! One connection to several holders: changes are staged, then committed under the write lock.

use std::collections::BTreeMap;

use holdfast_base::{AllocationId, Error, ErrorKind, Hash, Result, Timestamp, ensure};
use holdfast_protocol::RemotePath;
use holdfast_protocol::allocation::Allocation;
use holdfast_protocol::audit::Ring;
use holdfast_protocol::calls::{Call, PublishShards};
use holdfast_protocol::files::{Commit, Edit};
use holdfast_protocol::marker::{WriteMarker, chain_hash};
use holdfast_protocol::tree::{File, Label};
use holdfast_protocol::view::AllocationView;

use crate::encode::{Sealed, member};
use crate::survey::{Holder, Replica, Survey};
use crate::{Client, Code, Inspection};

pub(crate) enum Staged {
    File(Box<File>),
    Folder,
    Deletion,
}

pub(crate) struct Writer<'a> {
    pub holder: Holder<'a>,
    pub staged: Vec<(RemotePath, Staged)>,
}

pub(crate) struct Batch<'a> {
    pub client: Client<'a>,
    pub code: Code,
    pub connection: String,
    pub writers: Vec<Writer<'a>>,
    /// Why each holder that is not among the writers dropped out.
    pub problems: Vec<Error>,
    pub allocation: Allocation,
    pub ring: Ring,
    /// Each slot's shard of each file that was uploaded, and none for what was deleted.
    pub written: Vec<(RemotePath, Vec<Option<Sealed>>)>,
    /// The ids that files and folders have on the other holders, so that all trees stay alike.
    pub known_ids: BTreeMap<RemotePath, String>,
    /// Whether this brings one holder up to the allocation's version, rather than making a new one.
    catching_up: bool,
    /// Whether more batches follow before that holder is caught up.
    pub partial: bool,
}

/// The allocation's write lock on every holder that answers. Taking them in shard order keeps two
/// writers from each holding half.
pub(crate) struct Lock<'a> {
    holders: Vec<Holder<'a>>,
    connection: String,
}

impl<'a> Lock<'a> {
    /// Takes the lock, and surveys the allocation while no commit is under way.
    pub fn take(
        client: Client<'a>,
        id: AllocationId,
        connection: &str,
    ) -> Result<(Self, Survey<'a>)> {
        let mut lock = Self { holders: Vec::new(), connection: connection.to_owned() };
        for Replica { holder, .. } in Survey::take(client, id)?.replicas {
            let poll = || match holder.ask(|blobber, caller| blobber.lock(caller, connection)) {
                Ok(granted) => Ok(granted.then_some(())),
                // The commit to this holder will fail too, and say why.
                Err(_) => Ok(Some(())),
            };
            client.wait_for("another writer's lock", poll)?;
            lock.holders.push(holder);
        }
        Ok((lock, Survey::take(client, id)?))
    }
}

impl Drop for Lock<'_> {
    fn drop(&mut self) {
        for holder in self.holders.iter().rev() {
            // A lock that cannot be released expires.
            _ = holder.ask(|blobber, caller| blobber.unlock(caller, &self.connection));
        }
    }
}

/// Connection ids never reach the chain, and two programs with one wallet must not share one.
pub(crate) fn new_connection() -> Result<String> {
    Ok(Hash(crate::random()?).to_string())
}

impl<'a> Batch<'a> {
    /// A batch for every holder of the allocation's version, or for the one slot that is `behind`.
    pub fn new(client: Client<'a>, survey: &Survey<'a>, behind: Option<usize>) -> Result<Self> {
        let (chosen, others): (Vec<_>, Vec<_>) =
            survey.replicas.iter().partition(|replica| match behind {
                Some(slot) => replica.holder.index() == slot,
                None => survey.is_current(replica),
            });
        let mut problems = Vec::new();
        if behind.is_none() {
            problems.extend(survey.absent.iter().cloned());
            problems.extend(others.iter().map(|replica| {
                let repairing = || Error::unreachable("its slot is being repaired");
                replica.holder.blame(if replica.holder.slot.vacant {
                    repairing()
                } else {
                    missed_writes()
                })
            }));
        }
        let writer =
            |replica: &Replica<'a>| Writer { holder: replica.holder.clone(), staged: Vec::new() };
        let allocation = &survey.view.allocation;
        let mut batch = Self {
            client,
            code: Code::new(allocation.data_shards, allocation.parity_shards)?,
            connection: new_connection()?,
            writers: chosen.into_iter().map(writer).collect(),
            problems,
            allocation: allocation.clone(),
            ring: client.ask(|chain| chain.ring())?,
            written: Vec::new(),
            known_ids: BTreeMap::new(),
            catching_up: behind.is_some(),
            partial: false,
        };
        batch.keep(Vec::new())?;
        Ok(batch)
    }

    /// Whether it keeps storage groups, and signs for slots that it cannot reach.
    pub fn is_audited(&self) -> bool {
        !self.catching_up && !self.ring.auditors.is_empty()
    }

    /// Drops the writers whose result is an error, and fails if too few are left.
    pub fn keep(&mut self, results: Vec<Result<()>>) -> Result<()> {
        let mut results = results.into_iter();
        self.writers.retain(|writer| {
            let Some(Err(error)) = results.next() else { return true };
            self.problems.push(writer.holder.blame(error));
            writer.abandon(&self.connection);
            false
        });
        let left = self.writers.len();
        let needed = if self.catching_up { 1 } else { self.code.data_shards() };
        if left >= needed {
            return Ok(());
        }
        let refusal = self.problems.iter().rfind(|error| error.kind() != ErrorKind::Unreachable);
        let cause = refusal.or(self.problems.last()).cloned().unwrap_or_else(missed_writes);
        Err(cause.about(format_args!("a write needs {needed} blobbers, and {left} took it")))
    }

    pub fn make_folder(&mut self, path: &RemotePath) -> Result<()> {
        self.edit(
            path,
            &Edit::MakeFolder { path: path.clone(), custom_meta: String::new() },
            || Staged::Folder,
        )
    }

    pub fn delete(&mut self, path: &RemotePath) -> Result<()> {
        self.written.push((path.clone(), Vec::new()));
        self.edit(path, &Edit::Delete { path: path.clone() }, || Staged::Deletion)
    }

    fn edit(&mut self, path: &RemotePath, edit: &Edit, staged: fn() -> Staged) -> Result<()> {
        self.each(|writer, connection| {
            match writer
                .holder
                .ask(|blobber, caller| blobber.edit(caller, connection, edit.clone()))
            {
                Err(error) if error.code() != "directory_exists" => return Err(error),
                _ => writer.staged.push((path.clone(), staged())),
            }
            Ok(())
        })
    }

    /// Commits to each holder in shard order, and waits until the chain has their markers: bytes
    /// whose marker is not redeemed are never challenged. Returns why any holder was left out.
    pub fn commit(mut self) -> Result<Vec<Error>> {
        let (lock, mut survey) = Lock::take(self.client, self.allocation.id, &self.connection)?;
        let markers = survey
            .replicas
            .iter()
            .filter_map(|replica| replica.markers.latest_write_marker.as_ref());
        let markers = markers
            .chain(survey.view.slots.iter().filter_map(|slot| slot.last_write_marker.as_ref()));
        let after_all = markers.map(|marker| Timestamp(marker.timestamp.0 + 1)).max();
        let now =
            self.client.ask(|chain| chain.head())?.creation_date.max(after_all.unwrap_or_default());

        // Every marker is ready before the first is sent, so that a write that cannot reach enough
        // holders reaches none.
        let mut commits = BTreeMap::new();
        let prepare = |writer: &Writer<'a>| {
            let slot = writer.holder.index();
            let place = survey.replicas.iter().position(|replica| replica.holder.index() == slot);
            let place = place.ok_or_else(|| Error::unreachable("it stopped answering"))?;
            let current = survey.is_current(&survey.replicas[place]);
            let replica = &mut survey.replicas[place];
            let commit = writer.prepare(replica, now, &self.known_ids)?;
            let fits = if self.catching_up {
                self.partial || commit.marker.file_meta_root == survey.version
            } else {
                current
            };
            commits.insert(
                slot,
                (commit, replica.markers.sequence.max(replica.holder.slot.sequence) + 1),
            );
            if fits { Ok(()) } else { Err(missed_writes()) }
        };
        let prepared = self.writers.iter().map(prepare).collect();
        self.keep(prepared)?;

        let mut awaited = Vec::new();
        let send = |writer: &Writer<'a>| {
            let (commit, sequence) = &commits[&writer.holder.index()];
            if commit.marker.is_rollback() {
                // The root is the same, so there is no marker to sign.
                writer.abandon(&self.connection);
                return Ok(());
            }
            writer
                .holder
                .ask(|blobber, caller| blobber.commit(caller, &self.connection, commit.clone()))?;
            awaited.push((writer.holder.index(), *sequence));
            Ok(())
        };
        let sent = self.writers.iter().map(send).collect();
        self.keep(sent)?;
        let reached = Vec::from_iter(self.writers.drain(..).map(|writer| writer.holder.index()));
        drop(lock);
        let view = self.client.wait_for("the blobbers to redeem their write markers", || {
            let view = self.client.allocation(self.allocation.id)?;
            let redeemed = awaited.iter().all(|(slot, sequence)| {
                view.slots.get(*slot).is_none_or(|slot| slot.sequence >= *sequence || slot.vacant)
            });
            ensure!(
                redeemed || !view.allocation.finalized,
                "allocation_closed",
                "the allocation closed during the write"
            );
            Ok(redeemed.then_some(view))
        })?;
        if self.is_audited() {
            let published =
                self.publish(&reached).map_err(|error| error.about("signatures for a repair"));
            let grouped = self.regroup(view).map_err(|error| error.about("storage groups"));
            self.problems.extend(published.err().into_iter().chain(grouped.err()));
        }
        Ok(std::mem::take(&mut self.problems))
    }

    /// Puts on the chain what the owner signed for the slots that this did not reach, so that their
    /// repair needs no owner.
    fn publish(&self, reached: &[usize]) -> Result<()> {
        for slot in (0..self.code.shards()).filter(|slot| !reached.contains(slot)) {
            let shard = |(_, shards): &(_, Vec<Option<Sealed>>)| {
                Some(shards.get(slot)?.as_ref()?.file.shard.clone())
            };
            let shards = Vec::from_iter(self.written.iter().filter_map(shard));
            if !shards.is_empty() {
                self.client.send(
                    &PublishShards { allocation_id: self.allocation.id, slot: slot as u64, shards }
                        .intent(),
                )?;
            }
        }
        Ok(())
    }

    fn regroup(&self, view: AllocationView) -> Result<()> {
        let change = |(path, shards): &(RemotePath, Vec<_>)| {
            (path.clone(), member(&self.allocation, path, shards))
        };
        Inspection::new(self.client, view)?.regroup(self.written.iter().map(change).collect())
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        self.writers.iter().for_each(|writer| writer.abandon(&self.connection));
    }
}

fn missed_writes() -> Error {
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

    /// Makes the staged changes to the holder's tree, and signs the root that they give.
    fn prepare(
        &self,
        replica: &mut Replica<'_>,
        now: Timestamp,
        known_ids: &BTreeMap<RemotePath, String>,
    ) -> Result<Commit> {
        let last = replica.markers.latest_write_marker.clone();
        let root = RemotePath::root();
        replica.turn_to(last.clone());
        let Replica { holder, tree, .. } = replica;
        let allocation = holder.slot.allocation_id;
        let before = tree.open(&root, holder)?.summary(allocation, &root)?;
        let mut file_ids = BTreeMap::new();
        let label = &mut |path: &RemotePath| {
            let fresh =
                || known_ids.get(path).cloned().unwrap_or_else(|| file_id(allocation, path, now));
            let id = file_ids.entry(path.clone()).or_insert_with(fresh);
            Ok(Label::new(id.clone(), now))
        };
        for (path, staged) in &self.staged {
            match staged {
                Staged::Deletion => drop(tree.remove(path, holder)?),
                Staged::Folder => drop(tree.make_folder(path, holder, label)?),
                Staged::File(file) => tree.put_file(path, (**file).clone(), holder, label)?,
            }
        }
        let after = tree.summary(allocation, &root)?;
        let size = after.size.cast_signed().wrapping_sub(before.size.cast_signed());
        let root = (last.is_some() || after.hash != before.hash).then_some(after.hash);
        let marker = WriteMarker {
            allocation_root: root,
            prev_allocation_root: holder.root,
            file_meta_root: Some(after.meta_hash),
            allocation_id: allocation,
            size,
            chain_size: last.as_ref().map_or(0, |last| last.chain_size).wrapping_add(size),
            chain_hash: Some(chain_hash(last.and_then(|last| last.chain_hash), root)),
            blobber_id: holder.slot.blobber_id,
            timestamp: now,
            ..WriteMarker::default()
        };
        Ok(Commit { marker: marker.signed(holder.client.keys), file_ids })
    }
}
