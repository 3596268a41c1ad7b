//! The write lock, which keeps two writers' commits from interleaving across blobbers.

use holdfast_base::{Hash, LiveTime, Result, Seconds, ensure};
use holdfast_protocol::files::Caller;
use holdfast_store::Draft;
use serde::{Deserialize, Serialize};

use crate::tables::{ConnectionKey, LOCKS};
use crate::{Service, connection, upkeep};

const LIFETIME: Seconds = Seconds(60);
/// When blocks come only on demand no time passes, so a dead writer's lock also ends once it has
/// turned the same contender away this often.
const REFUSALS: u32 = 60;
const CONTENDERS: usize = 256;

#[derive(Serialize, Deserialize)]
pub(crate) struct Lock {
    connection: Hash,
    until: LiveTime,
    refused: Vec<(Hash, u32)>,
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

pub(crate) fn take(service: &Service<'_>, caller: &Caller, id: &str) -> Result<bool> {
    service.owner(caller)?;
    let key @ (allocation, connection) = connection::key(caller.allocation, id)?;
    let now = service.env.now.live;
    service.change(|batch| {
        upkeep::note_held(batch, service.env, allocation)?;
        if let Some(mut lock) = held_by_another(&batch.draft, key, now)? {
            let earlier = lock.refused.iter().position(|(contender, _)| *contender == connection);
            let times = earlier.map_or(0, |place| lock.refused.remove(place).1) + 1;
            if times <= REFUSALS {
                lock.refused.insert(0, (connection, times));
                lock.refused.truncate(CONTENDERS);
                LOCKS.put(&mut batch.draft, &allocation, &lock);
                return Ok(false);
            }
        }
        LOCKS.put(
            &mut batch.draft,
            &allocation,
            &Lock { connection, until: now.after(LIFETIME), refused: Vec::new() },
        );
        Ok(true)
    })
}

pub(crate) fn release(service: &Service<'_>, caller: &Caller, id: &str) -> Result<()> {
    service.owner(caller)?;
    let key = connection::key(caller.allocation, id)?;
    service.change(|batch| {
        if held_by_another(&batch.draft, key, service.env.now.live)?.is_none() {
            LOCKS.delete(&mut batch.draft, &key.0);
        }
        Ok(())
    })
}
