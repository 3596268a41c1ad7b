//! Taking connections, serving each until it ends or has to make way, and closing it politely.

use std::sync::Arc;
use std::time::Duration;

use holdfast_base::{Error, limits};
use holdfast_http::Response;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};

use super::exchange;
use super::shared::Shared;
use super::traffic::ConnectionSlot;

/// How long a connection may be idle, or take over a request's headers.
const HEAD_TIME: Duration = Duration::from_secs(300);
/// How many closed connections may be read to their end at once, and for how long.
const LINGERING: usize = 32;
const LINGER_TIME: Duration = Duration::from_secs(10);
/// Sockets that are open beyond the limit: those that linger, and as many on their way out.
const SPARE_SOCKETS: usize = 2 * LINGERING;

/// As many of the `wanted` connections as the process may open files for. Connections must never
/// take the descriptors that the database and the shards need.
#[cfg(unix)]
pub(super) fn affordable(wanted: usize) -> usize {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    const OTHER_FILES: u64 = 512;

    let needed = wanted as u64 + OTHER_FILES;
    let limit = getrlimit(Resource::Nofile);
    if limit.current.is_some_and(|current| current < needed) {
        let current = Some(limit.maximum.map_or(needed, |maximum| maximum.min(needed)));
        _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
    }
    let Some(files) = getrlimit(Resource::Nofile).current.filter(|files| *files < needed) else {
        return wanted;
    };
    let most = wanted.min(files.saturating_sub(OTHER_FILES).max(files / 8).max(1) as usize);
    tracing::debug!("`ulimit -n` is {files}, which leaves room for {most} connections");
    most
}

#[cfg(not(unix))]
pub(super) fn affordable(wanted: usize) -> usize {
    wanted
}

pub(super) async fn accept(listener: TcpListener, shared: Arc<Shared>, connections: usize) {
    let sockets = Arc::new(Semaphore::new(connections + SPARE_SOCKETS));
    let lingering = Arc::new(Semaphore::new(LINGERING));
    let mut stopping = shared.stopping.subscribe();
    while let Ok(socket) = sockets.clone().acquire_owned().await {
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            _ = stopping.wait_for(|stopping| *stopping) => return,
        };
        let Ok((mut stream, _)) = accepted else {
            // The machine may be out of descriptors, and trying again at once would only spin.
            tokio::time::sleep(Duration::from_millis(10)).await;
            continue;
        };
        _ = stream.set_nodelay(true);
        let admitted = shared.traffic.admit();
        let shared = shared.clone();
        let lingering = lingering.clone();
        tokio::spawn(async move {
            let refusal = match admitted {
                Ok((slot, dismissed)) => serve(&mut stream, shared, slot, dismissed).await,
                Err(refusal) => Some(refusal),
            };
            close(stream, refusal, &lingering).await;
            drop(socket);
        });
    }
}

/// Returns what is left to tell the client.
async fn serve(
    stream: &mut TcpStream,
    shared: Arc<Shared>,
    slot: Arc<ConnectionSlot>,
    mut dismissed: oneshot::Receiver<Error>,
) -> Option<Error> {
    let mut stopping = shared.stopping.subscribe();
    let client = Arc::new(exchange::Client::new(shared, slot));
    let app = axum::handler::Handler::with_state(exchange::handle, client.clone());
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_TIME)
        .max_buf_size(limits::HEAD_BYTES + 1024)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(app));
    let mut connection = std::pin::pin!(connection);
    let mut stopped = false;
    loop {
        tokio::select! {
            biased;
            // A refusal written into the middle of a reply would be taken for part of it.
            refusal = &mut dismissed => return refusal.ok().filter(|_| !client.is_replying()),
            _ = &mut connection => return None,
            _ = stopping.wait_for(|stopping| *stopping), if !stopped => {
                stopped = true;
                connection.as_mut().graceful_shutdown();
            }
        }
    }
}

/// Closing a socket with unread bytes resets it, and a client that is still sending would lose the
/// reply that says why. So the rest is read and thrown away.
async fn close(mut stream: TcpStream, refusal: Option<Error>, lingering: &Semaphore) {
    if let Some(refusal) = refusal {
        let body = Response::from(refusal).body;
        let head = format!(
            "HTTP/1.1 503 Service Unavailable\r\ncontent-type: application/json\r\n\
             content-length: {}\r\nconnection: close\r\n\r\n",
            body.len()
        );
        let reply = [head.as_bytes(), &body].concat();
        _ = tokio::time::timeout(Duration::from_millis(100), stream.write_all(&reply)).await;
    }
    _ = stream.shutdown().await;
    if let Ok(_lingering) = lingering.try_acquire() {
        let mut nowhere = tokio::io::sink();
        _ = tokio::time::timeout(LINGER_TIME, tokio::io::copy(&mut stream, &mut nowhere)).await;
    }
}
