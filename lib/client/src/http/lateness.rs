//! When to stop waiting for a peer. How long a request takes says little, since its work may be long or the
//! whole machine busy. So while one is silent, the peer and those that could stand in for it are all asked for
//! `/healthz`. The peer is given up if it is much later with that than enough of the others.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::socket::{self, TICK, Watcher};

/// The silence after which probes begin, the time between two, and how long one may take or is believed.
pub(super) const FIRST_PROBE: Duration = Duration::from_millis(100);
const PROBE_INTERVAL: Duration = Duration::from_millis(250);
const PROBE_LIFE: Duration = Duration::from_secs(3);
/// A peer that answers probes, and leaves a read unanswered for this long, is left out for as long again.
const STUCK: Duration = Duration::from_secs(10);

/// A peer is slow while its probes take `margin` more than twice the others'. It is waited for until that has
/// cost `patience`, over all requests.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tolerance {
    margin: Duration,
    patience: Duration,
}

impl Tolerance {
    /// For a miner or a sharder, since another does as well.
    pub const BRIEF: Self = Self::millis(150, 200);
    /// For an owner's holders. One that is left out of a write must be brought up to date.
    pub const HOLDER: Self = Self::millis(150, 1000);
    /// For a provider that would lose by it, and so must be all but frozen.
    pub const LONG: Self = Self::millis(1500, 200);

    const fn millis(margin: u64, patience: u64) -> Self {
        Self { margin: Duration::from_millis(margin), patience: Duration::from_millis(patience) }
    }
}

#[derive(Default)]
struct PeerRecord {
    probing_since: Option<Instant>,
    /// When the last probe ended, and how long it took if it was answered.
    last: Option<(Instant, Option<Duration>)>,
    /// How long it has been waited for while it was slow, and until when that is counted.
    waited: Duration,
    counted_until: Option<Instant>,
    stuck_at: Option<Instant>,
}

impl PeerRecord {
    fn is_known(&self, now: Instant) -> bool {
        self.probing_since.is_some()
            || self.last.is_some_and(|(ended, _)| now - ended < PROBE_LIFE)
            || self.is_stuck(now)
    }

    fn is_stuck(&self, now: Instant) -> bool {
        self.stuck_at.is_some_and(|at| now - at < STUCK)
    }

    /// At least how long a probe takes now. `None` if it is down.
    fn delay(&self, now: Instant) -> Option<Duration> {
        let pending = self.probing_since.map_or(Duration::ZERO, |since| now - since);
        let last = self.last.map_or(Some(Duration::ZERO), |(_, took)| took)?;
        (!self.is_stuck(now)).then_some(last.max(pending))
    }

    fn is_due(&self, now: Instant) -> bool {
        let is_rested = |(ended, _): (Instant, _)| now - ended >= PROBE_INTERVAL;
        self.probing_since.is_none() && self.last.is_none_or(is_rested)
    }

    fn count_wait(&mut self, since: Instant, now: Instant) {
        self.waited += now - self.counted_until.map_or(since, |until| until.max(since));
        self.counted_until = Some(now);
    }
}

/// What probes have lately shown, by each peer's address.
pub(super) struct Probes {
    agent: ureq::Agent,
    records: Mutex<BTreeMap<String, PeerRecord>>,
}

#[expect(clippy::disallowed_methods, reason = "peers are late in real time")]
fn now() -> Instant {
    Instant::now()
}

impl Probes {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { agent: socket::agent(), records: Mutex::default() })
    }

    fn records(&self) -> MutexGuard<'_, BTreeMap<String, PeerRecord>> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether any peer has had to be waited for lately.
    pub fn has_slow_peers(&self) -> bool {
        self.records().values().any(|record| !record.waited.is_zero())
    }

    /// A node of the first release may lack the route, and its refusal is an answer too.
    fn probe(&self, url: String, began: Instant) {
        let request = self.agent.get(format!("{url}/healthz"));
        let reply = request.config().timeout_global(Some(PROBE_LIFE)).build().call();
        let is_answered = reply.is_ok_and(|mut reply| {
            reply.status() != 503
                && reply.body_mut().with_config().limit(4096).read_to_vec().is_ok()
        });
        let mut records = self.records();
        let record = records.entry(url).or_default();
        let ended = now();
        record.probing_since = None;
        record.last = Some((ended, is_answered.then(|| ended - began)));
    }

    fn start(self: &Arc<Self>, url: &str, record: &mut PeerRecord, now: Instant) {
        let probes = self.clone();
        let url = url.to_owned();
        if std::thread::Builder::new().spawn(move || probes.probe(url, now)).is_ok() {
            record.probing_since = Some(now);
        }
    }
}

/// The peer that one request goes to, and those that could stand in for it.
#[derive(Clone)]
pub(super) struct Alternatives {
    pub probes: Arc<Probes>,
    pub peer: String,
    pub others: Vec<String>,
    /// How many of the others must answer.
    pub needed: usize,
    pub tolerance: Tolerance,
}

impl Alternatives {
    /// The longest that a probe may take, if enough of the others answer theirs.
    fn allowed_delay(
        &self,
        records: &BTreeMap<String, PeerRecord>,
        now: Instant,
    ) -> Option<Duration> {
        let answering = self.others.iter().filter_map(|url| records.get(url));
        let answering = answering.filter(|record| record.last.is_some());
        let mut delays = Vec::from_iter(answering.filter_map(|record| record.delay(now)));
        delays.push(Duration::ZERO);
        delays.sort();
        Some(2 * *delays.get(self.needed)? + self.tolerance.margin)
    }

    /// Counts the wait from `since` against each that is slow, so that two cost no more than one. Returns
    /// whether the peer is to be given up.
    fn review(&self, since: Instant, is_stuck: bool) -> bool {
        let mut records = self.probes.records();
        let now = now();
        records.retain(|_, record| record.is_known(now));
        let allowed = self.allowed_delay(&records, now);
        for url in self.others.iter().chain([&self.peer]) {
            let record = records.entry(url.clone()).or_default();
            if is_stuck && allowed.is_some() && *url == self.peer {
                record.stuck_at = Some(now);
            }
            match allowed.map(|allowed| record.delay(now).is_none_or(|delay| delay > allowed)) {
                Some(true) => record.count_wait(since, now),
                Some(false) => record.waited = Duration::ZERO,
                None => {}
            }
            if record.is_due(now) {
                self.probes.start(url, record, now);
            }
        }
        allowed.is_some() && self.has_used_up_patience(&records)
    }

    fn has_used_up_patience(&self, records: &BTreeMap<String, PeerRecord>) -> bool {
        records.get(&self.peer).is_some_and(|record| record.waited >= self.tolerance.patience)
    }

    /// Whether the peer was given up a moment ago, and is no better.
    pub fn is_left_out(&self) -> bool {
        let was_given_up = self.has_used_up_patience(&self.probes.records());
        was_given_up && self.review(now(), false)
    }

    /// Watches a request that may take `usual` without being late.
    pub fn watcher(self, usual: Duration, is_read: bool) -> Watcher {
        let mut looked = now();
        Box::new(move |silence| {
            let before = std::mem::replace(&mut looked, now());
            let Some(late) = silence.checked_sub(usual) else {
                return Some((usual - silence).max(TICK));
            };
            let since = looked - late.min(looked - before);
            (!self.review(since, is_read && late >= STUCK)).then_some(TICK)
        })
    }
}
