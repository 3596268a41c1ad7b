//! Providers that wait at a sharder until a block has work for them. A block touches only those that it wakes.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::sync::Arc;

use axum::body::Body;
use axum::response::IntoResponse;
use holdfast_base::wire::to_json;
use holdfast_base::{ClientId, LiveTime, Now, Round};
use holdfast_http::Operation;
use holdfast_protocol::waking::{HEARTBEAT, Heartbeat, SLEEP_ROUTE, Sleep, Woken};
use parking_lot::Mutex;
use schemars::json_schema;
use tokio::sync::{oneshot, watch};

use super::traffic::ConnectionSlot;

pub const SLEEP: Operation = Operation {
    method: "GET",
    path: SLEEP_ROUTE,
    doc: "A line with the round every two seconds, until a block past `after` has work for the provider `id`, or live time reaches `until`.",
    inputs: "id after until",
    body: None,
    reply: |_| vec![("application/x-ndjson", json_schema!({ "type": "string" }))],
};

/// A provider, and a number that tells its connections apart.
type SleeperKey = (ClientId, u64);

#[derive(Default)]
struct SleeperTable {
    now: Now,
    /// The last round that had work for every provider, and for single ones since.
    all_woken_in: Round,
    woken_in: BTreeMap<ClientId, Round>,
    /// Dropping a sender wakes its provider.
    asleep: BTreeMap<SleeperKey, oneshot::Sender<Infallible>>,
    by_time: BTreeSet<(LiveTime, SleeperKey)>,
    count: u64,
}

#[derive(Clone, Default)]
pub struct Sleepers(Arc<Mutex<SleeperTable>>);

impl Sleepers {
    /// Is told of each block in turn, once the sharder answers from it.
    pub fn advance(&self, now: Now, woken: impl IntoIterator<Item = Woken>) {
        let table = &mut *self.0.lock();
        table.now = now;
        for woken in woken {
            match woken {
                Woken::Providers | Woken::Blobbers => {
                    table.all_woken_in = now.round;
                    table.woken_in.clear();
                    table.asleep.clear();
                }
                Woken::Blobber(id) => {
                    let id = ClientId::from(id);
                    table.woken_in.insert(id, now.round);
                    let own = table.asleep.range((id, 0)..=(id, u64::MAX)).map(|(key, _)| *key);
                    Vec::from_iter(own).iter().for_each(|key| _ = table.asleep.remove(key));
                }
            }
        }
        while let Some((_, key)) = table.by_time.first().filter(|(until, _)| *until <= now.live) {
            table.asleep.remove(key);
            table.by_time.pop_first();
        }
    }

    /// One that has work already wakes at once.
    pub fn add(&self, Sleep { id, after, until }: Sleep) -> Sleeper {
        let table = &mut *self.0.lock();
        table.count += 1;
        let key = (id, table.count);
        let (sender, woken) = oneshot::channel();
        let named_in = table.woken_in.get(&id).copied().unwrap_or(table.all_woken_in);
        if named_in <= after && until > table.now.live {
            table.asleep.insert(key, sender);
            table.by_time.insert((until, key));
        }
        Sleeper { sleepers: self.clone(), key, until, woken }
    }
}

pub struct Sleeper {
    sleepers: Sleepers,
    key: SleeperKey,
    until: LiveTime,
    woken: oneshot::Receiver<Infallible>,
}

impl Drop for Sleeper {
    fn drop(&mut self) {
        let mut table = self.sleepers.0.lock();
        table.asleep.remove(&self.key);
        table.by_time.remove(&(self.until, self.key));
    }
}

impl Sleeper {
    /// A line for each heartbeat, which ends when the provider is woken. `replying` is held for as long.
    pub(super) fn stream(
        self,
        slot: Arc<ConnectionSlot>,
        stopping: watch::Receiver<bool>,
        replying: Arc<()>,
    ) -> axum::response::Response {
        let state = (self, slot, stopping, replying);
        let lines = futures_util::stream::unfold(state, |mut state| async {
            let (sleeper, slot, stopping, _) = &mut state;
            tokio::select! {
                () = tokio::time::sleep(HEARTBEAT) => slot.hear().ok()?,
                _ = &mut sleeper.woken => return None,
                _ = stopping.wait_for(|stopping| *stopping) => return None,
            }
            let round = sleeper.sleepers.0.lock().now.round;
            Some((Ok::<_, Infallible>(to_json(&Heartbeat { round }) + "\n"), state))
        });
        let headers = [("content-type", "application/x-ndjson"), ("cache-control", "no-store")];
        (headers, Body::from_stream(lines)).into_response()
    }
}

#[cfg(test)]
mod tests {
    use holdfast_base::Timestamp;
    use tokio::sync::oneshot::error::TryRecvError;

    use super::*;

    fn at(round: u64) -> Now {
        Now { round: Round(round), time: Timestamp(round), live: LiveTime(round) }
    }

    fn is_awake(sleeper: &mut Sleeper) -> bool {
        sleeper.woken.try_recv() == Err(TryRecvError::Closed)
    }

    #[test]
    fn a_provider_wakes_for_its_own_work_its_own_time_and_what_it_missed() {
        let sleepers = Sleepers::default();
        let sleep = |id, after, until| {
            sleepers.add(Sleep {
                id: ClientId([id; 32]),
                after: Round(after),
                until: LiveTime(until),
            })
        };
        sleepers.advance(at(5), [Woken::Providers]);
        let mut all = [sleep(1, 5, 99), sleep(2, 5, 7), sleep(3, 5, 99), sleep(4, 4, 99)];
        assert_eq!(all.each_mut().map(is_awake), [false, false, false, true]);

        sleepers.advance(at(6), [Woken::Blobber(ClientId([1; 32]).into())]);
        assert_eq!(all.each_mut().map(is_awake), [true, false, false, true]);
        assert!(is_awake(&mut sleep(1, 5, 99)) && !is_awake(&mut sleep(1, 6, 99)));
        sleepers.advance(at(7), []);
        assert_eq!(all.each_mut().map(is_awake), [true, true, false, true]);
        sleepers.advance(at(8), [Woken::Blobbers]);
        assert_eq!(all.each_mut().map(is_awake), [true; 4]);

        drop(all);
        assert!(sleepers.0.lock().by_time.is_empty());
    }
}
