//! A devnet on a socket and a timer.

mod beacon;
mod events;
mod exchange;
mod port;
mod sockets;
mod traffic;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use holdfast_base::{Error, ErrorKind, Result, Round, ensure, limits};
use holdfast_client::CallOut;
use holdfast_http::{Request, Response};
use tokio::time::MissedTickBehavior;

pub use self::beacon::Beacon;
pub use self::events::Sight;
use self::exchange::is_control;
use self::port::Shared;
pub use self::port::{Capacity, Listening, Port, Reception, Site, Stopper};
use super::guard::{Guard, host_of};
use super::recording::Recorder;
use super::{Front, explorer};
use crate::Network;

/// How long a stop waits for the round under way.
const LAST_ROUND: Duration = Duration::from_secs(5);

#[derive(Clone, Debug)]
pub struct ServerOptions {
    pub public_url: Option<String>,
    /// With none, blocks come only on demand.
    pub block_time: Option<Duration>,
    pub token: Option<String>,
    pub record: Option<PathBuf>,
    /// Bytes of rows, shards and snapshots in memory.
    pub max_memory: Option<u64>,
    /// Bytes of request bodies and replies.
    pub max_in_flight: u64,
    pub max_connections: usize,
    /// Which providers in other processes it calls.
    pub call_out: CallOut,
}

impl Default for ServerOptions {
    fn default() -> Self {
        Self {
            public_url: None,
            block_time: None,
            token: None,
            record: None,
            max_memory: None,
            max_in_flight: limits::IN_FLIGHT_BYTES,
            max_connections: limits::CONNECTIONS,
            call_out: CallOut::Loopback,
        }
    }
}

struct Hosted {
    front: Front,
    guard: Guard,
    recorder: Option<Recorder>,
    /// Counts calls that steer. A fault, a snapshot or a revert may leave the latest block as it was.
    steered: AtomicU64,
}

impl Hosted {
    fn follow(&self, request: &Request) -> Result<Reception> {
        let (outside, fields) = (&self.front.network.outside, request.fields()?);
        let seen = fields.optional("seen")?.map(Round);
        if let Some(node) = fields.optional("node")? {
            ensure!(
                self.recorder.is_none(),
                "recording",
                "no node can join a devnet that runs with --record, since no replay could include it"
            );
            outside.report(node, seen)?;
        }
        Ok(match seen.filter(|seen| *seen == outside.beacon.round()) {
            Some(seen) => Reception::Hold { beacon: outside.beacon.clone(), seen },
            None => Reception::AT_ONCE,
        })
    }
}

impl Site for Hosted {
    fn receive(&self, request: &Request) -> Result<Reception> {
        if let Some(file) = explorer::file(request) {
            return Ok(Reception::Reply(file));
        }
        let control = is_control(&request.path);
        if control {
            self.guard.check(request)?;
        } else if request.method != "GET" {
            self.front.network.storage.memory.check_room()?;
        }
        if request.method == "GET" && request.path == "/dev/follow" {
            return self.follow(request);
        }
        let lengthy = control && !matches!(request.path.as_str(), "/dev/info" | "/dev/status");
        Ok(Reception::Work { delay: self.front.delay(&request.path), lengthy })
    }

    fn answer(&self, request: Request) -> Response {
        let steers = is_control(&request.path) && request.method != "GET";
        let response = match &self.recorder {
            Some(recorder) => recorder.answer(&self.front, request),
            None => self.front.answer(request),
        };
        if steers {
            self.steered.fetch_add(1, Ordering::Release);
        }
        response
    }

    fn sync(&self) -> Result<()> {
        self.front.network.sync()
    }

    fn sight(&self) -> Option<Sight> {
        let (network, steered) = (&self.front.network, self.steered.load(Ordering::Acquire));
        // In this order, a round that is over is no earlier than the block that was seen.
        let status = network.status();
        Some(Sight { steered, status, in_round: network.round.is_locked() })
    }
}

/// Serves until it is dropped.
pub struct Server {
    port: Port,
    devnet: Arc<Hosted>,
    url: String,
}

impl Server {
    pub fn start(
        listening: Listening,
        network: Arc<Network>,
        options: ServerOptions,
    ) -> Result<Self> {
        if options.token.is_none() && !listening.is_loopback() {
            return Err(Error::usage("a devnet that listens beyond loopback needs a token"));
        }
        let url = listening.url();
        let base = options.public_url.as_deref().unwrap_or(&url).trim_end_matches('/').to_owned();
        let guard =
            Guard { token: options.token, public_host: host_of(&base).to_ascii_lowercase() };
        network.storage.memory.set_limit(options.max_memory);
        if options.record.is_none() {
            network.outside.allow(options.call_out);
        }
        let front = Front::new(network, base, options.block_time.is_none());
        let recorder = options.record.map(|path| Recorder::create(&path, &front)).transpose()?;
        let devnet = Arc::new(Hosted { front, guard, recorder, steered: AtomicU64::new(0) });
        let capacity =
            Capacity { connections: options.max_connections, in_flight: options.max_in_flight };
        let port = Port::serve(listening, devnet.clone(), capacity)?;
        if let Some(period) = options.block_time {
            port.spawn(tick(port.shared.clone(), devnet.clone(), period));
        }
        Ok(Self { port, devnet, url })
    }

    pub fn front(&self) -> &Front {
        &self.devnet.front
    }

    /// Where it can be reached from this machine, whatever its nodes advertise.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Calls `ready` once the signals are being listened for, and blocks until Ctrl-C, a request to
    /// terminate, or a failure of the store, which it returns.
    pub fn run_until_signal(self, ready: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        self.port.run_until_signal(|| ready(&self))?;
        let (network, deadline) = (&self.devnet.front.network, Instant::now() + LAST_ROUND);
        let world = network.world.try_write_until(deadline);
        match world.zip(network.round.try_lock_until(deadline)) {
            Some(locks) => {
                // The process ends after this, so no further request or round may begin.
                std::mem::forget(locks);
                network.park()
            }
            // Something long is under way. The next start picks up as it does after a crash.
            None => network.sync(),
        }
    }
}

async fn tick(shared: Arc<Shared>, devnet: Arc<Hosted>, period: Duration) {
    let mut timer = tokio::time::interval_at(tokio::time::Instant::now() + period, period);
    timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut reported = None;
    loop {
        timer.tick().await;
        let (shared, devnet) = (shared.clone(), devnet.clone());
        let mined = tokio::task::spawn_blocking(move || {
            let _between_requests = devnet.recorder.as_ref().map(Recorder::pause);
            let mined = devnet.front.network.mine(1);
            shared.make_durable().map(|()| mined)
        });
        let Ok(Ok(mined)) = mined.await else { return };
        let problem = mined.err();
        match &problem {
            Some(error) if problem != reported && error.kind() == ErrorKind::Unreachable => {
                tracing::warn!("{error}")
            }
            Some(error) if problem != reported => tracing::error!("no block was made: {error}"),
            _ => {}
        }
        reported = problem;
    }
}
