//! The socket and the timer. This is the only code in the network that knows of real time.

mod events;
mod exchange;
mod sockets;
mod traffic;

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use holdfast_protocol::{Error, ErrorKind, Result, limits};
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, watch};
use tokio::time::MissedTickBehavior;

use self::traffic::Traffic;
use super::Front;
use super::guard::{Guard, host_of};
use super::recording::Recorder;
use crate::Network;

/// Requests that are worked on at once. The rest wait their turn. The `/dev` calls that can take
/// minutes have workers of their own, so that they keep no other request waiting.
const WORKERS: usize = 128;
const CONTROL_WORKERS: usize = 32;
/// How long a stop waits for replies to go out, and then for the round under way.
const LAST_REPLIES: Duration = Duration::from_secs(1);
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
        }
    }
}

/// A port that is taken before the network starts, so that a busy one costs nothing.
pub struct Listening(TcpListener, SocketAddr);

impl Listening {
    pub fn on(host: &str, port: u16) -> Result<Self> {
        let address = (host.trim_matches(['[', ']']), port)
            .to_socket_addrs()
            .ok()
            .and_then(|mut found| found.next());
        let address = address.ok_or_else(|| {
            Error::usage(format!("--host {host} is not an address of this machine"))
        })?;
        let listener = TcpListener::bind(address).map_err(|error| {
            let cause = match error.kind() {
                std::io::ErrorKind::AddrInUse => format!(
                    "port {port} is already in use; choose another with --port, or --port 0 for any"
                ),
                _ => format!("cannot listen on {address}: {error}"),
            };
            Error::invalid("cannot_listen", cause)
        })?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        Ok(Self(listener, address))
    }

    pub fn is_loopback(&self) -> bool {
        self.1.ip().is_loopback()
    }

    /// The address to use from this machine.
    pub fn url(&self) -> String {
        match self.1.ip().is_unspecified() {
            true => format!("http://127.0.0.1:{}", self.1.port()),
            false => format!("http://{}", self.1),
        }
    }
}

struct Shared {
    front: Front,
    guard: Guard,
    recorder: Option<Recorder>,
    traffic: Arc<Traffic>,
    workers: Arc<Semaphore>,
    control_workers: Arc<Semaphore>,
    streams: events::Streams,
    /// Turns true when it is time to stop. The listener and each connection hold a receiver.
    stopping: watch::Sender<bool>,
}

impl Shared {
    /// Returns once all that a client may have been shown would survive a power cut. A store that
    /// cannot promise that ends the server.
    fn make_durable(&self) -> Result<()> {
        self.front.network.sync().inspect_err(|_| _ = self.stopping.send_replace(true))
    }
}

/// Serves until it is dropped.
pub struct Server {
    runtime: Option<Runtime>,
    shared: Arc<Shared>,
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
        let front = Front::new(network, base, options.block_time.is_none());
        let recorder = options.record.map(|path| Recorder::create(&path, &front)).transpose()?;
        let connections = sockets::affordable(options.max_connections);
        let shared = Arc::new(Shared {
            front,
            guard,
            recorder,
            traffic: Traffic::new(connections, options.max_in_flight),
            workers: Arc::new(Semaphore::new(WORKERS)),
            control_workers: Arc::new(Semaphore::new(CONTROL_WORKERS)),
            streams: events::Streams::default(),
            stopping: watch::Sender::new(false),
        });

        let runtime = tokio::runtime::Builder::new_multi_thread()
            .max_blocking_threads(WORKERS + CONTROL_WORKERS + 1)
            .enable_all()
            .build()?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listening.0)?
        };
        runtime.spawn(sockets::accept(listener, shared.clone(), connections));
        if let Some(period) = options.block_time {
            runtime.spawn(tick(shared.clone(), period));
        }
        Ok(Self { runtime: Some(runtime), shared, url })
    }

    pub fn front(&self) -> &Front {
        &self.shared.front
    }

    /// Where it can be reached from this machine, whatever its nodes advertise.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Calls `ready` once the signals are being listened for, and blocks until Ctrl-C, a request to
    /// terminate, or a failure of the store, which it returns.
    pub fn run_until_signal(self, ready: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let Some(runtime) = &self.runtime else { return Ok(()) };
        let _inside = runtime.enter();
        let (signal, stopping) = (stop_signal()?, &self.shared.stopping);
        ready(&self)?;
        runtime.block_on(async {
            let mut failed = stopping.subscribe();
            tokio::select! {
                () = signal => {}
                _ = failed.wait_for(|stopping| *stopping) => {}
            }
            drop(failed);
            stopping.send_replace(true);
            _ = tokio::time::timeout(LAST_REPLIES, stopping.closed()).await;
        });
        let (network, deadline) = (&self.shared.front.network, Instant::now() + LAST_ROUND);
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

#[cfg(unix)]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    // With a handler, a write past `ulimit -f` fails with an error and does not kill the process.
    drop(signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw()))?);
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

async fn tick(shared: Arc<Shared>, period: Duration) {
    let mut timer = tokio::time::interval_at(tokio::time::Instant::now() + period, period);
    timer.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut reported = None;
    loop {
        timer.tick().await;
        let shared = shared.clone();
        let mined = tokio::task::spawn_blocking(move || {
            let _between_requests = shared.recorder.as_ref().map(Recorder::pause);
            let mined = shared.front.network.mine(1);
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
