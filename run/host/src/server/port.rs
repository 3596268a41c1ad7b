//! Listening on a port, and stopping.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use holdfast_base::{Error, Result, limits};
use tokio::runtime::Runtime;
use tokio::sync::watch;
use tokio::time::Instant;

use super::shared::Shared;
use super::site::Site;
use super::sockets;
use super::traffic::Traffic;

/// How long a stop waits for replies to go out.
const LAST_REPLIES: Duration = Duration::from_secs(1);
/// A timer that is later than this does not try to catch up.
const LATE: Duration = Duration::from_millis(5);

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

/// Ends [`Port::run_until_signal`] from another thread.
#[derive(Clone)]
pub struct Stopper(watch::Sender<bool>);

impl Stopper {
    pub fn stop(&self) {
        self.0.send_replace(true);
    }
}

/// The time between the runs of [`Port::every`], which may change. With none, nothing runs.
#[derive(Clone, Default)]
pub struct Period(watch::Sender<Option<Duration>>);

impl Period {
    pub fn set(&self, period: Option<Duration>) {
        self.0.send_if_modified(|present| std::mem::replace(present, period) != period);
    }
}

/// Serves until it is dropped.
pub struct Port {
    runtime: Option<Runtime>,
    shared: Arc<Shared>,
}

impl Port {
    pub fn serve(listening: Listening, site: Arc<dyn Site>, capacity: Capacity) -> Result<Self> {
        let connections = sockets::affordable(capacity.connections);
        let shared = Shared::new(site, Traffic::new(connections, capacity.in_flight));
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listening.0)?
        };
        runtime.spawn(sockets::accept(listener, shared.clone(), connections));
        Ok(Self { runtime: Some(runtime), shared })
    }

    /// Runs `work` on a worker once in each period, and gives `report` its result once that is durable.
    /// A run that takes longer than the period delays the next.
    pub fn every<T: Send + 'static>(
        &self,
        period: &Period,
        work: impl Fn() -> T + Clone + Send + 'static,
        mut report: impl FnMut(T) + Send + 'static,
    ) {
        let Some(runtime) = &self.runtime else { return };
        let shared = self.shared.clone();
        let mut period = period.0.subscribe();
        runtime.spawn(async move {
            let mut last = Instant::now();
            loop {
                let due = period.borrow_and_update().map(|period| last + period);
                let is_due = async {
                    match due {
                        Some(due) => tokio::time::sleep_until(due).await,
                        None => std::future::pending().await,
                    }
                };
                tokio::select! {
                    () = is_due => {}
                    changed = period.changed() => {
                        let Ok(()) = changed else { return };
                        last = Instant::now();
                        continue;
                    }
                }
                let now = Instant::now();
                last = due.filter(|due| now - *due < LATE).unwrap_or(now);
                let shared = shared.clone();
                let work = work.clone();
                let done = tokio::task::spawn_blocking(move || {
                    let result = work();
                    shared.make_durable().map(|()| result)
                });
                let Ok(Ok(result)) = done.await else { return };
                report(result);
            }
        });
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
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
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
