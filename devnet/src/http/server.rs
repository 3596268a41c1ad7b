//! The socket and the timer. This is the only code in the network that knows of real time.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::serve::ListenerExt;
use holdfast_protocol::http::{Request, Response};
use holdfast_protocol::{Error, ErrorKind, Result, limits};
use tokio::runtime::Runtime;
use tokio::time::MissedTickBehavior;

use super::Front;
use super::guard::{Guard, host_of};
use super::recording::Recorder;
use crate::Network;

/// Requests that are worked on at once. The rest wait their turn.
const WORKERS: usize = 128;
const BODY_TIME: Duration = Duration::from_secs(300);

#[derive(Clone, Debug, Default)]
pub struct ServerOptions {
    pub public_url: Option<String>,
    /// With none, blocks come only on demand.
    pub block_time: Option<Duration>,
    pub token: Option<String>,
    pub record: Option<PathBuf>,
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
        let front = Front::new(network, base, options.block_time.is_none());
        let recorder = options.record.map(|path| Recorder::create(&path, &front)).transpose()?;
        let shared = Arc::new(Shared { front, guard, recorder });

        let runtime = tokio::runtime::Builder::new_multi_thread()
            .max_blocking_threads(WORKERS)
            .enable_all()
            .build()?;
        let listener = {
            let _inside = runtime.enter();
            tokio::net::TcpListener::from_std(listening.0)?
                .tap_io(|stream| _ = stream.set_nodelay(true))
        };
        let app = axum::Router::new().fallback(handle).with_state(shared.clone());
        runtime.spawn(async { axum::serve(listener, app).await });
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

    /// Calls `ready` once the signals are being listened for, and blocks until Ctrl-C or a request to
    /// terminate.
    pub fn run_until_signal(self, ready: impl FnOnce(&Self) -> Result<()>) -> Result<()> {
        let Some(runtime) = &self.runtime else { return Ok(()) };
        let _inside = runtime.enter();
        #[cfg(unix)]
        {
            use tokio::signal::unix::{SignalKind, signal};
            let (mut interrupt, mut terminate) =
                (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
            ready(&self)?;
            runtime.block_on(async {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                }
            });
        }
        #[cfg(not(unix))]
        ready(&self).and_then(|()| Ok(runtime.block_on(tokio::signal::ctrl_c())?))?;
        // The process ends after this, so no further request or round may begin.
        let network = &self.shared.front.network;
        std::mem::forget((network.world.write(), network.round.lock()));
        network.park()
    }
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
            shared.front.network.mine(1)
        });
        let Ok(mined) = mined.await else { return };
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

async fn read(shared: &Shared, incoming: axum::extract::Request) -> Result<Request> {
    let (parts, body) = incoming.into_parts();
    let headers = parts.headers.iter().map(|(name, value)| {
        (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into_owned())
    });
    let request = Request {
        method: parts.method.to_string(),
        path: parts.uri.path().to_owned(),
        query: parts.uri.query().unwrap_or_default().to_owned(),
        headers: headers.collect(),
        ..Request::default()
    };
    let limit = limits::BODY_BYTES;
    let body = match tokio::time::timeout(BODY_TIME, axum::body::to_bytes(body, limit)).await {
        Ok(body) => body.map_err(|_| {
            Error::too_large(format!(
                "the body was cut short, or is over the limit of {limit} bytes"
            ))
        })?,
        Err(_) => {
            return Err(Error::too_large(format!(
                "a body must arrive within {} seconds",
                BODY_TIME.as_secs()
            )));
        }
    };
    if request.path.starts_with("/dev/") {
        shared.guard.check(&request)?;
    }
    Ok(Request { body, ..request })
}

async fn answer(shared: Arc<Shared>, incoming: axum::extract::Request) -> Result<Response> {
    let request = read(&shared, incoming).await?;
    let delay = shared.front.delay(&request.path);
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
    let work = tokio::task::spawn_blocking(move || match &shared.recorder {
        Some(recorder) => recorder.answer(&shared.front, request),
        None => shared.front.answer(request),
    });
    work.await
        .map_err(|_| Error::internal("the request's handler stopped; this is a bug in holdfast"))
}

async fn handle(
    State(shared): State<Arc<Shared>>,
    incoming: axum::extract::Request,
) -> axum::response::Response {
    let Response { status, headers, body } =
        answer(shared, incoming).await.unwrap_or_else(Response::from);
    let mut response = axum::response::Response::new(Body::from(body));
    *response.status_mut() =
        status.try_into().unwrap_or(axum::http::StatusCode::INTERNAL_SERVER_ERROR);
    for (name, value) in
        headers.into_iter().chain([("x-content-type-options", "nosniff".to_owned())])
    {
        value.try_into().ok().map(|value| response.headers_mut().insert(name, value));
    }
    response
}
