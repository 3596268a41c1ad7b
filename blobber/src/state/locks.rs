//! The write lock, which keeps two writers' commits from interleaving across blobbers.

use holdfast_base::{AllocationId, Hash, LiveTime, Result, Seconds, ensure};
use holdfast_store::{Draft, Table};
use serde::{Deserialize, Serialize};

use super::connections::ConnectionKey;

pub(super) const LOCKS: Table<AllocationId, Lock> = Table::new(0x23);

const LIFETIME: Seconds = Seconds(60);
/// When blocks come only on demand no time passes, so a dead writer's lock also ends once it has
/// turned the same contender away this often.
const REFUSALS: u32 = 60;
const CONTENDERS: usize = 256;

#[derive(Serialize, Deserialize)]
pub(super) struct Lock {
    connection: Hash,
    until: LiveTime,
    /// How often it has refused each contender, the most recent first.
    refused: Vec<(Hash, u32)>,
}

impl Lock {
    /// Counts a refusal of a contender, and returns how many that has had.
    fn refuse(&mut self, contender: Hash) -> u32 {
        let earlier = self.refused.iter().position(|(refused, _)| *refused == contender);
        let times = earlier.map_or(0, |place| self.refused.remove(place).1).saturating_add(1);
        self.refused.insert(0, (contender, times));
        self.refused.truncate(CONTENDERS);
        times
    }
}

fn held_by_another(
    draft: &Draft,
    (allocation, connection): ConnectionKey,
    now: LiveTime,
) -> Result<Option<Lock>> {
    Ok(LOCKS
        .get(draft, &allocation)?
        .filter(|lock| lock.connection != connection && now < lock.until))
}

pub(crate) fn check_free(draft: &Draft, key: ConnectionKey, now: LiveTime) -> Result<()> {
    ensure!(
        held_by_another(draft, key, now)?.is_none(),
        "lock_exists",
        "another writer holds the allocation's lock"
    );
    Ok(())
}

/// Returns whether the connection has the lock now.
pub(crate) fn take(draft: &mut Draft, key: ConnectionKey, now: LiveTime) -> Result<bool> {
    let (allocation, connection) = key;
    if let Some(mut lock) = held_by_another(draft, key, now)?
        && lock.refuse(connection) <= REFUSALS
    {
        LOCKS.put(draft, &allocation, &lock);
        return Ok(false);
    }
    let lock = Lock { connection, until: now.after(LIFETIME), refused: Vec::new() };
    LOCKS.put(draft, &allocation, &lock);
    Ok(true)
}

pub(crate) fn release(draft: &mut Draft, key: ConnectionKey, now: LiveTime) -> Result<()> {
    if held_by_another(draft, key, now)?.is_none() {
        LOCKS.delete(draft, &key.0);
    }
    Ok(())
}
