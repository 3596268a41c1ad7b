//! The write lock, which keeps two writers from committing at once.

use holdfast_base::{AllocationId, Result};

use crate::Client;
use crate::random::random_id;
use crate::replica::{Holder, Replica};
use crate::replica_set::ReplicaSet;

/// The allocation's write lock on every holder that answers. Taking them in shard order keeps two
/// writers from each holding half.
pub(crate) struct WriteLock<'a> {
    holders: Vec<Holder<'a>>,
    connection: String,
}

impl<'a> WriteLock<'a> {
    /// Takes the lock, and fetches the replicas while no commit is under way.
    pub fn take(
        client: Client<'a>,
        id: AllocationId,
        connection: &str,
    ) -> Result<(Self, ReplicaSet<'a>)> {
        let mut lock = Self { holders: Vec::new(), connection: connection.to_owned() };
        for Replica { holder, .. } in ReplicaSet::fetch(client, id)?.replicas {
            let poll = || match holder.ask(|blobber, caller| blobber.lock(caller, connection)) {
                Ok(granted) => Ok(granted.then_some(())),
                // The commit to this holder will fail too, and say why.
                Err(_) => Ok(Some(())),
            };
            client.wait_for("another writer's lock", poll)?;
            lock.holders.push(holder);
        }
        Ok((lock, ReplicaSet::fetch(client, id)?))
    }

    /// The replicas as they are between two commits. The lock is released before this returns.
    pub fn between_commits(client: Client<'a>, id: AllocationId) -> Result<ReplicaSet<'a>> {
        let (_lock, replica_set) = Self::take(client, id, &random_id()?)?;
        Ok(replica_set)
    }
}

impl Drop for WriteLock<'_> {
    fn drop(&mut self) {
        for holder in self.holders.iter().rev() {
            // A lock that cannot be released expires.
            _ = holder.ask(|blobber, caller| blobber.unlock(caller, &self.connection));
        }
    }
}
