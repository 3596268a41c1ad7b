//! An HTTP server for any [`Site`], within limits on connections, bytes and workers.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use holdfast_base::{Error, Result, Round, limits};
use holdfast_http::{Request, Response};
use tokio::runtime::Runtime;
use tokio::sync::{Semaphore, watch};

use super::beacon::Beacon;
use super::events::{STREAMS, Sight};
use super::sockets;
use super::traffic::Traffic;

/// Requests that are worked on at once. The rest wait their turn. Those that can take minutes have
/// workers of their own, so that they keep no other request waiting.
const WORKERS: usize = 128;
const LENGTHY_WORKERS: usize = 32;
/// How long a stop waits for replies to go out.
const LAST_REPLIES: Duration = Duration::from_secs(1);

/// What a [`Port`] serves.
pub trait Site: Send + Sync + 'static {
    /// Runs on a worker, so it may block.
    fn answer(&self, request: Request) -> Response;

    /// Returns once all that a client may have been shown would survive a power cut. An error ends
    /// the server.
    fn sync(&self) -> Result<()>;

    /// Looks at a request before it gets a worker, and must not block.
    fn receive(&self, _: &Request) -> Result<Reception> {
        Ok(Reception::AT_ONCE)
    }

    /// What `/v1/events` watches, for a site that has that route.
    fn sight(&self) -> Option<Sight> {
        None
    }
}

pub enum Reception {
    /// The reply was at hand.
    Reply(Response),
    Work {
        delay: Duration,
        lengthy: bool,
    },
    /// Work that waits until the round is past `seen`, or for a few seconds.
    Hold {
        beacon: Beacon,
        seen: Round,
    },
}

impl Reception {
    pub const AT_ONCE: Self = Self::Work { delay: Duration::ZERO, lengthy: false };
}

/// What a port takes on at once.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub connections: usize,
    /// Bytes of request bodies and replies.
    pub in_flight: u64,
}

impl Default for Capacity {
    fn default() -> Self {
        Self { connections: limits::CONNECTIONS, in_flight: limits::IN_FLIGHT_BYTES }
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

    pub fn port(&self) -> u16 {
        self.1.port()
    }

    /// The address to use from this machine.
    pub fn url(&self) -> String {
        match self.1.ip().is_unspecified() {
            true => format!("http://127.0.0.1:{}", self.1.port()),
            false => format!("http://{}", self.1),
        }
    }
}

pub(super) struct Shared {
    pub site: Arc<dyn Site>,
    pub traffic: Arc<Traffic>,
    pub workers: Arc<Semaphore>,
    pub lengthy_workers: Arc<Semaphore>,
    pub streams: Arc<Semaphore>,
    /// Turns true when it is time to stop. The listener and each connection hold a receiver.
    pub stopping: watch::Sender<bool>,
}

impl Shared {
    pub fn make_durable(&self) -> Result<()> {
        self.site.sync().inspect_err(|_| _ = self.stopping.send_replace(true))
    }
}

/// Ends [`Port::run_until_signal`] from another thread.
#[derive(Clone)]
pub struct Stopper(watch::Sender<bool>);

impl Stopper {
    pub fn stop(&self) {
        self.0.send_replace(true);
    }
}

/// Serves until it is dropped.
pub struct Port {
    runtime: Option<Runtime>,
    pub(super) shared: Arc<Shared>,
}

impl Port {
    pub fn serve(listening: Listening, site: Arc<dyn Site>, capacity: Capacity) -> Result<Self> {
        let connections = sockets::affordable(capacity.connections);
        let shared = Arc::new(Shared {
            site,
            traffic: Traffic::new(connections, capacity.in_flight),
            workers: Arc::new(Semaphore::new(WORKERS)),
            lengthy_workers: Arc::new(Semaphore::new(LENGTHY_WORKERS)),
            streams: Arc::new(Semaphore::new(STREAMS)),
            stopping: watch::Sender::new(false),
        });
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .max_blocking_threads(WORKERS + LENGTHY_WORKERS + 1)
            .enable_all()
            .build()?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listening.0)?
        };
        runtime.spawn(sockets::accept(listener, shared.clone(), connections));
        Ok(Self { runtime: Some(runtime), shared })
    }

    pub(super) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some(runtime) = &self.runtime {
            runtime.spawn(task);
        }
    }

    pub fn stopper(&self) -> Stopper {
        Stopper(self.shared.stopping.clone())
    }

    /// Calls `ready` once the signals are being listened for, and blocks until Ctrl-C, a request to
    /// terminate, a [`Stopper`] or a failure to sync.
    pub fn run_until_signal(&self, ready: impl FnOnce() -> Result<()>) -> Result<()> {
        let Some(runtime) = &self.runtime else { return Ok(()) };
        let signal = {
            let _inside = runtime.enter();
            stop_signal()?
        };
        ready()?;
        let stopping = &self.shared.stopping;
        runtime.block_on(async {
            let mut stopped = stopping.subscribe();
            tokio::select! {
                () = signal => {}
                _ = stopped.wait_for(|stopping| *stopping) => {}
            }
            drop(stopped);
            stopping.send_replace(true);
            _ = tokio::time::timeout(LAST_REPLIES, stopping.closed()).await;
        });
        Ok(())
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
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
